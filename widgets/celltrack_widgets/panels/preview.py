"""What the detection settings make of one frame. No widgets here."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from celltrack_nb import Detections, Movie, Settings, filters
from celltrack_nb._run import inputs
from celltrack_nb.detection.base import Plan, assemble
from celltrack_nb.filters.base import Placement
from celltrack_nb.steps import Report

_FRAMES_KEPT = 8


class FramePreview(NamedTuple):
    """A frame's `cells` as the pipeline would find them, and a `picture` of it all for the viewer."""

    frame: int
    cells: Detections | None
    picture: Movie | Detections
    maps: Mapping[str, np.ndarray]


class Filtered:
    """A movie under a chain of filters. `shown` has the filtered pixels in their original places."""

    def __init__(self, movie: Movie, steps: tuple[Any, ...]) -> None:
        self.original, self.steps = movie, steps

    @cached_property
    def movie(self) -> Movie:
        return filters.apply(self.original, self.steps)

    @cached_property
    def plain(self) -> Movie:
        return filters.unfiltered(self.original, self.steps)

    @cached_property
    def shown(self) -> Movie:
        if not self.steps:
            return self.original
        frames, shape = len(self.plain), self.plain.frame_shape
        return replace(
            self.movie, read=self._pasted, dtype=np.dtype("f4"), n_frames=frames, frame_shape=shape
        )

    def own_frame(self, frame: int) -> int | None:
        """The number of an original frame in the filtered movie; None if it was cropped away."""
        own = frame - Placement.of(self.movie, self.original).first_frame
        return own if 0 <= own < len(self.movie) else None

    def _pasted(self, frame: int, channel: int) -> np.ndarray:
        whole = np.full(self.plain.frame_shape, np.nan, np.float32)
        if (own := self.own_frame(frame)) is not None:
            Placement.of(self.movie, self.original).paste(self.movie.frame(own, channel), own, whole)
        return whole


class Preview:
    """Detects frame by frame, keeping whatever the next change of frame or labels leaves valid."""

    def __init__(self, data: Movie | Detections, settings: Settings, earlier: "Preview | None") -> None:
        self.data, self.settings = data, settings
        same_pixels = earlier and earlier.data is data and earlier.settings.filters == settings.filters
        self.filtered: Filtered | None = None
        if isinstance(data, Movie):
            self.filtered = earlier.filtered if earlier and same_pixels else Filtered(data, settings.filters)
        self._found = lru_cache(_FRAMES_KEPT)(self._find)

    def serves(self, data: Movie | Detections, settings: Settings) -> bool:
        deciding = ("filters", "detector", "masks")
        return data is self.data and all(getattr(settings, n) == getattr(self.settings, n) for n in deciding)

    def glimpse(self, frame: int, classifier: Any) -> FramePreview:
        cells, maps = self._found(frame) if self.filtered else (self.data, {})
        if not isinstance(cells, Detections):
            return FramePreview(frame, None, self.filtered.shown if self.filtered else self.data, maps)
        judged = classifier.classify(cells) if classifier and classifier.is_ready else cells
        movie = self.filtered.shown if self.filtered else cells.movie
        picture = Detections(
            judged.table, cells.calibration, masks=cells.masks, movie=movie, report=cells.report
        )
        return FramePreview(frame, cells, picture, maps)

    @cached_property
    def _plan(self) -> Plan:
        assert self.filtered
        if self.settings.masks:
            from celltrack_nb.detection.labels import plan_masks

            return plan_masks(
                inputs.open_masks(self.settings.masks, self.filtered.movie, self.settings.position),
                self.filtered.movie,
            )
        trained = [self._forest] if self.settings.detector.name == "pixels" else []
        return self.settings.detector.plan(self.filtered.movie, *trained)

    def _find(self, frame: int) -> tuple[Detections | None, dict[str, np.ndarray]]:
        assert self.filtered
        own, detector = self.filtered.own_frame(frame), self.settings.detector
        if own is None or not (self.settings.masks or getattr(detector, "is_ready", True)):
            return None, {}
        report = Report(detector, self._plan.estimates, self._plan.notes)
        found = assemble([(own, self._plan.find(own))], self.filtered.movie, report)
        cells = filters.restore(found, self.filtered.original)
        if detector.name != "pixels" or self.settings.masks:
            return cells, {}
        return cells, {
            "probability": self._forest.probability(frame),
            "doubt": self._forest.uncertainty(frame),
        }

    @cached_property
    def _forest(self) -> Any:
        assert self.filtered
        return self.settings.detector.train(self.filtered.movie)  # type: ignore[attr-defined]
