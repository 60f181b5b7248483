"""One lineage from those of overlapping windows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._core.detections import Detections, next_id
from .._core.lineage import Lineage
from .._core.masks import Masks, Runs
from ..steps import Estimate, Report
from .model.report import COUNTS

_COUNTED = re.compile(r"(.*: )(?:about )?([\d,]+)(\.(?: .*)?)")


class Window(NamedTuple):
    """The frames `start <= frame < stop` that are linked together, and those it answers for. With an `axis`,
    the same for positions along it. It may be cut further into `parts`."""

    start: float
    own_start: float
    own_stop: float
    stop: float
    axis: int | None = None
    parts: tuple["Window", ...] = ()

    def along(self, cells: Detections) -> np.ndarray:
        return cells.frames if self.axis is None else cells.positions[:, self.axis]

    def rows(self, cells: Detections, own: bool = False) -> np.ndarray:
        low, high = (self.own_start, self.own_stop) if own else (self.start, self.stop)
        if self.axis is None:
            return np.arange(*np.searchsorted(cells.frames, [low, high]))
        return np.flatnonzero((self.along(cells) >= low) & (self.along(cells) < high))


def cut_out(cells: Detections, rows: np.ndarray) -> Detections:
    """Some rows and their frames' outlines, without the movie and report, which a worker gets only once."""
    table, masks = cells.table.iloc[rows], cells.masks
    if masks is not None:
        frames = set(np.unique(table["frame"]).tolist())
        first, last = min(frames, default=0), max(frames, default=-1)
        masks = Masks(masks.frame_shape, {t: runs for t, runs in masks.runs.items() if first <= t <= last})
    return Detections(table, cells.calibration, masks=masks)


class Part(NamedTuple):
    """A window's result. `detections` is None if the reasoner kept to those it was given."""

    detections: Detections | None
    previous: np.ndarray
    kept: np.ndarray
    confidence: np.ndarray
    marks: np.ndarray
    """Whether each row is a death, and whether a bud."""
    report: Report

    @classmethod
    def of(cls, result: Lineage, given: Detections) -> "Part":
        cells = result.detections
        return cls(
            None if cells is given else Detections(cells.table, cells.calibration, masks=cells.masks),
            result.previous,
            result.kept,
            np.full(len(cells), np.nan) if result.confidence is None else result.confidence,
            np.stack([np.isin(cells.ids, ids) for ids in (result.deaths, result.buds)]),
            result.report,
        )


def stitch(cells: Detections, windows: Sequence[Window], parts: Sequence[Part]) -> Lineage:
    """Where two windows overlap, their events fall into groups that share no detection's "in" or "out".
    Each group is taken whole from one window: the one whose end lies further away. So a seam neither
    cuts the tracks that cross it nor makes a division out of two different links.
    """
    unchanged = all(part.detections is None for part in parts)
    whole = cells if unchanged else _joined_detections(cells, windows, parts)
    previous, kept = np.full(len(whole), -1), np.ones(len(whole), bool)
    confidence, marks, shares = np.full(len(whole), np.nan), np.zeros((2, len(whole)), bool), []
    for window, part in zip(windows, parts, strict=True):
        rows = inside = window.rows(whole)
        if not unchanged:
            seen = cut_out(cells, window.rows(cells)) if part.detections is None else part.detections
            rows = _same_rows(seen, whole)
            rows[~np.isin(rows, inside)] = -1
        # In space, a link may also lead out of the window.
        span = (
            inside if window.axis is None else np.union1d(inside, np.flatnonzero(np.isin(previous, inside)))
        )
        known, own = rows >= 0, np.searchsorted(span, rows[rows >= 0])
        new_previous, new_kept, new_confidence = (
            np.full(len(span), -1),
            np.ones(len(span), bool),
            np.full(len(span), np.nan),
        )
        new_previous[own] = np.where(part.previous < 0, -1, rows[part.previous])[known]
        new_kept[own], new_confidence[own] = part.kept[known], part.confidence[known]
        later = _lies_after(window, whole, span, ((previous[span], kept[span]), (new_previous, new_kept)))
        for values, new in ((previous, new_previous), (kept, new_kept), (confidence, new_confidence)):
            values[span[later]] = new[later]
        is_own = np.isin(rows, window.rows(whole, own=True))
        marks[:, rows[is_own]] = part.marks[:, is_own]
        shares.append(is_own.mean() if len(rows) else 0.0)
    confidence[previous < 0] = np.nan
    lineage = Lineage(
        whole, previous, kept, _joined_report([part.report for part in parts], shares), confidence
    )
    children = lineage.n_children
    marks &= np.stack([kept & (children == 0), (previous >= 0) & (children[previous] == 2)])
    return replace(
        lineage, deaths=tuple(whole.ids[marks[0]].tolist()), buds=tuple(whole.ids[marks[1]].tolist())
    )


