"""A table whose rows can be sorted and picked."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import traitlets

from .base import Scripted, static

PAGE = 100


class Table(Scripted):
    """Shows a DataFrame a page at a time. A click on a row calls `picked` with that row's index label."""

    _esm = static("dom.js", "table.js")

    _page = traitlets.Dict().tag(sync=True)

    def __init__(self, picked: Callable[[Any], Any] | None = None, *, empty: str = "", header: bool = True):
        super().__init__(_dom_classes=["ct-table-holder"])
        self._picked, self._empty, self._header = picked, empty, header
        self.show(pd.DataFrame())

    def show(self, rows: pd.DataFrame, current: Any = None) -> None:
        self.rows, self._start, self._sorted = rows, 0, (-1, True)
        self.highlight(current)

    def highlight(self, label: Any) -> None:
        """Mark the row with this index label, and turn to its page."""
        self._current = label
        if label is not None and label in self.rows.index:
            self._start = int(self.rows.index.get_loc(label)) // PAGE * PAGE
        self._render()

    def _render(self) -> None:
        page = self.rows.iloc[self._start : self._start + PAGE]
        self._page = {
            "columns": [str(name) for name in page.columns] if self._header else [],
            "numeric": [dtype.kind in "iuf" for dtype in page.dtypes],
            "rows": [[cell_text(value) for value in values] for values in page.itertuples(index=False)],
            "current": page.index.get_loc(self._current) if self._current in page.index else -1,
            "start": self._start,
            "total": len(self.rows),
            "sorted": self._sorted,
            "empty": self._empty,
            "pickable": bool(self._picked),
        }

    def _on_pick(self, message: dict[str, Any], _: Any) -> None:
        if self._picked and message["row"] < len(self.rows):
            label = self.rows.index[message["row"]]
            self.highlight(label)
            self._picked(label)

    def _on_turn(self, message: dict[str, Any], _: Any) -> None:
        if 0 <= (start := self._start + message["step"] * PAGE) < len(self.rows):
            self._start = start
            self._render()

    def _on_sort(self, message: dict[str, Any], _: Any) -> None:
        place = message["column"]
        rising = self._sorted != (place, True)
        self.rows = self.rows.sort_values(self.rows.columns[place], ascending=rising, kind="stable")
        self._start, self._sorted = 0, (place, rising)
        self._render()


def cell_text(value: Any) -> str:
    """A value as people would write it: three or four digits, and nothing for a missing one."""
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(cell_text, value))
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 100 <= abs(float(value)) < 1e9 else f"{value:.3g}"
    return str(value)
