"""The first guess: mutual nearest neighbours, after taking out any global shift of a whole frame."""

import numpy as np
from scipy.spatial import KDTree

from ...progress import checkpoint
from ..program import Events
from .fitting import pick, squares
from .posterior import Posterior
from .scene import Scene

_FEWEST_CELLS = 5
_VOTERS = 24
_CHOICES = 400
_CELL = 0.5  # of the grid on which shifts are counted, in cell spacings


def first_guess(scene: Scene) -> tuple[Posterior, np.ndarray]:
    """The links, and each frame's global shift to the next, if that is too large to be found from them."""
    global_shifts = np.zeros((len(scene.cells_in_frame), scene.ndim))
    distance, later = (found[:, 0] for found in scene.index.nearest(scene.x, scene.t + 1, 1))
    bounds = np.append(0, np.cumsum(scene.cells_in_frame))
    enough = np.minimum(scene.cells_in_frame[:-1], scene.cells_in_frame[1:]) >= _FEWEST_CELLS
    adrift = scene.frame_sums(distance > 0.25) > scene.cells_in_frame / 2
    for t in np.flatnonzero(enough & adrift[:-1]).tolist():
        checkpoint()
        rows = slice(bounds[t], bounds[t + 1])
        global_shifts[t] = _vote(scene.x[rows], scene.x[bounds[t + 1] : bounds[t + 2]])
        if global_shifts[t].any():
            later[rows] = scene.index.nearest(scene.x[rows] + global_shifts[t], scene.t[rows] + 1, 1)[1][:, 0]
    earlier = scene.index.nearest(scene.x - pick(global_shifts, scene.t - 1), scene.t - 1, 1)[1][:, 0]
    mutual = np.flatnonzero((later >= 0) & (earlier[later] == np.arange(scene.n)))
    return Posterior(scene.n, Events.of(0.0, mutual, later[mutual]), np.ones(len(mutual))), global_shifts


def _vote(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The shift that most pairs of cells agree on, if it fits much better than none."""
    # Spread by the golden ratio, since a fixed stride could pick one column of a grid.
    scattered = before[np.argsort(np.arange(len(before)) * 0.618034 % 1)]
    tree, voters, validation = KDTree(after), scattered[:_VOTERS], scattered[-2 * _VOTERS :]
    choices = after if len(after) <= _CHOICES else after[tree.query(voters, _CHOICES)[1]]
    shifts = (choices - voters[:, None]).reshape(-1, before.shape[1])
    proposals = [np.zeros(before.shape[1])] * 2  # the second is refined with the others below
    for offset in (0, 0.5):
        key = np.floor(shifts / _CELL + offset) @ 4096.0 ** np.arange(before.shape[1])
        keys, votes = np.unique(key, return_counts=True)
        proposals += [
            shifts[key == winner].mean(axis=0) for winner in keys[np.argsort(-votes, kind="stable")[:3]]
        ]
    shift = np.array(proposals)[:, None]
    shift[1:] = np.median(after[tree.query(validation + shift[1:])[1]] - validation, axis=1, keepdims=True)
    distance = tree.query(validation + shift)[0]
    misfit = np.median(distance, axis=1)
    # Among few cells some shift fits by chance, so it has to fit all the better.
    if misfit.min() >= (0.75 - 1 / np.sqrt(len(validation))) * misfit[0]:
        return shift[0, 0]
    # On a regular grid many shifts fit most cells: take the shortest of those that leave fewest over.
    misfit = np.minimum(distance, 0.5).mean(axis=1)
    good = shift[misfit <= 1.1 * misfit.min() + 0.01, 0]
    return good[np.argmin(squares(good))]
