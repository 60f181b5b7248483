"""Long inputs, linked in overlapping time windows and stitched into one lineage."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._core.detections import Detections
from .._core.lineage import Lineage
from .._core.masks import Masks
from .._core.movie import Movie
from .._parallel import map_tasks
from ..steps import Estimate, Report, Step

_LEAST_MARGIN = 3
_SECONDS_PER_DETECTION = 2e-4
_BYTES_PER_DETECTION = 25e3


class Window(NamedTuple):
    """The frames `start <= frame < stop` that are linked together, and those it answers for."""

    start: int
    own_start: int
    own_stop: int
    stop: int


def plan(cells: Detections, size: int, reach: int = 0) -> list[Window]:
    """Windows of about `size` detections, each reaching over `reach` frames into its neighbours.

    Crowded frames make larger windows, since a window must be long beside its margins to be worth having.
    """
    frames, counts = np.unique(cells.frames, return_counts=True)
    if not size or len(cells) <= 1.5 * size:
        return []
    margin = max(_LEAST_MARGIN, reach + 1, round(0.05 * size / counts.mean()))
    before = np.concatenate([[0], np.cumsum(counts)])
    share = len(cells) / np.ceil(len(cells) / (0.9 * size))
    shortest = int(np.clip(1.5 * size / counts.mean(), 3 * margin, 10 * margin))
    cuts = [0]
    while True:
        cut = max(int(np.searchsorted(before, before[cuts[-1]] + share)), cuts[-1] + shortest)
        if cut > len(frames) - 2 * margin or len(cells) - before[cut] < share / 3:
            break
        cuts.append(cut)
    edges = np.append(frames, frames[-1] + 1).tolist()
    return [
        Window(
            edges[max(start - margin, 0)], edges[start], edges[stop], edges[min(stop + margin, len(frames))]
        )
        for start, stop in zip(cuts, [*cuts[1:], len(frames)], strict=True)
    ]


def reach_of(reasoner: Step) -> int:
    """The longest stretch of frames that one of the reasoner's settings speaks of, such as a gap."""
    counts = [
        getattr(reasoner, name)
        for name, field in type(reasoner).model_fields.items()
        if isinstance(field.json_schema_extra, dict) and field.json_schema_extra.get("unit") == "frames"
    ]
    return int(max((count for count in counts if isinstance(count, int | float)), default=0))


def link_in_windows(
    cells: Detections, link: Callable[[Detections], Lineage], windows: Sequence[Window]
) -> Lineage:
    """`link` each window by itself, on as many cores as are worth it, and stitch the results."""
    pieces = [_piece(cells, window) for window in windows]
    largest = max(map(len, pieces))
    parts = map_tasks(
        partial(_link_piece, link, cells.movie, cells.report),
        pieces,
        "Linking",
        seconds=_SECONDS_PER_DETECTION * largest,
        memory=_BYTES_PER_DETECTION * largest,
    )
    return stitch(cells, windows, parts)


def _rows(cells: Detections, start: int, stop: int) -> slice:
    return slice(*np.searchsorted(cells.frames, [start, stop]).tolist())


def _piece(cells: Detections, window: Window) -> Detections:
    """A window's detections, without the movie and report, which are sent to each worker only once."""
    table, masks = cells.table.iloc[_rows(cells, window.start, window.stop)], cells.masks
    if masks is not None:
        runs = {frame: runs for frame, runs in masks.runs.items() if window.start <= frame < window.stop}
        masks = Masks(masks.frame_shape, runs)
    return Detections(table, cells.calibration, masks=masks)


def _from(cells: Detections, movie: Movie | None = None, report: Report | None = None) -> Detections:
    return Detections(cells.table, cells.calibration, masks=cells.masks, movie=movie, report=report)


class Part(NamedTuple):
    """A window's result. `detections` is None if the reasoner kept to those it was given."""

    detections: Detections | None
    previous: np.ndarray
    kept: np.ndarray
    confidence: np.ndarray
    report: Report


def _link_piece(
    link: Callable[[Detections], Lineage], movie: Movie | None, report: Report, piece: Detections
) -> Part:
    piece = _from(piece, movie, report)
    result = link(piece)
    return Part(
        None if result.detections is piece else _from(result.detections),
        result.previous,
        result.kept,
        np.full(len(result.kept), np.nan) if result.confidence is None else result.confidence,
        result.report,
    )