def _lies_after(
    window: Window, cells: Detections, rows: np.ndarray, solutions: Sequence[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """For each of the rows, whether the group of events that covers its "in" centres after the seam."""
    if not np.isfinite(window.own_start):
        return np.ones(len(rows), bool)
    ins, outs = [], []
    for previous, kept in solutions:
        source = np.where(kept, previous, rows)
        ins.append(np.flatnonzero(source >= 0))
        outs.append(source[source >= 0])
    sources, out_nodes = np.unique(np.concatenate(outs), return_inverse=True)
    n, along = len(rows) + len(sources), window.along(cells)
    edges = sparse.coo_array((np.ones(len(out_nodes)), (np.concatenate(ins), out_nodes + len(rows))), (n, n))
    _, group = connected_components(edges, directed=False)
    after = np.append(along[rows], along[sources] + (window.axis is None)) - window.own_start
    return (np.bincount(group, after) >= 0)[group[: len(rows)]]


def _joined_detections(cells: Detections, windows: Sequence[Window], parts: Sequence[Part]) -> Detections:
    """Each detection as its own window saw it. New ones are numbered after the given ones."""
    tables, found, first_id, shape = [], dict[int, list[Runs]](), next_id(cells), None
    for window, part in zip(windows, parts, strict=True):
        seen = cells if part.detections is None else part.detections
        table = seen.table.iloc[window.rows(seen, own=True)]
        old, frames = table["id"].to_numpy(), table["frame"].to_numpy()
        given = cells.rows_of(old)
        new = (given < 0) | (cells.frames[given] != frames) | ~np.isin(given, window.rows(cells, own=True))
        ids = np.where(new, first_id - 1 + np.cumsum(new), old)
        first_id += int(new.sum())
        tables.append(table.assign(id=ids))
        if seen.masks is not None:
            shape = seen.masks.frame_shape
            for frame in set(frames.tolist()) & set(seen.masks.runs):
                here = slice(*np.searchsorted(frames, [frame, frame + 1]))
                found.setdefault(frame, []).append(seen.masks.runs[frame].relabelled(old[here], ids[here]))
    masks = (
        Masks(shape, {frame: _joined_runs(found[frame], shape) for frame in sorted(found)}) if shape else None
    )
    table = pd.concat(tables)
    # A column of remarks is only in the windows that had something to remark.
    table = table.fillna(dict.fromkeys(table.select_dtypes("str").columns.difference(cells.features), ""))
    return Detections(table, cells.calibration, masks=masks, movie=cells.movie, report=cells.report)


def _joined_runs(parts: list[Runs], shape: tuple[int, ...]) -> Runs:
    runs = Runs(*map(np.concatenate, zip(*parts, strict=True)))
    runs = runs.take(np.argsort(runs.start, kind="stable"))
    overlap = (runs.start[1:] < runs.start[:-1] + runs.length[:-1]).any()  # if two tiles mended differently
    return Runs.of_pixels(*runs.pixels(), shape) if overlap else runs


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


def _joined_report(reports: Sequence[Report], shares: Sequence[float]) -> Report:
    """Counts add up, each by the share of its window that is its own. Other estimates give their median."""
    estimates: dict[str, Estimate] = {}
    for name in dict.fromkeys(name for report in reports for name in report.estimates):
        found = [report.estimates[name] for report in reports if name in report.estimates]
        if all(isinstance(estimate.value, Real) for estimate in found):
            found.sort(key=lambda estimate: estimate.value)
        estimates[name] = found[len(found) // 2]
        if name in COUNTS:
            counts = (
                share * r.estimates[name].value
                for r, share in zip(reports, shares, strict=True)
                if name in r.estimates
            )
            estimates[name] = found[0]._replace(value=float(sum(counts)))
    notes, totals = dict[str, None](), dict[tuple[str, str], float]()
    for report, share in zip(reports, shares, strict=True):
        for note in report.notes:
            if counted := _COUNTED.fullmatch(note):
                totals[counted[1], counted[3]] = totals.get((counted[1], counted[3]), 0) + share * int(
                    counted[2].replace(",", "")
                )
            else:
                notes[note] = None
    notes |= dict.fromkeys(
        f"{text}about {max(total, 1):,.0f}{rest}" for (text, rest), total in totals.items()
    )
    proofs = [report.optimal for report in reports if report.optimal is not None]
    return replace(
        reports[0],
        estimates=estimates,
        notes=tuple(notes),
        optimal=all(proofs) if proofs else None,
        gap=max((report.gap for report in reports if report.gap is not None), default=None),
    )
