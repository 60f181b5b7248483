"""What all figures share: colours, labels, tools and compact data."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource, DataRange1d, GlyphRenderer, HoverTool, PlainText, Title
from bokeh.plotting import figure

from .._core.cell_tables import in_handy_time, need_lineage
from .._core.errors import InputError
from .._core.lineage import Lineage

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999999")
"""Okabe and Ito's colours for colour-blind readers, without the black and yellow that a background hides."""
INK = "#555555"

P = ParamSpec("P")


def timed(draw: Callable[P, figure]) -> Callable[P, figure]:
    """For a figure that shows times or rates, which it gets in a unit that suits the movie's length."""

    @wraps(draw)
    def converted(*given: Any, **named: Any) -> figure:
        named |= {key: in_handy_time(named[key]) for key in ("data", "lineage") if key in named}
        return draw(*[*map(in_handy_time, given[:1]), *given[1:]], **named)  # type: ignore[arg-type]

    return converted


def new_figure(title: str, x_label: str, y_label: str, *, height: int = 360, **options: Any) -> figure:
    """A figure as wide as its container. Its labels are plain text, since they may hold a user's names."""
    options = {"sizing_mode": "stretch_width", "tools": "pan,wheel_zoom,box_zoom,reset,save"} | options
    plot = figure(height=height, **options)
    plot.title = Title(text=PlainText(title))
    plot.xaxis.axis_label, plot.yaxis.axis_label = PlainText(x_label), PlainText(y_label)
    plot.axis.axis_label_text_font_style = "normal"
    plot.grid.grid_line_alpha = 0.5
    plot.toolbar.logo = None
    return plot


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def amount(value: float, unit: str) -> str:
    """Three digits and the unit, as in running text."""
    digits = np.format_float_positional(value, 3, fractional=False, trim="-")
    return digits + {"": "", "°": "°", "frame": " frames"}.get(unit, f" {unit}")


def remark(plot: figure, text: str) -> None:
    """A small line under the figure."""
    note = Title(text=PlainText(text), text_font_style="normal", text_font_size="11px", text_color=INK)
    plot.add_layout(note, "below")


def mark_empty(plot: figure, text: str) -> None:
    """Say why nothing is drawn, and give the axes a range all the same."""
    plot.scatter([0, 1], [0, 1], alpha=0)
    remark(plot, text)


def data_source(columns: Mapping[str, Any] | pd.DataFrame, name: str | None = None) -> ColumnDataSource:
    """The columns in the narrowest types that serve a drawing, which halves a page's size."""
    return ColumnDataSource({str(key): _narrow(np.asarray(columns[key])) for key in columns}, name=name)


def _narrow(values: np.ndarray) -> Any:
    if values.dtype.kind == "f":
        return values.astype(np.float32) if np.nanmax(np.abs(values), initial=0) < 1e6 else values
    if values.dtype.kind in "iub":
        return values.astype(np.int32) if np.abs(values).max(initial=0) < 2**31 else values.tolist()
    return values.tolist()


def add_hover(plot: figure, glyphs: GlyphRenderer, fields: Sequence[tuple[str, str]]) -> None:
    """Tooltips from (label, field) pairs, which Bokeh shows as text. Never put a user's name in a field."""
    plot.add_tools(HoverTool(renderers=[glyphs], tooltips=list(fields), limit=3, visible=False))


def map_figure(title: str, lineage: Lineage, view: str, prefix: str = "") -> figure:
    """Equal scales on two space axes. The first letter of `view` runs downwards, as in an image."""
    need_lineage(lineage)
    axes, unit = lineage.detections.axes, lineage.calibration.length_unit
    if len(view) != 2 or len(set(view) & set(axes)) != 2:
        raise InputError(f"The view must be two of {', '.join(axes)}, such as 'yx', not {view!r}.")
    down, across = (labelled(prefix + axis, unit) for axis in view)
    return new_figure(title, across, down, height=480, match_aspect=True, y_range=DataRange1d(flipped=True))