def stitch(cells: Detections, windows: Sequence[Window], parts: Sequence[Part]) -> Lineage:
    """One lineage from the windows' own.

    Where two windows overlap, their events fall into groups that share no detection's "in" or "out".
    Each group is taken whole from one window: the one whose end lies further away. So a seam neither
    cuts the tracks that cross it nor makes a division out of two different links.
    """
    unchanged = all(part.detections is None for part in parts)
    whole = cells if unchanged else _joined_detections(cells, windows, parts)
    previous, kept = np.full(len(whole), -1), np.ones(len(whole), bool)
    confidence = np.full(len(whole), np.nan)
    for window, part in zip(windows, parts, strict=True):
        span = _rows(whole, window.start, window.stop)
        if unchanged:
            rows = np.arange(span.start, span.stop)
        else:
            rows = _same_rows(_piece(cells, window) if part.detections is None else part.detections, whole)
        known = (rows >= span.start) & (rows < span.stop)
        rows, own = np.where(known, rows, -1), rows[known] - span.start
        n = span.stop - span.start
        new_previous, new_kept, new_confidence = np.full(n, -1), np.ones(n, bool), np.full(n, np.nan)
        new_previous[own] = np.where(part.previous < 0, -1, rows[part.previous])[known]
        new_kept[own], new_confidence[own] = part.kept[known], part.confidence[known]
        solutions = (previous[span], kept[span]), (new_previous, new_kept)
        later = _lies_after(window.own_start, whole.frames, span, solutions)
        for values, new in ((previous, new_previous), (kept, new_kept), (confidence, new_confidence)):
            np.copyto(values[span], new, where=later)
    confidence[previous < 0] = np.nan
    return Lineage(whole, previous, kept, _joined_report([part.report for part in parts]), confidence)


def _lies_after(
    seam: int, frames: np.ndarray, span: slice, solutions: Sequence[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """For each row of the span, whether the group of events that covers its "in" centres after the seam."""
    rows = np.arange(span.start, span.stop)
    ins, outs = [], []
    for previous, kept in solutions:
        source = np.where(kept, previous, rows)
        ins.append(np.flatnonzero(source >= 0))
        outs.append(source[source >= 0])
    sources, out_nodes = np.unique(np.concatenate(outs), return_inverse=True)
    n = len(rows) + len(sources)
    edges = sparse.coo_array((np.ones(len(out_nodes)), (np.concatenate(ins), out_nodes + len(rows))), (n, n))
    _, group = connected_components(edges, directed=False)
    after = np.concatenate([frames[rows] - seam, frames[sources] + 1 - seam])
    return (np.bincount(group, after) >= 0)[group[: len(rows)]]


def _joined_detections(cells: Detections, windows: Sequence[Window], parts: Sequence[Part]) -> Detections:
    """Each frame's detections as its own window saw them. New ones are numbered after the given ones."""
    tables, runs, last_id, shape = [], {}, int(cells.ids.max()), None
    for window, part in zip(windows, parts, strict=True):
        seen = cells if part.detections is None else part.detections
        table = seen.table.iloc[_rows(seen, window.own_start, window.own_stop)]
        old, frames = table["id"].to_numpy(), table["frame"].to_numpy()
        given = cells.rows_of(old)
        new = (given < 0) | (cells.frames[given] != frames)
        ids = np.where(new, last_id + np.cumsum(new), old)
        last_id += int(new.sum())
        tables.append(table.assign(id=ids))
        if seen.masks is not None:
            shape = seen.masks.frame_shape
            for frame in set(frames.tolist()) & set(seen.masks.runs):
                here = slice(*np.searchsorted(frames, [frame, frame + 1]))
                runs[frame] = seen.masks.runs[frame].relabelled(old[here], ids[here])
    masks = Masks(shape, dict(sorted(runs.items()))) if shape else None
    return Detections(
        pd.concat(tables), cells.calibration, masks=masks, movie=cells.movie, report=cells.report
    )


def _same_rows(seen: Detections, whole: Detections) -> np.ndarray:
    """The row of `whole` that each detection is, or -1: the same id and place, or else mutually nearest."""
    rows = whole.rows_of(seen.ids)
    if len(whole):
        rows[(whole.frames[rows] != seen.frames) | (whole.positions[rows] != seen.positions).any(axis=1)] = -1
    for frame in set(seen.frames[rows < 0].tolist()) & set(whole.frame_rows):
        own, other = seen.frame_rows[frame], whole.frame_rows[frame]
        there = KDTree(whole.positions[other]).query(seen.positions[own])[1]
        back = KDTree(seen.positions[own]).query(whole.positions[other])[1]
        mutual = back[there] == np.arange(len(there))
        there += other.start
        np.copyto(rows[own], there, where=mutual & (rows[own] < 0) & ~np.isin(there, rows[own]))
    return rows


def _joined_report(reports: Sequence[Report]) -> Report:
    estimates: dict[str, Estimate] = {}
    for name in dict.fromkeys(name for report in reports for name in report.estimates):
        found = [report.estimates[name] for report in reports if name in report.estimates]
        if all(isinstance(estimate.value, Real) for estimate in found):
            found.sort(key=lambda estimate: estimate.value)
        estimates[name] = found[len(found) // 2]
    proofs = [report.optimal for report in reports if report.optimal is not None]
    notes = [f"Linked in {len(reports)} overlapping time windows; estimates are the median window's."]
    return replace(
        reports[0],
        estimates=estimates,
        notes=(*notes, *dict.fromkeys(note for report in reports for note in report.notes)),
        optimal=all(proofs) if proofs else None,
        gap=max((report.gap for report in reports if report.gap is not None), default=None),
    )
