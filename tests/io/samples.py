"""Lineages and pixels for the tests of files, and how two are compared."""

import pickle

import numpy as np
import pandas as pd

from celltrack_nb import Calibration, Lineage

SUFFIX = {"csv": ".csv", "ctc": "", "trackmate": ".xml", "isbi": ".xml", "geff": ".geff"}


def family(**features):
    """A mother missed in frame 2 that divides, a track with a gap, and a lone spot. All move along x."""
    rows = [
        (1, 0, 10, 20, None),
        (2, 1, 10, 30, 1),
        (3, 3, 4, 50, 2),
        (4, 3, 16, 50, 2),
        (5, 4, 4, 60, 3),
        (6, 0, 30, 100, None),
        (7, 2, 30, 130, 6),
        (8, 3, 30, 145, 7),
        (9, 1, 20, 180, None),
    ]
    table = pd.DataFrame(rows, columns=["id", "frame", "y", "x", "previous_id"])
    return Lineage.from_table(table.assign(**features))


def random_lineage(seed):
    """2D or 3D, with divisions, gaps, an empty frame, scattered ids, features and any calibration."""
    rng = np.random.default_rng(seed)
    ndim, ids = 2 + seed % 2, iter(rng.choice(10**6, 500, replace=False))
    rows, waiting = [], []
    for frame in np.delete(np.arange(7), rng.integers(1, 6)) + rng.integers(3):
        previous = [cell for cell in waiting for _ in range(rng.choice([0, 1, 1, 1, 2]))]
        waiting = [cell for cell in waiting if cell not in previous and rng.random() < 0.7]
        previous += [None] * rng.integers(1, 3)
        places = np.unravel_index(rng.choice(36, len(previous), replace=False), (6, 6))
        for earlier, row, column in zip(previous, *places, strict=True):
            place = np.array([rng.uniform(3, 6), 8 + 12 * row, 8 + 14 * column]) + rng.uniform(-1, 1, 3)
            rows.append((next(ids), frame, *place[-ndim:], earlier))
            waiting.append(rows[-1][0])
    table = pd.DataFrame(rows, columns=["id", "frame", *"zyx"[-ndim:], "previous_id"])
    table["area"] = rng.uniform(20, 40, len(table))
    table["spots"] = rng.integers(-5, 5, len(table))
    table["GFP / mCherry (a.u.)"] = np.where(
        rng.random(len(table)) < 0.3, np.nan, rng.normal(size=len(table))
    )
    table["confidence"] = np.where(table["previous_id"].isna(), np.nan, rng.random(len(table)))
    step = rng.uniform(0.2, 2)
    calibration = Calibration((3 * step, step, step)[-ndim:], rng.uniform(1, 9), "µm", "min")
    return Lineage.from_table(table, calibration if seed % 3 else None)


def links(lineage):
    """Every link as (earlier id, later id), merges included."""
    return set(map(tuple, lineage.detections.ids[lineage.links].tolist())) | set(lineage.merges)


def links_by_place(lineage, like):
    """The links under the ids of the nearest detections of another lineage."""
    ours, theirs = (
        np.column_stack([1e6 * cells.frames, cells.table[cells.axes]])
        for cells in (lineage.detections, like.detections)
    )
    ids = like.detections.ids[np.linalg.norm(ours[:, None] - theirs, axis=2).argmin(axis=1)]
    return set(map(tuple, ids[lineage.links].tolist()))


def notes(result):
    return " ".join(result.notes if hasattr(result, "notes") else result.report.notes)


def pixels(*shape):
    return np.random.default_rng(0).integers(0, 4000, shape, np.uint16)


def assert_frames(movie, frames):
    """The movie holds these frames, also out of order and after it was sent to another process."""
    assert (len(movie), *movie.frame_shape) == frames.shape
    for copy in (movie, pickle.loads(pickle.dumps(movie))):
        for index in (*range(len(frames))[::-2], *range(len(frames))):
            assert copy[index].dtype == movie.dtype
            assert np.array_equal(copy[index], frames[index])
