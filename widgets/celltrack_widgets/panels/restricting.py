"""The controls of a result's filter: a region, frames, a range of each measure, and tags."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd
import traitlets

from celltrack_nb import InputError, Lineage
from celltrack_nb._core.lineage import track_tags
from celltrack_nb.review import TrackFilter, track_table
from celltrack_nb.review.track_filter import MEASURES

from ..parts.base import YELLOW, Scripted, Text, button, on_choice, reveal, row, static
from ..parts.form import field
from ..viewer.view import Mark, Pane
from ..viewer.viewer import Position, Viewer

_BINS = 30
_CORNER = 0.004  # of the region's size; a drawn line is simplified to within this
_ANY, _NONE = "any tag or none", "no tag"
LABELS = {
    "frames": "Frames",
    "detections": "Detections",
    "duration": "Duration",
    "length": "Path length",
    "speed": "Speed",
    "confidence": "Confidence",
    "border": "From the border",
}


class _Ranges(Scripted):
    """A histogram for each measure, in which a range is dragged or typed."""

    _esm = static("dom.js", "ranges.js")

    _rows = traitlets.List(traitlets.Dict()).tag(sync=True)

    def __init__(self, chosen: Callable[[str, list[float | None]], Any]) -> None:
        super().__init__()
        self._chosen = chosen

    def _on_range(self, message: dict[str, Any], _: Any) -> None:
        self._chosen(message["name"], message["bounds"])


class Restricting(w.VBox):
    """Calls `changed` with the filter's settings that the user changes. The region is drawn in `viewer`."""

    def __init__(self, viewer: Viewer, guard: Callable[..., Any], changed: Callable[..., Any]) -> None:
        self._viewer, self._changed, self._is_filling = viewer, changed, False
        self._ranges = _Ranges(
            guard(lambda name, bounds: changed(**{name: None if bounds == [None, None] else bounds}))
        )
        self._draw = w.ToggleButton(
            description="Draw a region", _dom_classes=["ct-key-r", "ct-keyed", "ct-grow"]
        )
        self._whole = button("Remove it", guard(lambda: changed(region=None)), "Show the whole field")
        self._clear = button(
            "Show everything", guard(lambda: changed(**dict(TrackFilter()))), "Clear the filter"
        )
        self._advice = Text("Drag around the region in the movie.", "ct-callout")
        self._tags = {"tags": field(w.Dropdown, "Show"), "without_tags": field(w.Dropdown, "Hide")}
        for name, menu in self._tags.items():
            on_choice(menu, guard(lambda name=name: self._choose_tag(name)))
        on_choice(self._draw, guard(self._arm))
        viewer._drawn = guard(self._enclose)
        reveal(self._advice, False)
        parts = [row(self._draw, self._whole), self._advice, self._ranges, *self._tags.values(), self._clear]
        super().__init__(parts, _dom_classes=["ct-column", "ct-restricting"])

    def show(self, lineage: Lineage, only: TrackFilter, tracks: pd.DataFrame) -> None:
        """`tracks` are those within the region and the frames, whether they pass or not."""
        shown, frames = only.passes(tracks), lineage.table[["frame", "y", "x"]]
        rows = [_histogram("frames", frames["frame"], only.covers(frames), only, "")]
        for name in MEASURES:
            rows.append(_histogram(name, tracks[name], shown, only, tracks.attrs["units"].get(name, "")))
        self._ranges._rows = rows
        self._whole.disabled, self._clear.disabled, self._is_filling = not only.region, not only, True
        known = sorted({tag for own in track_tags(tracks).values() for tag in own})
        for (name, menu), nothing in zip(self._tags.items(), (_ANY, _NONE), strict=True):
            now = getattr(only, name)
            choices = dict.fromkeys([(), *((tag,) for tag in known), now])
            menu.options = [(" or ".join(f"“{tag}”" for tag in tags) or nothing, tags) for tags in choices]
            menu.value = now
            reveal(menu, len(choices) > 1)
        self._is_filling = False
        depth = (0,) * (len(lineage.detections.axes) - 2)
        corners = [(*depth, *corner) for corner in (*only.region, only.region[0])] if only.region else []
        self._viewer._mark([Mark(None, corners, YELLOW, "region")] if corners else [])

    def _choose_tag(self, name: str) -> None:
        if not self._is_filling:
            self._changed(**{name: self._tags[name].value})

    def _arm(self) -> None:
        reveal(self._advice, self._draw.value)
        self._viewer._brush = {"radius": 1, "color": YELLOW, "shape": "line"} if self._draw.value else {}

    def put_down(self) -> None:
        self._draw.value = False

    def _enclose(self, points: list[Position], pane: Pane) -> None:
        """A straight drag stands for the rectangle that it spans."""
        from skimage.measure import approximate_polygon

        path = np.array(points)[:, -2:]
        if pane.down != len(points[0]) - 2 or not np.ptp(path, axis=0).all():
            raise InputError(
                "Drag around the region, or across it from corner to corner, in the view from above."
            )
        size = np.ptp(path, axis=0).max()
        if len(approximate_polygon(path, size / 10)) == 2:
            (top, left), (bottom, right) = path[[0, -1]]
            path = np.array([(top, left), (top, right), (bottom, right), (bottom, left)])
        digits = 3 - int(np.floor(np.log10(size)))
        self.put_down()
        self._changed(region=approximate_polygon(path, _CORNER * size).round(digits).tolist())


def tracks_within(lineage: Lineage, only: TrackFilter) -> pd.DataFrame:
    return track_table(only.restrict(lineage))


def _histogram(
    name: str, column: pd.Series, shown: np.ndarray, only: TrackFilter, unit: str
) -> dict[str, Any]:
    values = column.to_numpy(float, na_value=np.nan)
    known = np.isfinite(values)
    is_whole = name != "confidence" and bool((values[known] % 1 == 0).all())
    low, high = (values[known].min(), values[known].max()) if known.any() else (0, 1)
    if is_whole:  # each bin holds equally many whole numbers
        edges = np.arange(low - 0.5, high + 0.5 + (width := np.ceil((high - low + 1) / _BINS)), width)
    else:
        edges = np.histogram_bin_edges([low, high], _BINS)
    return {
        "name": name,
        "label": f"{LABELS[name]} ({unit})" if unit else LABELS[name],
        "edges": edges[[0, -1]].tolist(),
        "range": [low, high],
        "all": np.histogram(values[known], edges)[0].tolist(),
        "shown": np.histogram(values[known & shown], edges)[0].tolist(),
        "bounds": list(getattr(only, name) or (None, None)),
        "whole": is_whole,
    }
