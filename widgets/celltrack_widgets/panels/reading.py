"""How an input was read: its axes, channel and calibration, each of which the user may change."""

import os
from typing import TYPE_CHECKING, Any

import ipywidgets as w

import celltrack_nb as ct
from celltrack_nb import InputError
from celltrack_nb._core.units import conversion, symbol

from ..parts.base import Text, button, heading, hint, on_choice, reveal
from ..parts.form import field

if TYPE_CHECKING:
    from .state import State
    from .work import Work

_LENGTHS, _TIMES = ("px", "nm", "µm", "mm"), ("frame", "ms", "s", "min", "h", "d")
NAMES_HELP = "Write {time}, {z}, {channel} or {position} where a part varies, or * to ignore it."
_CHOSEN_BY_NAMES = dict.fromkeys(["axes", "channel", "position"])


class Reading(w.VBox):
    def __init__(self, work: "Work") -> None:
        self._work, self._filling = work, False
        self._counted: tuple[Any, list[str]] = None, []
        self._facts, self._notes = Text(), Text(style="ct-warning")
        self._axes = field(w.Text, "Axes")
        self._axes_help = hint("In the file's order: T is time, Z depth, C channel.")
        self._names = field(w.Text, "File names").add_class("ct-wide")
        self._names_help = hint(NAMES_HELP)
        self._swap = button("Swap time and depth", work.status.guard(self._swap_axes), style="ct-small")
        self._channel, self._position = field(w.Dropdown, "Channel to track"), field(w.Dropdown, "Position")
        self._sizes = [field(w.Text, label) for label in ("Slice step", "Pixel height", "Pixel width")]
        self._interval = field(w.Text, "Frame interval")
        self._length, self._time = field(w.Dropdown, "Length unit"), field(w.Dropdown, "Time unit")
        self._scale = heading("Scale")
        scale = [self._scale, *self._sizes[::-1], self._length, self._interval, self._time]
        chosen = [self._channel, self._position]
        layout = [self._axes, self._axes_help, self._swap, self._names, self._names_help]
        super().__init__(
            [heading("How it was read"), self._facts, self._notes, *chosen, *scale, *layout],
            _dom_classes=["ct-column"],
        )
        for control in (*chosen, *scale, *layout):
            reveal(control, False)
        changes = {
            self._axes: lambda: {"axes": self._axes.value.strip() or None, "channel": None},
            self._channel: lambda: {"channel": self._channel.value},
            self._position: lambda: {"position": self._position.value},
            self._names: lambda: {"names": self._names.value.strip() or None, **_CHOSEN_BY_NAMES},
            self._interval: self._timing,
            self._length: self._length_unit,
            self._time: self._time_unit,
        }
        changes |= dict.fromkeys(self._sizes, self._spacing)
        for control, change in changes.items():
            apply = work.status.guard(
                lambda change=change: None if self._filling else work.reread(**change())
            )
            on_choice(control, apply)

    def show(self, state: "State") -> None:
        movie = state.movie if state.data is state.movie else None
        calibration, path = state.data.calibration, state.settings.input or ""
        on_disk = bool(path) and not path.startswith("demo:") and not (state.project and not movie)
        if state.data is not self._counted[0]:
            self._counted = state.data, ct.io.position_names(path, state.settings.names) if on_disk else ["0"]
        self._facts.tabulate(_facts(state))
        self._notes.say(*(movie.notes if movie else state.latest.report.notes))  # type: ignore[union-attr]
        self._filling = True
        self._axes.value = movie.axes if movie else ""
        self._names.value = state.settings.names or (movie.names if movie else "")
        channels = movie.channel_names or list(map(str, range(movie.n_channels))) if movie else ["0"]
        for control, names, value in (
            (self._channel, channels, movie.channel if movie else 0),
            (self._position, self._counted[1], state.settings.position or (movie.position if movie else 0)),
        ):
            control.options = [
                (name if name == str(at) else f"{at}: {name}", at) for at, name in enumerate(names)
            ]
            control.value = value
            reveal(control, len(names) > 1)
        # A unit that was chosen before its scale waits beside an empty field.
        length = symbol(state.settings.length_unit) or calibration.length_unit
        time = symbol(state.settings.time_unit) or calibration.time_unit
        for control, size in zip(self._sizes, (None, *calibration.spacing)[-3:], strict=True):
            control.value = f"{size:.6g}" if size and length == calibration.length_unit else ""
            reveal(control, size)
        self._interval.value = f"{calibration.interval:.6g}" if time == calibration.time_unit else ""
        for control, usual, unit in ((self._length, _LENGTHS, length), (self._time, _TIMES, time)):
            control.options = list(dict.fromkeys([*usual, unit]))
            control.value = unit
        self._filling = False
        self._axes.disabled = not on_disk
        for control in (self._axes, self._axes_help):
            reveal(control, movie)
        for control in (self._names, self._names_help):
            reveal(control, movie and on_disk and not os.path.isfile(path) and not path.endswith(".zarr"))
        reveal(self._swap, movie and on_disk and {"T", "Z"} & set(movie.axes))
        for control in (self._scale, self._length, self._interval, self._time):
            reveal(control, True)

    def _swap_axes(self) -> None:
        self._work.reread(axes=self._axes.value.upper().translate(str.maketrans("TZ", "ZT")), spacing=None)

    def _spacing(self) -> dict[str, Any]:
        before = self._work.current.data.calibration
        fields = self._sizes[-len(before.spacing) :]
        typed = [_number(control) for control in fields if control.value.strip()] or [_number(fields[-1])]
        *depth, height, width = sizes = [_number(c) if c.value.strip() else typed[-1] for c in fields]
        if before.spacing[-1] == before.spacing[-2] and f"{height:.6g}" == f"{before.spacing[-2]:.6g}":
            sizes = [*depth, width, width]  # square pixels stay square unless the height is changed
        named = before.length_unit == self._length.value == "px" and sizes[-1] != 1
        return {"spacing": sizes, "length_unit": "µm" if named else self._length.value}

    def _timing(self) -> dict[str, Any]:
        interval = _number(self._interval)
        named = self._work.current.data.calibration.time_unit == self._time.value == "frame" and interval != 1
        return {"interval": interval, "time_unit": "min" if named else self._time.value}

    def _length_unit(self) -> dict[str, Any]:
        before, unit = self._work.current.data.calibration, self._length.value
        ratio = conversion(before.length_unit, unit)
        return {"spacing": [size * ratio for size in before.spacing] if ratio else None, "length_unit": unit}

    def _time_unit(self) -> dict[str, Any]:
        """An interval is only set if the user has set one, since it would replace the file's time stamps."""
        before, unit = self._work.current.data.calibration, self._time.value
        ratio = self._work.settings.interval and conversion(before.time_unit, unit)
        return {"interval": before.interval * ratio if ratio else None, "time_unit": unit}


def _number(control: w.Text) -> float:
    try:
        return float(control.value.replace(",", "."))
    except ValueError:
        raise InputError(
            f"{control.description} must be a number, such as 0.5, not '{control.value}'."
        ) from None


def _facts(state: "State") -> dict[str, Any]:
    if movie := state.movie:
        *depth, height, width = movie.frame_shape
        facts = {"Name": state.name, "Frames": len(movie), "Size": f"{width} × {height} pixels"}
        facts |= {"Slices": depth[0]} if depth else {}
        return facts | ({"Masks": state.settings.masks.rpartition("/")[2]} if state.settings.masks else {})
    cells: Any = state.data
    return {
        "Name": state.name,
        "Frames": len(cells.frame_rows),
        "Cells": f"{len(cells):,}, in {len(cells.axes)}D",
    }
