"""From a movie to a lineage: filter, detect, link."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.detections import Detections
from .._core.errors import InputError
from .._core.files import PathLike
from .._core.lineage import Lineage
from ..detection.base import Detector
from ..filters.base import Filter
from ..reasoners.base import Reasoner
from ..steps import Step
from . import inputs
from .run import Run, drop_unset, execution_context
from .settings import WINDOW, Settings, as_step
from .stages import link_cells

__all__ = ["detect", "link", "track"]


def detect(
    movie: Any,
    detector: Detector | str | Callable[[np.ndarray], Any] | None = None,
    *,
    masks: Any = None,
    filters: Sequence[Filter | str] | Filter | str | None = None,
    classifier: Step | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Detections:
    """Find the cells in every frame of a Movie, or of anything that `read_movie` opens.

    `detector` is `auto` unless given, and may be a function from a frame to its labels. With `masks`,
    their objects are measured instead. `workers` and `scheduler` are as in `track`.
    """
    if movie is None and masks is None:
        raise InputError("Give a movie, such as ct.read_movie(path) or ct.simulate.demo().")
    changes = {"detector": detector, "masks": masks, "filters": filters, "classifier": classifier}
    with execution_context(workers, scheduler):
        return Run.of(movie, None, drop_unset(changes)).detect()


def link(
    cells: Detections | pd.DataFrame,
    reasoner: Reasoner | str = "auto",
    *,
    mend: bool | None = None,
    window: int = WINDOW,
    workers: int | None = None,
    scheduler: Any = None,
) -> Lineage:
    """Join detections, or a table with `frame, z?, y, x`, into tracks and families with confidences.

    Large inputs are linked in overlapping windows of about `window` detections; 0 links all at once.
    `mend` is as in `track`.
    """
    cells, reasoner = inputs.as_detections(cells), as_step(Reasoner, reasoner)
    reasoner = reasoner if mend is None else reasoner.with_settings(mend=mend)
    if isinstance(window, bool) or not isinstance(window, int | np.integer) or window < 0:
        raise InputError(f"The window must be a whole number of detections, or 0 for none, not {window!r}.")
    with execution_context(workers, scheduler):
        return link_cells(cells, reasoner, window)


def track(
    source: Any = None,
    detector: Detector | str | Callable[[np.ndarray], Any] | None = None,
    reasoner: Reasoner | str | None = None,
    *,
    masks: Any = None,
    filters: Sequence[Filter | str] | Filter | str | None = None,
    classifier: Step | None = None,
    axes: str | None = None,
    channel: int | None = None,
    position: int | None = None,
    spacing: Sequence[float] | float | None = None,
    interval: float | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    window: int | None = None,
    settings: Settings | PathLike | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    names: str | None = None,
    mend: bool | None = None,
) -> Lineage:
    """Track a movie, masks, a table or a project, on disk or in memory; with nothing, the simulated demo.

    An option that is not given comes from `settings` (a Settings or a settings.toml), else from the
    project, else from the data. A project is tracked again and keeps its corrections. With `out`, the
    result is also written there as a project.

    Linking merges, splits and fills in the outlines of our own detectors, and lists each change in the
    column `mended`. `mend=True` lets it do so to your own masks too, and `mend=False` forbids it.

    Long work is spread over this machine's cores, at most `workers` of them, or over the Dask cluster at
    `scheduler` (an address or a client). The result is the same either way.
    """
    changes = {name: value for name, value in locals().items() if name in Settings.model_fields}
    changes["reasoner.mend"] = mend
    with execution_context(workers, scheduler):
        return Run.of(source, settings, drop_unset(changes)).track(out, overwrite)
