"""Step 5: the movie, the trees and the table side by side, and everything to take away."""

from typing import Any

import pandas as pd

import celltrack_nb as ct
from celltrack_nb import InputError, Lineage
from celltrack_nb._core.cell_tables import in_handy_time
from celltrack_nb._core.units import feature_units
from celltrack_nb._project import display

from ..parts.base import Fold, Text, column, heading, reveal
from ..parts.table import Table, cell_text
from ..parts.transfers import Downloads
from .charts import Charts
from .exports import offers, python
from .work import Panel, side


class Results(Panel):
    """Lineage trees, fate map, measurements and downloads of a lineage or a project.

    `selected` is the id of the cell that is picked in the movie, the tree or the table, and can be set.
    """

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        if self._alone and not self._work.current.lineage:
            raise InputError("There are no tracks to show; give the result of ct.track or ct.link.")
        self._seen: Lineage | None = None
        self._facts, self._notes = Text(), Text(style="ct-warning")
        self._notes_fold = Fold("Notes on this run", self._notes)
        self._downloads = Downloads(self._status, [])
        self._table = Table(self._guard(self._select), empty="No cells were found.")
        self._charts = Charts(self._status, self._select)
        self.viewer.observe(self._guard(lambda change: self._follow(change.new)), "selected")
        self._lay_out(
            side(
                heading("Summary"),
                self._facts,
                self._notes_fold,
                heading("Download"),
                self._downloads,
                style="ct-narrow",
            ),
            column(self.viewer.add_class("ct-most"), self._table, style="ct-grow"),
            self._charts,
        )

    @property
    def lineage(self) -> Lineage:
        return self._work.state.lineage

    @property
    def selected(self) -> int | None:
        return self.viewer.selected

    @selected.setter
    def selected(self, cell: int | None) -> None:
        self._select(cell)

    def _select(self, cell: int | None) -> None:
        self.viewer.selected = cell

    def _follow(self, cell: int | None) -> None:
        self._table.highlight(cell)
        self._charts.select(cell)

    def _refresh(self) -> None:
        state = self._work.current
        lineage = state.lineage
        if lineage is None or lineage is self._seen:
            return
        self._seen = lineage
        self.viewer.show(lineage)
        self.selected = None
        self._table.show(_with_units(lineage).set_index("id", drop=False))
        self._downloads.offer(offers(state))
        self.viewer._leave_start()
        self._notes.say(*display.all_notes(lineage))
        reveal(self._notes_fold, self._notes.value)
        self._notes_fold.toggle.value = not lineage.counts["links"]
        self._facts.tabulate(_counts(lineage))
        self._charts.show(lineage, python(state))
        self._status.run(
            "Measuring", lambda: _counts(lineage) | _measures(lineage), self._facts.tabulate, preview="facts"
        )


def _with_units(lineage: Lineage) -> pd.DataFrame:
    table, calibration = lineage.table, lineage.calibration
    units = dict.fromkeys(lineage.detections.axes, lineage.detections.position_unit)
    units |= feature_units(table, calibration.length_unit)
    table = table.rename(columns={name: f"{name} ({unit})" for name, unit in units.items()})
    if calibration.time_unit != "frame" and (name := f"time ({calibration.time_unit})") not in table:
        table.insert(2, name, calibration.times(table["frame"]))
    return table


def _counts(lineage: Lineage) -> dict[str, str]:
    return {
        name.title(): f"{lineage.counts[name]:,}"
        for name in ("detections", "tracks", "divisions", "families")
    }


def _measures(lineage: Lineage) -> dict[str, str]:
    summary = ct.analysis.summary(in_handy_time(lineage))
    names = {"speed": "Mean speed", "median_cycle": "Median cell cycle"}
    facts = {
        label: f"{cell_text(summary[name].iloc[0])} {summary.attrs['units'][name]}"
        for name, label in names.items()
        if pd.notna(summary[name].iloc[0])
    }
    if lineage.confidence is not None:
        facts["Wrong links expected"] = (
            f"{ct.review.expected_errors(lineage):,.0f} of {lineage.counts['links']:,}"
        )
    return facts
