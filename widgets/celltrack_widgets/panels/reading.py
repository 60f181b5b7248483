"""How an input was read: its axes, channel and calibration, each of which the user may change."""

from typing import TYPE_CHECKING, Any

import ipywidgets as w

import celltrack_nb as ct
from celltrack_nb import InputError

from ..parts.base import Text, button, heading, hint, on_choice, reveal
from ..parts.form import field

if TYPE_CHECKING:
    from .state import State
    from .work import Work

_LENGTHS, _TIMES = ("px", "nm", "µm", "mm"), ("frame", "ms", "s", "min", "h")


class Reading(w.VBox):
    def __init__(self, work: "Work") -> None:
        self._work, self._filling = work, False
        self._counted: tuple[Any, int] = None, 1
        self._facts, self._notes = Text(), Text(style="ct-warning")
        self._axes = field(w.Text, "Axes")
        self._axes_help = hint("In the file's order: T is time, Z depth, C channel.")
        self._swap = button("Swap time and depth", work.status.guard(self._swap_axes), style="ct-small")
        self._channel, self._position = field(w.Dropdown, "Channel to track"), field(w.Dropdown, "Position")
        self._sizes = [field(w.Text, label) for label in ("Slice step", "Pixel height", "Pixel width")]
        self._interval = field(w.Text, "Frame interval")
        self._length, self._time = field(w.Dropdown, "Length unit"), field(w.Dropdown, "Time unit")
        self._scale = heading("Scale")
        scale = [self._scale, *self._sizes[::-1], self._length, self._interval, self._time]
        reading = [self._axes, self._axes_help, self._swap, self._channel, self._position]
        super().__init__(
            [heading("How it was read"), self._facts, self._notes, *reading, *scale],
            _dom_classes=["ct-column"],
        )
        for control in (*reading, *scale):
            reveal(control, False)
        changes = {
            self._axes: lambda: {"axes": self._axes.value.strip() or None, "channel": None},
            self._channel: lambda: {"channel": self._channel.value},
            self._position: lambda: {"position": self._position.value},
        }
        changes |= dict.fromkeys([*self._sizes, self._length], self._spacing)
        changes |= dict.fromkeys([self._interval, self._time], self._timing)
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
            self._counted = state.data, ct.io.count_positions(path) if on_disk else 1
        positions = self._counted[1]
        self._facts.tabulate(_facts(state))
        self._notes.say(*(movie.notes if movie else state.latest.report.notes))  # type: ignore[union-attr]
        self._filling = True
        self._axes.value = movie.axes if movie else ""
        for control, count, value in (
            (self._channel, movie.n_channels if movie else 1, movie.channel if movie else 0),
            (self._position, positions, state.settings.position or 0),
        ):
            control.options = range(count)
            control.value = value
            reveal(control, count > 1)
        for control, size in zip(self._sizes, (None, *calibration.spacing)[-3:], strict=True):
            control.value = f"{size:.6g}" if size else ""
            reveal(control, size)
        self._interval.value = f"{calibration.interval:.6g}"
        for control, usual, unit in (
            (self._length, _LENGTHS, calibration.length_unit),
            (self._time, _TIMES, calibration.time_unit),
        ):
            control.options = list(dict.fromkeys([*usual, unit]))
            control.value = unit
        self._filling = False
        self._axes.disabled = not on_disk
        for control in (self._axes, self._axes_help):
            reveal(control, movie)
        reveal(self._swap, movie and on_disk and {"T", "Z"} & set(movie.axes))
        for control in (self._scale, self._length, self._interval, self._time):
            reveal(control, True)

    def _swap_axes(self) -> None:
        self._work.reread(axes=self._axes.value.upper().translate(str.maketrans("TZ", "ZT")), spacing=None)

    def _spacing(self) -> dict[str, Any]:
        before = self._work.current.data.calibration
        *depth, height, width = sizes = [_number(control) for control in self._sizes[-len(before.spacing) :]]
        if before.spacing[-1] == before.spacing[-2] and f"{height:.6g}" == f"{before.spacing[-2]:.6g}":
            sizes = [*depth, width, width]  # square pixels stay square unless the height is changed
        named = before.length_unit == self._length.value == "px" and sizes[-1] != 1
        return {"spacing": sizes, "length_unit": "µm" if named else self._length.value}

    def _timing(self) -> dict[str, Any]:
        interval = _number(self._interval)
        named = self._work.current.data.calibration.time_unit == self._time.value == "frame" and interval != 1
        return {"interval": interval, "time_unit": "min" if named else self._time.value}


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
