"""The selected cell's own story: a feature through her ancestors and daughters, over a filmstrip."""

import io
from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd
from PIL import Image, ImageColor, ImageDraw
from skimage.segmentation import find_boundaries

import celltrack_nb as ct
from celltrack_nb import Lineage
from celltrack_nb._core.cell_tables import measured_cells
from celltrack_nb.plots import KIN, kin
from celltrack_nb.progress import counted

from ..parts.base import button, hint, on_choice, reveal, row
from ..parts.plot import Drawing, Plot, drawing
from ..parts.status import Status

_STILLS, _STILL_PIXELS, _GUTTER = 7, 128, 4
_CELLS_ACROSS, _NARROWEST = (
    2.5,
    24,
)  # a still's width in cell lengths, and in pixels for a cell without outline


class CellTrace(w.VBox):
    """Calls `picked` with the id of a detection that is clicked in the trace."""

    TITLE = "Cell"

    def __init__(self, status: Status, picked: Callable[[int], Any]) -> None:
        self._status = status
        self._given: Lineage | None = None
        self._lineage: Lineage | None = None
        self._cell: int | None = None
        self.feature, self.channel = (
            w.Dropdown(description=name, _dom_classes=["ct-brief"]) for name in ("Trace", "Channel")
        )
        self._more = button(
            "Shape and reporters", status.guard(self._measure), "Measure these too", style="ct-small"
        )
        self.plot, self.strip = Plot(), w.Image(layout={"width": "100%"})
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
        self._lineage = lineage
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

        def work() -> tuple[Drawing, bytes]:
            if cell is None or cell not in lineage.table["id"].to_numpy():
                return drawing(None), b""
            figure = ct.plots.cell_trace(lineage, cell, feature) if feature else None
            return drawing(figure), b"" if channel is None else filmstrip(lineage, cell, channel)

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


def filmstrip(lineage: Lineage, cell: int, channel: int) -> bytes:
    """A PNG of close-ups along the cell's line, with one contrast, and outlined in the trace's colours."""
    cells, stills = lineage.detections, _stills(lineage, cell)
    assert cells.movie
    rows = cells.rows_of(stills["id"].to_numpy())
    places = np.rint(cells.table[cells.axes].to_numpy()[rows]).astype(int)
    reach = round(
        max(
            _NARROWEST,
            *(
                _CELLS_ACROSS * _extent(lineage, *key)
                for key in zip(stills["frame"], stills["id"], strict=True)
            ),
        )
        / 2
    )
    crops = [
        _crop(cells.movie.frame(int(frame), channel), place, reach)
        for frame, place in zip(counted(stills["frame"], "Drawing"), places, strict=True)
    ]
    black, white = np.nanpercentile(crops, [0.5, 99.8])
    strip = Image.new("RGB", (_STILLS * (_STILL_PIXELS + _GUTTER) - _GUTTER, _STILL_PIXELS), "white")
    size = _STILL_PIXELS, _STILL_PIXELS
    for number, (still, crop, place) in enumerate(zip(stills.itertuples(), crops, places, strict=True)):
        grey = np.nan_to_num((crop - black) / (white - black or 1)).clip(0, 1)
        pixels = np.array(
            Image.fromarray((255 * grey).astype(np.uint8))
            .resize(size, Image.Resampling.BILINEAR)
            .convert("RGB")
        )
        if cells.masks:
            own = Image.fromarray(_crop(cells.masks[still.frame] == still.id, place, reach) == 1)
            pixels[find_boundaries(np.array(own.resize(size)))] = ImageColor.getrgb(KIN[still.relation])
        picture = Image.fromarray(pixels)
        style = {
            "fill": "yellow" if still.id == cell else "white",
            "font_size": 22,
            "stroke_width": 2,
            "stroke_fill": "black",
        }
        ImageDraw.Draw(picture).text((4, 0), str(still.frame), **style)  # type: ignore[arg-type]
        strip.paste(picture, (number * (_STILL_PIXELS + _GUTTER), 0))
    data = io.BytesIO()
    strip.save(data, "PNG")
    return data.getvalue()


def _stills(lineage: Lineage, cell: int) -> pd.DataFrame:
    """Detections spread evenly from the first ancestor to a last descendant, with the cell's own."""
    cells = measured_cells(lineage).assign(relation=kin(lineage, cell))
    line, before = [cells.loc[cells["relation"] != "", "frame"].idxmax()], cells["before"].to_numpy()
    while before[line[-1]] >= 0:
        line.append(before[line[-1]])
    cells = cells.iloc[line[::-1]]
    chosen = np.unique(np.linspace(0, len(cells) - 1, _STILLS).round().astype(int))
    for own in np.flatnonzero(cells["id"] == cell):
        chosen[np.abs(chosen - own).argmin()] = own
    return cells.iloc[chosen]


def _extent(lineage: Lineage, frame: int, cell: int) -> int:
    """The longer side of an outline's box in y and x, in pixels; 0 without one."""
    masks = lineage.detections.masks
    if masks is None or frame not in masks.runs:
        return 0
    pixels, labels = masks.runs[frame].pixels()
    y, x = np.unravel_index(pixels[labels == cell], masks.frame_shape)[-2:]
    return int(max(np.ptp(y), np.ptp(x))) + 1 if len(y) else 0


def _crop(image: np.ndarray, place: np.ndarray, reach: int) -> np.ndarray:
    """The square around a place, in its own slice; NaN beyond the frame."""
    *z, y, x = np.clip(place, 0, np.subtract(image.shape, 1))
    part = image[(*z, slice(max(y - reach, 0), y + reach + 1), slice(max(x - reach, 0), x + reach + 1))]
    crop = np.full((2 * reach + 1,) * 2, np.nan)
    top, left = max(reach - y, 0), max(reach - x, 0)
    crop[top : top + part.shape[0], left : left + part.shape[1]] = part
    return crop
