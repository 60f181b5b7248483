"""Controls that rerun a function and show what it returns."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

import ipywidgets as w
import pandas as pd

from celltrack_nb import InputError, Lineage
from celltrack_nb.steps import Step

from ..parts.base import Advised, Text, capitalised, column, on_choice, row
from ..parts.form import Form
from ..parts.plot import Plot, drawing
from ..parts.status import Status
from ..parts.table import Table
from ..viewer.sources import loaded
from ..viewer.viewer import Viewer


def live(function: Callable[..., Any], step: Step | None = None, /, **controls: Any) -> "Live":
    """Call `function` whenever a control changes, and show the result; `.result` is the latest.

    A `step` gets a form, and is the function's first argument. Each keyword gets a control: `(low, high)`
    or `(low, high, step)` a slider, a list a menu, True or False a tick box; a widget stands for itself.
    A slider starts at the function's default for it. The function may return a Bokeh figure, anything the
    viewer shows, a DataFrame, text, or a tuple of those.
    """
    return Live(function, step, controls)


class Live(Advised, w.VBox):
    def __init__(self, function: Callable[..., Any], step: Step | None, controls: dict[str, Any]) -> None:
        super().__init__(_dom_classes=["ct-root", "ct-live"])
        self._function, self._status = function, Status()
        self.form = None if step is None else Form(step)
        self.controls = {name: _control(function, name, given) for name, given in controls.items()}
        self._words, self._stage = Text(style="ct-callout"), row(style="ct-grow ct-fill ct-even")
        inputs = [*self.controls.values(), *([self.form] if self.form else [])]
        panel = column(*inputs, self._words, style="ct-card ct-side ct-scroll")
        self.children = [row(panel, self._stage, style="ct-body"), self._status]
        for control in inputs:
            on_choice(control, self._status.guard(self._rerun))
        self._show(self._call()())  # at once, so that a mistake in the function shows in the notebook

    @property
    def result(self) -> Any:
        self._status.wait()
        return self._result

    def _call(self) -> Callable[[], tuple[Any, list[Any]]]:
        steps = [self.form.value] if self.form else []
        values = {name: control.value for name, control in self.controls.items()}

        def call() -> tuple[Any, list[Any]]:
            result = self._function(*steps, **values)
            parts = result if isinstance(result, tuple) else (result,)
            return result, [_prepared(part) for part in parts if part is not None]

        return call

    def _rerun(self) -> None:
        self._status.run("Working", self._call(), self._show, preview="live")

    def _show(self, outcome: tuple[Any, list[Any]]) -> None:
        self._result, parts = outcome
        self._words.say(*(line for kind, part in parts if kind is Text for line in part.splitlines()))
        parts = [(kind, part) for kind, part in parts if kind is not Text]
        # The same widgets are kept where possible, so that the viewer's zoom and frame stay.
        kinds = [kind for kind, _ in parts]
        held = self._stage.children
        if len(held) != len(kinds) or not all(map(isinstance, held, kinds)):
            self._stage.children = [kind() for kind in kinds]
        for widget, (_, part) in zip(self._stage.children, parts, strict=True):
            widget.show(part)
            if isinstance(part, Lineage):
                widget._leave_start()


def _prepared(part: Any) -> tuple[type, Any]:
    """The kind of widget that shows this, and what to give it."""
    if isinstance(part, str | int | float | dict):
        return Text, "\n".join(f"{k}: {v}" for k, v in part.items()) if isinstance(part, dict) else str(part)
    if isinstance(part, pd.DataFrame):
        return Table, part.reset_index(drop=isinstance(part.index, pd.RangeIndex))
    if hasattr(part, "references"):
        return Plot, drawing(part)
    return Viewer, loaded(part)


def _control(function: Callable[..., Any], name: str, given: Any) -> w.Widget:
    parameter = signature(function).parameters.get(name)
    control = w.interactive.widget_from_abbrev(given, parameter.default if parameter else Parameter.empty)
    if control is None:
        raise InputError(f"No control can be made from {name}={given!r}; give (low, high) or a list.")
    control.description = control.description or capitalised(name.replace("_", " "))
    for option in ("continuous_update", "indent"):
        if control.has_trait(option):
            setattr(control, option, False)
    return control.add_class("ct-field")
