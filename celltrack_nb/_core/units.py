"""Units as files spell them, and the calibration that results from a file's values and the user's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .calibration import Calibration
from .errors import InputError

AxisStep = tuple[float, str]
"""The size of one step along an axis, and its unit as the file spells it."""

MICROMETRES = {"Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
SECONDS = {"µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

# The first spelling of each is the one in OME-Zarr and GEFF.
_SPELLINGS = {
    "px": "pixel px pix voxel",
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
        spacing = tuple(_converted(size, found.length_unit, self.length_unit) for size in found.scale(ndim))
        interval = _converted(found.interval, found.time_unit, self.time_unit)
        length_unit, time_unit, notes = found.length_unit, found.time_unit, []
        if self.spacing is not None:
            sizes = _numbers(self.spacing, "spacing")
            sizes = Calibration(sizes * 2 if len(sizes) == 1 else sizes).spacing
            keeps_z = length_unit != "px" and spacing[0] != spacing[-2]
            if len(sizes) < ndim and not keeps_z:
                notes.append("No z step was given, so it was taken to equal the pixel size.")
            if len(sizes) > ndim:
                notes.append("The z step was not used, since the data were read as 2D.")
            spacing = (spacing[0] if keeps_z else sizes[0], *sizes)[-ndim:]
            if length_unit == "px" and sizes[-1] != 1 and not self.length_unit:
                length_unit = "µm"
                notes.append("The spacing was taken to be in µm.")
        if self.interval is not None:
            interval = _numbers([self.interval], "frame interval")[0]
            if time_unit == "frame" and interval != 1 and not self.time_unit:
                time_unit = "s"
                notes.append("The frame interval was taken to be in seconds.")
        units = symbol(self.length_unit) or length_unit, symbol(self.time_unit) or time_unit
        return Calibration(spacing, interval, *units), notes


def _converted(size: float, unit: str, wanted: str | None) -> float:
    ratio = conversion(unit, wanted or unit) or 1
    return size if ratio == 1 else float(f"{size * ratio:.12g}")


def _numbers(given: Any, name: str) -> tuple[float, ...]:
    try:
        several = hasattr(given, "__len__") and not isinstance(given, str)
        return tuple(float(value) for value in (given if several else [given]))
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be given in numbers, not as {given!r}.") from None
