"""The list of filters, each with its form."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from celltrack_nb import Calibration
from celltrack_nb.filters.base import Filter

from ..parts.base import Text, button, capitalised, column, hint, on_choice, row
from ..parts.form import Form, purpose


class FilterList(w.VBox):
    """Calls `changed` with the filters in their order whenever one is added, edited, moved or removed."""

    def __init__(self, changed: Callable[[list[Filter]], Any]) -> None:
        self._changed, self._calibration = changed, Calibration()
        self.forms: list[Form] = []
        members = [(capitalised(name), member) for name, member in Filter.available().items()]
        self.adder = w.Dropdown(options=[("Add a filter…", ""), *members], _dom_classes=["ct-whole"])
        super().__init__([self.adder], _dom_classes=["ct-column"])
        on_choice(self.adder, self._add)

    @property
    def _steps(self) -> list[Any]:
        return [form.value for form in self.forms]

    def show(self, steps: tuple[Filter, ...], calibration: Calibration) -> None:
        if list(steps) == self._steps and calibration == self._calibration:
            return
        self.forms, self._calibration = [Form(step, calibration) for step in steps], calibration
        self.children = [*(self._item(place, form) for place, form in enumerate(self.forms)), self.adder]

    def _item(self, place: int, form: Form) -> w.Widget:
        on_choice(form, lambda: self._changed(self._steps))
        title = Text(f"{place + 1}. {capitalised(form.value.name)}", "ct-heading ct-grow")
        raiser = (
            [button("↑", partial(self._raise, place), "Apply it earlier", style="ct-small")] if place else []
        )
        remover = button("Remove", partial(self._remove, place), style="ct-small")
        return column(row(title, *raiser, remover), hint(purpose(type(form.value))), form, style="ct-item")

    def _add(self) -> None:
        if member := self.adder.value:
            self.adder.index = 0
            self._changed([*self._steps, member()])

    def _remove(self, place: int) -> None:
        self._changed(self._steps[:place] + self._steps[place + 1 :])

    def _raise(self, place: int) -> None:
        steps = self._steps
        steps.insert(place - 1, steps.pop(place))
        self._changed(steps)
