"""Figures for print. They are Matplotlib's, since Bokeh needs a browser to write an SVG or a PNG."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from .style import INK

_DPI = 300  # what journals ask for
_LETTERS_PER_INCH = 19  # of a caption
_STYLE: Any = {
    "text.parse_math": False,  # a user's name may hold dollar signs
    "svg.fonttype": "none",  # text stays text, for an editor
    "svg.hashsalt": "celltrack",  # so the same figure gives the same file
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
_turn = threading.RLock()  # Matplotlib's style is global


@contextmanager
def paper_style() -> Iterator[None]:
    with _turn, rc_context(_STYLE):
        yield


class PaperFigure(Figure):
    """A Matplotlib figure that shows itself in a notebook. `table` holds the numbers that it draws."""

    table: pd.DataFrame

    def __init__(self, width: float, height: float) -> None:
        super().__init__(figsize=(width, height), layout="constrained")

    def caption(self, *sentences: str) -> None:
        """Small print under the axes, for which the figure grows."""
        lines = textwrap.wrap(" ".join(sentences), int(self.get_figwidth() * _LETTERS_PER_INCH))
        self.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=6.5, color=INK)
        self.set_figheight(self.get_figheight() + 0.11 * len(lines))

    def encoded(self, format: str, dpi: float = _DPI) -> bytes:
        """The bytes of an "svg", "png" or "pdf" file."""
        data, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
        with paper_style(), warnings.catch_warnings():
            if format == "svg":  # whoever opens it supplies the letters that our font lacks
                warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(data, format=format, dpi=dpi, metadata=undated)
        return data.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png", 110)
