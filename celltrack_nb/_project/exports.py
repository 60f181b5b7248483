"""The files of a project that are meant for people and for other tools."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .._core.detections import MARK_COLUMNS, NAME, TAGS, Detections, exported
from .._core.lineage import Lineage
from .._core.masks import NO_RUNS
from ..io import write_csv, write_labels
from ..progress import counted
from ..review import TrackFilter
from . import DETECTIONS, FILTERED, MASKS, REJECTED, REPORT, TRACKS
from .fingerprint import digest
from .provenance import RunSettings


def write(
    folder: Path, result: Lineage | Detections, settings: RunSettings, only: TrackFilter | None = None
) -> None:
    from .report import report_html

    if only and isinstance(result, Lineage):
        write_csv(exported(only.apply(result).table, result.detections), folder / FILTERED)
    for name, table in tables(result).items():
        write_csv(
            exported(table, result.detections if isinstance(result, Lineage) else result), folder / name
        )
    for name, image in mask_images(result):
        (folder / MASKS).mkdir(exist_ok=True)
        write_labels(folder / name, image, result.calibration)
    (folder / REPORT).write_text(report_html(result, settings), encoding="utf-8", errors="replace")


def shown(result: Lineage | Detections, only: TrackFilter | None = None) -> str:
    """A digest of all that corrections and a filter can change in the exports."""
    if isinstance(result, Detections):
        return ""
    confidence = () if result.confidence is None else np.nan_to_num(result.confidence)
    cells, parts = result.detections, [result.detections.ids, result.previous, result.kept, confidence]
    parts += [
        result.table[name].astype(str).tolist()
        for name in (*MARK_COLUMNS, TAGS, NAME)
        if name in result.table
    ]
    if "edited" in cells.features or "added" in cells.features:
        own = cells.ids[cells.table.filter(["added", "edited"]).isin([True]).any(axis=1)]
        frames = np.unique(cells.frames[np.isin(cells.ids, own)]).tolist() if cells.masks else []
        drawn = (cells.masks.runs.get(frame, NO_RUNS).only(own) for frame in frames if cells.masks)
        parts += [np.array(runs, np.int64) for runs in drawn if len(runs.start)]
    return digest([*parts, only.python()] if only else parts)


def tables(result: Lineage | Detections) -> dict[str, pd.DataFrame]:
    if isinstance(result, Detections):
        return {DETECTIONS: result.table}
    return {TRACKS: result.table, REJECTED: result.rejected}


def mask_images(result: Lineage | Detections) -> Iterator[tuple[str, np.ndarray]]:
    """Each frame's file name and label image, labelled by track, or else by id."""
    cells, table = result.detections if isinstance(result, Lineage) else result, result.table
    if (masks := cells.masks) is None:
        return
    ids, labels = table["id"].to_numpy(), table["track" if "track" in table else "id"].to_numpy()
    n_frames = max(0 if cells.movie is None else len(cells.movie), max(masks.runs, default=0) + 1)
    dtype = np.promote_types(np.uint16, np.min_scalar_type(labels.max(initial=0)))
    frames, digits = table["frame"].to_numpy(), max(3, len(str(n_frames - 1)))
    for frame in counted(range(n_frames), "Saving"):
        rows = slice(*np.searchsorted(frames, [frame, frame + 1]))
        image = np.zeros(masks.frame_shape, dtype)
        pixels, values = masks.runs.get(frame, NO_RUNS).relabelled(ids[rows], labels[rows]).pixels()
        image.ravel()[pixels] = values
        yield f"{MASKS}/mask{frame:0{digits}}.tif", image
