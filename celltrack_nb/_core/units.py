"""Units as files spell them, and the calibration that results from a file's values and the user's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .calibration import Calibration
from .errors import InputError

AxisStep = tuple[float, str]
"""The size of one step along an axis, and its unit as the file spells it."""

MICROMETRES = {"Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
SECONDS = {"µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
SOME_TIME = "time unit"
"""The unit of times that a table gives without naming one."""

# The power of length in each measured column. An area has as many as the frame has axes.
_POWERS = {"area": None, "radius": 1, "cell_length": 1, "cell_width": 1, "cell_perimeter": 1}

# The first spelling of each is the one in OME-Zarr and GEFF.
_SPELLINGS = {
    "px": "pixel px pix pxl voxel",
    "Å": "angstrom å",
    "nm": "nanometer nm nanometre",
    "µm": "micrometer μm um micron micrometre \\u00b5m âμm \ufffdm",
    "mm": "millimeter mm millimetre",
    "cm": "centimeter cm centimetre",
    "m": "meter m metre",
    "frame": "frame",
    "µs": "microsecond μs us",
    "ms": "millisecond ms msec",
    "s": "second s sec",
    "min": "minute min",
    "h": "hour h hr",
    "d": "day d",
}
_SYMBOLS = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}


def symbol(unit: object) -> str:
    """'µm' for 'microns', and so on. A unit that is not known stays as it is."""
    text = str(unit or "").strip()
    word = text.casefold()
    return _SYMBOLS.get(word) or _SYMBOLS.get(word.removesuffix("s")) or text


def conversion(unit: str, wanted: str) -> float | None:
    """What a value in `unit` is multiplied by to be in `wanted`; None if the two have no common scale."""
    unit, wanted = symbol(unit), symbol(wanted)
    for sizes in (MICROMETRES, SECONDS):
        if {unit, wanted} <= sizes.keys():
            return sizes[unit] / sizes[wanted]
    return 1.0 if unit == wanted else None


def feature_powers(table: pd.DataFrame) -> dict[str, int]:
    """The power of length in each column that is measured in calibrated units."""
    ndim = 3 if "z" in table else 2
    measured = [name for name in _POWERS if name in table and table[name].dtype.kind in "iuf"]
    return {name: _POWERS[name] or ndim for name in measured}


def feature_units(table: pd.DataFrame, length_unit: str) -> dict[str, str]:
    return {name: length_unit + " ²³"[power - 1].strip() for name, power in feature_powers(table).items()}


def rescaled(table: pd.DataFrame, old: Calibration, new: Calibration) -> pd.DataFrame:
    """The table with its sizes as they would have been measured under the new calibration."""
    ndim = 3 if "z" in table else 2
    ratio = new.scale(ndim) / old.scale(ndim)
    if (ratio == 1).all():
        return table
    factors = {1: math.sqrt(ratio[-2:].prod()), ndim: ratio.prod()}
    return table.assign(**{name: table[name] * factors[n] for name, n in feature_powers(table).items()})


def time_scaled(calibration: Calibration, factor: float, unit: str) -> Calibration:
    stamps = tuple((frame, time * factor) for frame, time in calibration.stamps)
    return replace(calibration, interval=_times(calibration.interval, factor), time_unit=unit, stamps=stamps)


def uneven_note(calibration: Calibration) -> list[str]:
    if not (steps := calibration.uneven):
        return []
    return [
        f"The frames are unevenly spaced, {steps[0]:.4g} to {steps[1]:.4g} {calibration.time_unit} apart; "
        "each has its own time."
    ]


def is_unit(word: str) -> bool:
    return symbol(word) in _SPELLINGS


def long_name(unit: str) -> str:
    return _SPELLINGS[unit].split()[0] if unit in _SPELLINGS else unit


def calibration_of(steps: Mapping[str, AxisStep], ndim: int) -> tuple[Calibration, list[str]]:
    """From an image file's steps along T, Z, Y and X. Lengths become µm; times under a second, seconds."""
    known = {axis: (float(size), symbol(unit)) for axis, (size, unit) in steps.items() if 0 < size < math.inf}
    lengths = {
        axis: (size * MICROMETRES[unit], "µm") if unit in MICROMETRES else (size, unit or "px")
        for axis, (size, unit) in known.items()
        if axis in "ZYX"
    }
    x, length_unit = lengths.get("X", lengths.get("Y", (1.0, "px")))
    y = lengths.get("Y", (x, length_unit))[0]
    z, z_unit = lengths.get("Z", (y, ""))
    notes = []
    if ndim == 3 and z_unit != length_unit:
        z = y
        notes.append(
            "The file gives no z step, so it was taken to equal the pixel size; set the spacing if not."
        )
    interval, time_unit = known.get("T", (1.0, "frame"))
    if time_unit in ("ms", "µs"):
        interval, time_unit = interval * SECONDS[time_unit], "s"
    spacing = tuple(float(f"{size:.12g}") for size in (z, y, x)[-ndim:])
    return Calibration(spacing, float(f"{interval:.12g}"), length_unit, time_unit or "frame"), notes


