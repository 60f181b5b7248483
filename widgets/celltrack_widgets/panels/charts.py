"""The figures of a result, under tabs, each with its few choices."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

import celltrack_nb as ct
from celltrack_nb import Lineage

from ..parts.base import Text, capitalised, column, on_choice, reveal, row
from ..parts.plot import Drawing, Plot, drawing
from ..parts.status import Status
from .cell import CellTrace
from .exports import MEASUREMENTS

_FEW_FAMILIES = 20
_DIVIDING, _MOST_DIVIDING = "the families that divide", f"the {_FEW_FAMILIES} that divide most"
_TREE, _FATES, _MEASURES, _CODE = "Lineage trees", "Fate map", "Measurements", "Python"


class Charts(w.VBox):
    """Calls `picked` with the id of a cell that is clicked in a figure."""

    def __init__(self, status: Status, picked: Callable[[int | None], Any]) -> None:
        self._status, self._picked = status, picked
        self._lineage: Lineage | None = None
        self._selected: int | None = None
        self._drawn: tuple[Any, ...] = ()
        self._marked: int | None = None
        self.tabs = w.ToggleButtons(
            options=[_TREE, _FATES, CellTrace.TITLE, _MEASURES, _CODE], _dom_classes=["ct-tabs"]
        )
        self.plot, self.code = Plot(), Text(style="ct-code ct-grow ct-scroll")
        self.families, self.colour, self.measure = _menu("Show"), _menu("Colour"), _menu("Plot")
        self.fate = _menu("Colour", ["clone", "fate", "descendants", "divisions", "x", "y"])
        self._menus = {_TREE: [self.families, self.colour], _FATES: [self.fate], _MEASURES: [self.measure]}
        menus = [menu for group in self._menus.values() for menu in group]
        self.cell = CellTrace(status, picked)
        self._figure_box = column(self.plot, style="ct-grow")  # a scripted widget cannot be hidden itself
        self._bar = row(*menus, style="ct-wrap")
        super().__init__(
            [self.tabs, self._bar, self._figure_box, self.cell, self.code],
            _dom_classes=["ct-column", "ct-card", "ct-grow"],
        )
        for control in (self.tabs, *menus):
            on_choice(control, status.guard(self._draw))
        self.plot.observe(
            status.guard(lambda change: change.new == self._marked or picked(change.new)), "selected"
        )

    def show(self, lineage: Lineage, code: str) -> None:
        self._lineage = None  # nothing is drawn while the menus change
        table = lineage.table
        features = [name for name in lineage.detections.features if table[name].dtype.kind in "iuf"]
        largest = [f"the {_FEW_FAMILIES} largest families"] * (table["lineage"].nunique() > _FEW_FAMILIES)
        self._dividing = table["lineage"][lineage.divides[lineage.kept]].value_counts().index.tolist()
        dividing = [_DIVIDING if len(self._dividing) <= _FEW_FAMILIES else _MOST_DIVIDING] * bool(
            self._dividing
        )
        _offer(self.families, [*dividing, *largest, "all families", "the selected family"])
        _offer(self.colour, ["family", "generation", "speed", "confidence", *features])
        _offer(self.measure, [*MEASUREMENTS, *(f"{capitalised(name)} over time" for name in features)])
        self._traces = {f"{capitalised(name)} over time": name for name in features}
        self.code.say(code)
        self._lineage = lineage
        self._draw()

    def select(self, cell: int | None) -> None:
        self._selected = cell
        self._draw()
        self._highlight()

    def _draw(self) -> None:
        lineage, tab = self._lineage, self.tabs.value
        for name, menus in self._menus.items():
            for menu in menus:
                reveal(menu, name == tab)
        for part, visible in (
            (self._bar, tab in self._menus),
            (self._figure_box, tab in self._menus),
            (self.cell, tab == CellTrace.TITLE),
            (self.code, tab == _CODE),
        ):
            reveal(part, visible)
        if lineage and tab == CellTrace.TITLE:
            self.cell.show(lineage, self._selected)
        if lineage is None or tab not in self._menus:
            return
        name, options = self._figure(lineage)
        if (lineage, name, options) != self._drawn:
            self._drawn = lineage, name, options

            def work() -> Drawing:
                return drawing(getattr(ct.plots, name)(lineage, **options))

            self._status.run("Drawing", work, self._arrive, preview="chart")

    def _figure(self, lineage: Lineage) -> tuple[str, dict[str, Any]]:
        """The function of `plots` that the choices name, and its options."""
        if self.tabs.value == _TREE:
            return "lineage_tree", {"color": self.colour.value, "families": self._families(lineage.table)}
        if self.tabs.value == _FATES:
            return "fate_map", {"color": self.fate.value}
        if self.measure.value in MEASUREMENTS:
            return MEASUREMENTS[self.measure.value], {}
        return "traces", {"feature": self._traces[self.measure.value]}

    def _families(self, table: pd.DataFrame) -> list[int] | None:
        """The selected cell's family is always among those that are drawn."""
        if self.families.value == "all families":
            return None
        own = table.loc[table["id"] == self._selected, "lineage"].tolist()
        largest = table["lineage"].value_counts().index.tolist()
        if self.families.value == "the selected family":
            return own or largest[:1]
        largest = self._dividing if self.families.value in (_DIVIDING, _MOST_DIVIDING) else largest
        return sorted({*own, *largest[:_FEW_FAMILIES]})

    def _arrive(self, drawn: Drawing) -> None:
        self.plot.show(drawn)
        self._highlight()

    def _highlight(self) -> None:
        """Mark the selected cell; if the figure leaves it out, the nearest of its track or family."""
        source = self.plot.figure and self.plot.figure.select_one({"name": "cells"})
        self._marked = None
        if source and self._lineage and self._selected is not None:
            table = self._lineage.table.set_index("id")
            drawn = table[table.index.isin(source.data["id"])]
            for _, cell in table[table.index == self._selected].iterrows():
                kin = drawn[drawn["lineage"] == cell["lineage"]]
                order = np.lexsort([abs(kin["frame"] - cell["frame"]), kin["track"] != cell["track"]])
                self._marked = int(kin.index[order[0]]) if len(kin) else None
        self.plot.selected = self._marked


def _menu(label: str, options: list[str] | None = None) -> w.Dropdown:
    return w.Dropdown(description=label, options=options or [], _dom_classes=["ct-brief"])


def _offer(menu: w.Dropdown, options: list[str]) -> None:
    if list(menu.options) != options:
        menu.options = options
        menu.value = options[0]
