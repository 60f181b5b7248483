"""Figures in a notebook or a file, with BokehJS included so that they work offline."""

from pathlib import Path

from bokeh import io as bokeh_io
from bokeh.embed import file_html
from bokeh.io.state import curstate
from bokeh.layouts import row
from bokeh.models import LayoutDOM
from bokeh.resources import INLINE, Resources

from .._core.errors import InputError


def show(*figures: LayoutDOM) -> None:
    """Show figures side by side: in the notebook if there is one, otherwise in the browser."""
    from IPython.core.getipython import get_ipython

    if hasattr(get_ipython(), "kernel") and not curstate().notebook:
        # Bokeh's copy of MathJax fails to load on a page where JupyterLab has typeset a formula.
        parts = Resources("inline", components=["bokeh", "bokeh-gl", "bokeh-widgets", "bokeh-tables"])
        bokeh_io.output_notebook(parts, hide_banner=True)
    bokeh_io.show(figures[0] if len(figures) == 1 else row(*figures, sizing_mode="stretch_width"))


def save(figure: LayoutDOM, path: str | Path) -> None:
    """Write a figure as one interactive HTML page."""
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Name the file .html, not '{path.name}'. A figure's own Save button gives a PNG.")
    page = file_html(figure, INLINE, path.stem)
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