@dataclass(frozen=True)
class Given:
    """What the user says about the calibration, which overrides the file."""

    spacing: Sequence[float] | float | None = None
    interval: float | None = None
    length_unit: str | None = None
    time_unit: str | None = None

    @property
    def has_z_step(self) -> bool:
        return self.spacing is not None and len(_numbers(self.spacing, "spacing")) == 3

    def over(self, found: Calibration, ndim: int) -> tuple[Calibration, list[str]]:
        """Bare numbers are in the file's units, or else µm and seconds. The file's are converted to ours."""
        notes: list[str] = []
        spacing, length_unit = self._lengths(found, ndim, notes)
        return replace(self._timed(found, notes), spacing=spacing, length_unit=length_unit), notes

    def _lengths(self, found: Calibration, ndim: int, notes: list[str]) -> tuple[tuple[float, ...], str]:
        own, wanted, steps = found.length_unit, symbol(self.length_unit), found.scale(ndim)
        ratio = conversion(own, wanted or own)
        if ratio is None and self.spacing is None:
            if wanted == "px":
                ratio = 1 / steps[-1]
            elif own in MICROMETRES or (own == "px" and steps[-1] == 1):
                notes.append(_unconverted("lengths", own, wanted, "pixel size"))
                wanted = own
        spacing = tuple(_times(size, ratio or 1) for size in steps)
        if self.spacing is not None:
            sizes = _numbers(self.spacing, "spacing")
            sizes = Calibration(sizes * 2 if len(sizes) == 1 else sizes).spacing
            keeps_z = own != "px" and spacing[0] != spacing[-2]
            if len(sizes) < ndim and not keeps_z:
                notes.append("No z step was given, so it was taken to equal the pixel size.")
            if len(sizes) > ndim:
                notes.append("The z step was not used, since the data were read as 2D.")
            spacing = (spacing[0] if keeps_z else sizes[0], *sizes)[-ndim:]
            if own == "px" and sizes[-1] != 1 and not wanted:
                wanted = "µm"
                notes.append("The spacing was taken to be in µm.")
        return spacing, wanted or own

    def _timed(self, found: Calibration, notes: list[str]) -> Calibration:
        own, wanted = found.time_unit, symbol(self.time_unit)
        if self.interval is None:
            ratio = conversion(own, wanted or own)
            if ratio is None and wanted == "frame":
                return replace(found, interval=1, time_unit=wanted, stamps=())
            if ratio is None and (own in SECONDS or (own == "frame" and found.interval == 1)):
                notes.append(_unconverted("times", own, wanted, "frame interval"))
                return found
            return time_scaled(found, ratio or 1, wanted or own)
        interval = Calibration(interval=_numbers([self.interval], "frame interval")[0]).interval
        if own == "frame" and interval != 1 and not wanted:
            wanted = "s"
            notes.append("The frame interval was taken to be in seconds.")
        if own == "frame":  # its stamps only count the frames that were skipped
            return replace(time_scaled(found, interval / found.interval, wanted or own), interval=interval)
        if found.uneven:
            notes.append("The given interval replaces uneven time stamps; leave it out to use those.")
        return replace(found, interval=interval, time_unit=wanted or own, stamps=())


def _unconverted(what: str, own: str, wanted: str, scale: str) -> str:
    return f"The {what} stay in {own}, since the {scale} is not known in {wanted}; give it with that unit."


def _times(size: float, ratio: float) -> float:
    return float(size if ratio == 1 else f"{size * ratio:.12g}")


def _numbers(given: Any, name: str) -> tuple[float, ...]:
    try:
        several = hasattr(given, "__len__") and not isinstance(given, str)
        return tuple(float(value) for value in (given if several else [given]))
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be given in numbers, not as {given!r}.") from None
