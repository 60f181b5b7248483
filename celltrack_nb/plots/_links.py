"""A lineage's links as line segments, few enough for a browser."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from bokeh.models import GlyphRenderer, TapTool
from bokeh.plotting import figure

from .._core.cell_tables import cell_table, need_lineage
from .._core.errors import InputError
from .._core.lineage import Lineage
from ._colours import Colouring, colouring
from .style import add_hover, data_source, mark_empty, remark

_MOST_SEGMENTS = 20_000


class Links(NamedTuple):
    """The detections to draw. `before` is the row of the earlier one that each is joined to, or its own."""

    cells: pd.DataFrame
    colours: Colouring
    stride: int

    def draw(self, plot: figure, x: np.ndarray, y: np.ndarray, *, level: bool = False) -> GlyphRenderer:
        """Draw the detections at (x, y). With `level`, each segment keeps its detection's height."""
        cells, before = self.cells, self.cells["before"].to_numpy()
        columns = {name: cells[name] for name in ("id", "frame", "track", "lineage", "value")}
        columns |= {"x": x, "y": y, "x0": x[before]} | ({} if level else {"y0": y[before]})
        source, colour = data_source(columns, "cells"), self.colours.spec
        width = 2 if cells["track"].nunique() < 300 else 1
        lines = plot.segment(
            "x0", "y" if level else "y0", "x", "y", source=source, color=colour, line_width=width
        )
        dots = plot.scatter("x", "y", source=source, color=colour, size=width + 1, line_color=None)
        lines.nonselection_glyph = dots.nonselection_glyph = None
        dots.glyph.hit_dilation = 4
        dots.selection_glyph = dots.glyph.clone(size=11, line_color="black")
        plot.add_tools(TapTool(renderers=[dots], visible=False))
        names = [("id", "@id"), ("frame", "@frame"), ("track", "@track"), ("family", "@lineage")]
        add_hover(plot, dots, names + self.colours.tooltip)
        self.colours.add_key(plot)
        if not len(cells):
            mark_empty(plot, "There are no tracks.")
        elif self.stride > 1:
            remark(plot, f"One detection in {self.stride} is drawn. Choose some families to see every one.")
        return dots


def links_to_draw(lineage: Lineage, color: str, families: object = None) -> Links:
    """The chosen families. Above a limit a segment stands for several links, but tracks keep their ends."""
    need_lineage(lineage)
    colours = colouring(lineage, color)
    cells = cell_table(lineage).assign(value=colours.values)
    cells["first"], cells["last"] = ~cells["continues"], ~cells["track"].duplicated(keep="last")
    if families is not None:
        chosen = np.atleast_1d(np.asarray(families))
        if len(unknown := chosen[~np.isin(chosen, cells["lineage"])]):
            raise InputError(f"There is no family {unknown[0]}; choose 1 to {lineage.counts['families']}.")
        cells = cells[cells["lineage"].isin(chosen)]
    stride = max(-(-len(cells) // _MOST_SEGMENTS), 1)
    if stride > 1:
        stretch = -(-cells.groupby("track").cumcount() // stride)
        stretches = cells.groupby(["track", stretch])
        cells = cells.assign(value=stretches["value"].transform(colours.summary))
        cells = cells[stretches.cumcount(ascending=False) == 0]
        earlier = cells.index.to_series().groupby(cells["track"]).shift(fill_value=-1)
        cells["before"] = earlier.where(cells["continues"], cells["before"])
    before = cells.index.get_indexer(cells["before"])
    cells["before"] = np.where(before >= 0, before, np.arange(len(cells)))
    return Links(cells.reset_index(drop=True), colours, stride)
