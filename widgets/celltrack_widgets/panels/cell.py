"""The selected cell's own story: a feature through her ancestors and daughters, over a filmstrip."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np

import celltrack_nb as ct
from celltrack_nb import Lineage
from celltrack_nb._core.cell_tables import measured_cells
from celltrack_nb.plots import KIN, kin

from ..parts.base import button, hint, on_choice, reveal, row
from ..parts.plot import Drawing, Plot, drawing
from ..parts.status import Status
from ..viewer.filmstrip import life_strip
from ..viewer.scene import Layers

_STILLS = 7


class CellTrace(w.VBox):
    """Calls `picked` with the id of a detection that is clicked in the trace."""

    TITLE = "Cell"

    def __init__(self, status: Status, picked: Callable[[int], Any]) -> None:
        self._status = status
        self._given: Lineage | None = None
        self._lineage: Lineage | None = None
        self._cell: int | None = None
        self._scene = Layers()
        self.feature, self.channel = (
            w.Dropdown(description=name, _dom_classes=["ct-brief"]) for name in ("Trace", "Channel")
        )
        self._more = button(
            "Shape and reporters", status.guard(self._measure), "Measure these too", style="ct-small"
        )
        self.plot, self.strip = (
            Plot(),
            w.Image(format="jpeg", layout={"max_height": "110px", "object_fit": "contain"}),
        )
        self._hint, self._bar = hint(), row(self.feature, self.channel, self._more, style="ct-wrap")
        super().__init__(
            [self._bar, self._hint, self.plot, self.strip], _dom_classes=["ct-column", "ct-grow"]
        )
        for menu in (self.feature, self.channel):
            on_choice(menu, status.guard(self._draw))
        self.plot.observe(
            status.guard(lambda change: change.new in (None, self._cell) or picked(change.new)), "selected"
        )

    def show(self, lineage: Lineage, cell: int | None) -> None:
        if (lineage, cell) == (self._given, self._cell):
            return
        self._cell = cell
        if lineage is not self._given:
            self._given = lineage
            self._adopt(lineage)
        else:
            self._draw()

    def _adopt(self, lineage: Lineage) -> None:
        self._lineage = None  # nothing is drawn while the menus change
        cells, table = lineage.detections, lineage.table
        count = cells.movie.n_channels if cells.movie else 0
        names = cells.movie.channel_names or [f"ch{number}" for number in range(count)] if cells.movie else []
        features = [name for name in cells.features if table[name].dtype.kind in "iuf"]
        for menu, options, first in (
            (self.feature, features, 0),
            (self.channel, list(names), cells.movie and cells.movie.channel),
        ):
            before, menu.options = menu.value, options
            menu.index = options.index(before) if before in options else first if options else None
        reveal(self.feature, features)
        reveal(self.channel, count > 1)
        reveal(self._more, cells.masks and lineage is self._given)
        self._lineage, self._scene = lineage, Layers(cells.movie, cells, lineage)
        self._draw()

    def _measure(self) -> None:
        given = self._given
        assert given

        def done(measured: Lineage) -> None:
            if given is self._given:
                self._adopt(measured)
                self._status.note(" ".join(measured.report.notes[len(given.report.notes) :]))

        self._status.run("Measuring", lambda: ct.analysis.measure(given), done)

    def _draw(self) -> None:
        lineage, cell, feature, channel = self._lineage, self._cell, self.feature.value, self.channel.index
        if lineage is None:
            return
        scene = self._scene

        def work() -> tuple[Drawing, bytes]:
            if cell is None or cell not in lineage.table["id"].to_numpy():
                return drawing(None), b""
            figure = ct.plots.cell_trace(lineage, cell, feature) if feature else None
            return drawing(figure), b"" if channel is None else life_strip(
                scene, stills(lineage, cell), channel
            )

        def done(made: tuple[Drawing, bytes]) -> None:
            self.plot.show(made[0])
            self.plot.selected, self.strip.value = cell, made[1]
            reveal(self.strip, made[1])
            nothing = (
                "These tracks have positions only."
                if not (feature or self.channel.options)
                else "Click a cell in the movie or the table."
            )
            self._hint.say("" if made[0].figure or made[1] else nothing)

        self._status.run("Drawing", work, done, preview="cell")


def stills(lineage: Lineage, cell: int) -> dict[int, str]:
    """Ids spread evenly from the cell's first ancestor to a last descendant, with the trace's colours."""
    cells = measured_cells(lineage).assign(relation=kin(lineage, cell))
    line, before = [cells.loc[cells["relation"] != "", "frame"].idxmax()], cells["before"].to_numpy()
    while before[line[-1]] >= 0:
        line.append(before[line[-1]])
    cells = cells.iloc[line[::-1]]
    chosen = np.unique(np.linspace(0, len(cells) - 1, _STILLS).round().astype(int))
    for own in np.flatnonzero(cells["id"] == cell):
        chosen[np.abs(chosen - own).argmin()] = own
    return cells.iloc[chosen].set_index("id")["relation"].map(KIN).to_dict()
