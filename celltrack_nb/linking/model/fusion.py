"""Cells that touch may be detected as one for a while, and one cell as two. Neither is a division."""

from typing import NamedTuple

import numpy as np

from ..._core.lineage import roots
from .behaviour import Behaviour
from .fitting import pick, squares


class Mended(NamedTuple):
    previous: np.ndarray
    fusions: int
    """Pairs of cells that were followed through a blob."""
    fragments: int
    """Divisions that were undone because the daughters became one again."""


def mend(behaviour: Behaviour, previous: np.ndarray, kept: np.ndarray, gate: float) -> Mended:
    """Where two tracks run into one blob that later parts, one goes through the blob and the other skips
    it, if a gap may be that long. The detections themselves are left as they are."""
    scene, previous = behaviour.scene, previous.copy()
    if scene.size is None:
        return Mended(previous, 0, 0)
    child = np.full((2, scene.n), -1)
    rows = np.flatnonzero(previous >= 0)
    child[0, previous[rows[::-1]]], child[1, previous[rows]] = rows[::-1], rows
    divides = child[0] != child[1]
    direct = rows[scene.t[rows] == scene.t[previous[rows]] + 1]
    earlier, later = np.full((2, scene.n), -1)
    earlier[direct], later[previous[direct]] = previous[direct], direct
    merges = _blobs(behaviour, kept, later, np.where(divides[earlier] & (earlier >= 0), -2, earlier), 1)
    partings = _blobs(behaviour, kept, earlier, np.where(divides, -2, later), -1)
    partings |= {mother: tuple(child[:, mother]) for mother in np.flatnonzero(divides).tolist()}

    fusions, lasting = 0, []
    for blob, (own, other) in merges.items():
        last, least = blob, np.sqrt(scene.size[own] * (scene.size[own] + scene.size[other]))
        while last not in partings and child[0, last] >= 0 and scene.size[child[0, last]] > least:
            last = child[0, last]
        pair = partings.pop(last, ())
        ends = {*child[:, own], *child[:, other], *child[:, last]}
        if not pair or not ends <= {-1, blob, *pair} or not {*previous[list(pair)]} <= {-1, last, own, other}:
            lasting += [(own, other)] if child[0, other] < 0 else []
            continue
        # The two are taken to leave the blob on the sides from which they entered it.
        swapped = (scene.x[own] - scene.x[other]) @ (scene.x[pair[0]] - scene.x[pair[1]]) < 0
        through, past = pair[::-1] if swapped else pair
        if max(squares(scene.x[[blob, through]] - scene.x[[own, last]])) > gate**2:
            continue
        bridged = (
            scene.t[past] - scene.t[other] <= scene.max_steps
            and np.linalg.norm(scene.x[past] - scene.x[other]) <= gate
        )
        fusions += previous[past] != other
        previous[[blob, through, past]] = own, last, other if bridged else -1
        child[:, own], child[:, last], child[:, other] = blob, through, past if bridged else -1

    single = (previous >= 0) & (np.bincount(previous[previous >= 0], minlength=scene.n)[previous] == 1)
    births = roots(np.where(single, previous, np.arange(scene.n)))[np.reshape(lasting, (-1, 2)).astype(int)]
    pieces = births[(previous[births[:, 0]] == previous[births[:, 1]]) & (previous[births[:, 1]] >= 0), 1]
    previous[pieces] = -1
    return Mended(previous, int(fusions), len(pieces))


def _blobs(
    behaviour: Behaviour, kept: np.ndarray, onward: np.ndarray, source: np.ndarray, direction: int
) -> dict[int, tuple[int, ...]]:
    """Each detection that has the size and the centre of two in the frame before it (after it, if the
    `direction` is -1): its own `source`, if it has one, and one that has no link `onward`."""
    scene = behaviour.scene
    assert scene.size is not None
    expected = scene.x + direction * behaviour.flow.step
    loose = np.flatnonzero(kept & (onward < 0))
    blob = scene.index.nearest(expected[loose], scene.t[loose] + direction, 1, within=1.5)[1][:, 0]
    loose, blob = loose[blob >= 0], blob[blob >= 0]
    partner = np.full(scene.n, -1)
    partner[blob] = loose
    own = np.where(source[blob] == -1, partner[blob], source[blob])
    one, other, both = scene.size[own], scene.size[loose], scene.size[blob]
    apart = pick(expected, loose) - pick(expected, own)
    off_centre = pick(scene.x, blob) - pick(expected, own) - apart * (other / (one + other))[:, None]
    fits = kept[blob] & (own >= 0) & (own != loose) & (squares(apart) < 4)
    fits &= (both > np.maximum(np.sqrt(one * (one + other)), 1.15 * one)) & (both < 1.5 * (one + other))
    fits &= squares(off_centre) < squares(apart) / 9 + 4 * behaviour.typical
    return {row: (a, b) for row, a, b in sorted(np.column_stack([blob, own, loose])[fits].tolist())}
