"""The two long stages of a run, each spread over the cores or the cluster at hand."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _parallel
from .. import filters as filtering
from .._core.detections import Detections
from .._core.errors import InputError
from .._core.lineage import Lineage
from .._core.movie import Movie
from ..detection.base import assemble
from ..detection.label_images import are_labels
from ..linking import windows
from ..reasoners.base import Reasoner
from ..review import with_confidence
from ..review.diagnosis import diagnose
from ..steps import Report
from . import inputs
from .settings import Settings

_BYTES_PER_PIXEL = 60
_SEGMENTED = (
    "The movie looks like label images, yet its cells were detected afresh. To keep their outlines, "
    "give it as the masks (--masks)."
)


def find_cells(data: Movie | Detections, settings: Settings, masks: Any = None) -> Detections:
    """Filter, detect and classify. `masks` stands in for the settings' own."""
    masks = settings.masks if masks is None else masks
    if isinstance(data, Detections):
        cells = data
    elif masks is not None:
        cells = _measure(data, masks, settings)
    else:
        filtered = filtering.apply(data, settings.filters)
        plan = _parallel.run_locally(settings.detector.plan, filtered)
        with workers_for(settings):
            found = _each_frame(plan.find, filtered, "Detecting")
        hints = [_SEGMENTED] * (settings.detector.name != "function" and are_labels(data))
        report = Report(settings.detector, plan.estimates, (*hints, *plan.notes))
        cells = filtering.restore(assemble(enumerate(found), filtered, report), data)
    return cells if settings.classifier is None else settings.classifier.classify(cells)  # type: ignore[attr-defined]


def workers_for(settings: Settings) -> AbstractContextManager[None]:
    """One worker for a detector that holds a large model, unless the user has asked for more."""
    return _parallel.using(1 if settings.detector.holds_large_model and not _parallel.is_chosen() else None)


def _measure(movie: Movie, masks: Any, settings: Settings) -> Detections:
    from ..detection.labels import calibrated, plan_masks

    if settings.filters:
        raise InputError("Filters prepare a movie for a detector, so they cannot be used with masks.")
    alone = masks is movie or (inputs.is_path(masks) and masks == movie.source)
    labels = movie if alone else inputs.open_masks(masks, movie, settings.position)
    plan = plan_masks(labels, None if alone else movie)
    found = _each_frame(plan.find, labels, "Measuring")
    return assemble(enumerate(found), calibrated(movie, labels), Report(notes=plan.notes))


def _each_frame(find: Callable[[int], Any], movie: Movie, task: str) -> list[Any]:
    memory = _BYTES_PER_PIXEL * float(np.prod(movie.frame_shape))
    return _parallel.map_tasks(find, range(len(movie)), task, memory=memory)


def link_cells(cells: Detections, reasoner: Reasoner, window: int) -> Lineage:
    """Link, and judge the result."""
    lineage = _linked(cells, reasoner, window)
    return lineage.with_report(replace(lineage.report, warnings=diagnose(lineage)))


def _linked(cells: Detections, reasoner: Reasoner, window: int) -> Lineage:
    """Link all at once, or in windows of about `window` detections if there are many more."""
    if getattr(reasoner, "follows_images", False):
        return _parallel.run_locally(partial(_link_whole, reasoner), cells)
    steady = cells if reasoner.knows_drift else filtering.without_drift(cells)
    spans = windows.plan(steady, window, windows.reach_of(reasoner), getattr(reasoner, "gate", None))
    if (pieces := windows.count(spans)) > 1:
        limit = getattr(reasoner, "time_limit", None)
        share = reasoner.with_settings(time_limit=limit / pieces) if limit else reasoner
        lineage = windows.link_in_windows(steady, partial(_link_whole, share), spans)
        lineage = lineage.with_report(replace(lineage.report, step=reasoner))
    else:
        lineage = _parallel.run_locally(partial(_link_whole, reasoner), steady)
    return lineage if steady is cells else _moved_onto(cells, lineage)


def _link_whole(reasoner: Reasoner, cells: Detections) -> Lineage:
    lineage = reasoner.link(cells)
    return with_confidence(lineage) if lineage.confidence is None else lineage


def _moved_onto(cells: Detections, steady: Lineage) -> Lineage:
    """A lineage of the same ids, with the drift that was taken off for linking put back."""
    rows = steady.detections.rows_of(cells.ids)
    if len(steady.detections) != len(cells) or (rows < 0).any():
        raise InputError("This reasoner changes the detections, so it cannot follow the drift filter.")
    return steady.on(cells)
