"""The files of a project that are meant for people and for other tools."""

from pathlib import Path

import numpy as np

from .._core.detections import Detections
from .._core.lineage import Lineage
from .._core.masks import NO_RUNS
from ..io import write_csv, write_labels
from ..progress import counted
from . import DETECTIONS, MASKS, REJECTED, REPORT, TRACKS
from .provenance import RunSettings


def write(folder: Path, result: Lineage | Detections, settings: RunSettings) -> None:
    from .report import report_html

    table = result.table
    if isinstance(result, Lineage):
        write_csv(table, folder / TRACKS)
        write_csv(result.rejected, folder / REJECTED)
        _write_masks(folder / MASKS, result.detections, table["id"].to_numpy(), table["track"].to_numpy())
    else:
        write_csv(table, folder / DETECTIONS)
        _write_masks(folder / MASKS, result, result.ids, result.ids)
    (folder / REPORT).write_text(report_html(result, settings), encoding="utf-8", errors="replace")


def _write_masks(folder: Path, cells: Detections, ids: np.ndarray, labels: np.ndarray) -> None:
    """One TIFF for each frame, in which the outline of each id has its label."""
    if (masks := cells.masks) is None:
        return
    folder.mkdir()
    n_frames = max(0 if cells.movie is None else len(cells.movie), max(masks.runs, default=0) + 1)
    dtype = np.promote_types(np.uint16, np.min_scalar_type(labels.max(initial=0)))
    frames, digits = cells.frames[cells.rows_of(ids)], max(3, len(str(n_frames - 1)))
    for frame in counted(range(n_frames), "Saving"):
        rows = slice(*np.searchsorted(frames, [frame, frame + 1]))
        image = np.zeros(masks.frame_shape, dtype)
        pixels, values = masks.runs.get(frame, NO_RUNS).relabelled(ids[rows], labels[rows]).pixels()
        image.ravel()[pixels] = values
        write_labels(folder / f"mask{frame:0{digits}}.tif", image, cells.calibration)
