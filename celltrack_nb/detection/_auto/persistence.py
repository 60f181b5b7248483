"""Time as evidence: real cells are still there in the next frame, and have kept their size."""

import numpy as np
from scipy.spatial import KDTree

from ..._core.masks import Runs
from ..._image.features import moments

_SIZE_CHANGE = 0.2  # of log area; a cell's is seldom more between frames, two random objects' often is
_PRIOR, _PRIOR_OBJECTS = 0.15, 3  # its weight against 1 − p₀, and how many objects it is worth besides
_STEP = 2.5  # cell widths; further away, a like neighbour is likelier another object


def persistence(before: np.ndarray, after: np.ndarray) -> float:
    """From 0 to 1, how far the objects of two label images match beyond chance: (p − p₀) / (1 − p₀).

    That is Cohen's κ, with the chance p₀ from a mirror image. A prior draws it towards a half where p₀ nears
    1, as in a regular array, and where objects are few. It is NaN if either image is empty.
    """
    if not before.any() or not after.any():
        return np.nan
    one = _objects(before)
    matched, chance = (_matched(one, _objects(labels)) for labels in (after, after[..., ::-1, ::-1]))
    prior = _PRIOR + _PRIOR_OBJECTS / len(one[0])
    return max(matched - chance + prior / 2, 0) / (1 - chance + prior)


def _objects(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    runs = Runs.encode(labels)
    runs = runs._replace(label=np.unique(runs.label, return_inverse=True)[1] + 1)
    area, centre, _ = moments(runs, labels.shape)
    return area, centre


def _matched(one: tuple[np.ndarray, np.ndarray], other: tuple[np.ndarray, np.ndarray]) -> float:
    """The share of objects with a mutual nearest neighbour that is close and of like size."""
    (area, centre), (other_area, other_centre) = one, other
    (distance, forward), backward = KDTree(other_centre).query(centre), KDTree(centre).query(other_centre)[1]
    near = distance < _STEP * area ** (1 / centre.shape[1])
    mutual = backward[forward] == np.arange(len(area))
    alike = np.exp(-0.5 * (np.log(other_area[forward] / area) / _SIZE_CHANGE) ** 2)
    return float(2 * (mutual * near * alike).sum() / (len(area) + len(other_area)))
