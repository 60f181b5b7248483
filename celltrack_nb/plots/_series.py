"""Curves and histograms with one colour for each condition."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import Legend, LegendItem
from bokeh.plotting import figure

from .style import PALETTE, amount, labelled, mark_empty, new_figure


def table_figure(
    title: str, table: pd.DataFrame, x: tuple[str, str], y: tuple[str, str], **options: Any
) -> figure:
    """A figure whose axes are each a (label, column of the table that gives the unit)."""
    x_label, y_label = (labelled(name, table.attrs["units"].get(column, "")) for name, column in (x, y))
    return new_figure(title, x_label, y_label, **options)


def conditions(table: pd.DataFrame, data: object) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The name, colour and rows of each condition. A condition has the same colour in every figure."""
    if not isinstance(data, Mapping):
        yield "", PALETTE[0], table
        return
    for index, name in enumerate(map(str, data)):
        yield name, PALETTE[index % len(PALETTE)], table[table["condition"] == name]


def movies(rows: pd.DataFrame) -> list[pd.DataFrame]:
    return [part for _, part in rows.groupby("movie")] if "movie" in rows else [rows]


def add_legend(plot: figure, name: str, note: str, *glyphs: Any) -> None:
    """An entry in a legend under the figure, where it hides no data. A click on it hides its glyphs."""
    if not (label := ": ".join(filter(None, [name, note]))):
        return
    if not plot.legend:
        legend = Legend(click_policy="hide", location="left", border_line_color=None, padding=0, margin=2)
        plot.add_layout(legend, "below")
    plot.legend[0].items.append(LegendItem(label={"value": label}, renderers=list(glyphs)))
    plot.height += 22


def histogram(title: str, table: pd.DataFrame, data: object, column: str, of: str, top: float = 0) -> figure:
    """The share of rows in each bin from 0 to `top` or the largest value, and each condition's median."""
    plot = table_figure(title, table, (column, column), (f"share of {of}", ""))
    table = table.dropna(subset=column)
    if not len(table):
        mark_empty(plot, "No track is long enough to measure this.")
        return plot
    edges = np.linspace(0, top or table[column].max() or 1, int(np.clip(len(table) ** 0.5, 8, 40)) + 1)
    unit = table.attrs["units"].get(column, "")
    for name, colour, rows in conditions(table, data):
        share = np.histogram(rows[column], edges)[0] / max(len(rows), 1)
        x, y = np.repeat(edges, 2), np.pad(np.repeat(share, 2), 1)
        shape = plot.patch(x, y, color=colour, fill_alpha=0.25, line_width=2)
        median = f"median {amount(rows[column].median(), unit)}, " if len(rows) else ""
        add_legend(plot, name, f"{median}{len(rows):,} {of}", shape)
    plot.y_range.start = 0
    return plot
