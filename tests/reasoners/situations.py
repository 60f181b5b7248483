"""Small tables of detections whose right answer is plain."""

from itertools import pairwise

import numpy as np
import pandas as pd

from celltrack_nb import Detections


def cells(*tracks, calibration=None, **columns):
    """Detections from tracks, each a dict of frame: position. The id is 1000 × the track's number + frame."""
    rows = [
        {"id": 1000 * number + frame, "frame": frame} | dict(zip("zyx"[-len(at) :], at, strict=True))
        for number, track in enumerate(tracks)
        for frame, at in track.items()
    ]
    return Detections(pd.DataFrame(rows).assign(**columns), calibration)


def line(frames, start, step=(0, 1)):
    """A straight track that would be at `start` in frame 0."""
    return {frame: np.add(start, np.multiply(step, frame)) for frame in frames}


def wandering(frames, start, seed, step=1.0):
    walk = np.random.default_rng(seed).normal(0, step, (len(frames), len(start))).cumsum(axis=0)
    return dict(zip(frames, start + walk, strict=True))


def herd(count, frames, spacing=30, step=1.0):
    """Tracks that wander from the nodes of a loose grid."""
    side, rng = int(np.ceil(count**0.5)), np.random.default_rng(0)
    starts = (np.array(np.divmod(np.arange(count), side)).T + rng.uniform(-0.1, 0.1, (count, 2))) * spacing
    return [wandering(range(frames), start, seed, step) for seed, start in enumerate(starts)]


def family(born, frames, start=(0, 0), apart=2):
    """A mother, and two daughters that appear `apart` to each side of her path in the frame `born`."""
    daughters = [
        line(range(born, frames), np.add(start, (side * (apart - born / 2), 0)), (side / 2, 1))
        for side in (-1, 1)
    ]
    return [line(range(born), start), *daughters]


def links(lineage):
    return set(map(tuple, lineage.detections.ids[lineage.links].tolist()))


def true_links(detections):
    """The links within each track of `cells`."""
    ids = np.sort(detections.ids).tolist()
    return {(a, b) for a, b in pairwise(ids) if a // 1000 == b // 1000}


def divisions(lineage):
    """(mother, daughter, daughter) by id."""
    ids = lineage.detections.ids
    mothers = np.flatnonzero(lineage.n_children == 2)
    return {(int(ids[row]), *sorted(ids[lineage.previous == row].tolist())) for row in mothers}
