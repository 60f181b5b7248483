"""Debris lasts from frame to frame like a cell, so only the detector's opinion tells it from one."""

import numpy as np

from . import constants as k
from .posterior import Links, Posterior
from .scene import Scene


def junk(scene: Scene, posterior: Posterior) -> np.ndarray:
    """Whether each detection lies on a track that the detector doubts throughout."""
    if scene.probability is None:
        return np.zeros(scene.n, bool)
    moves = Links(*map(np.concatenate, zip(posterior.moves, posterior.clutter.moves, strict=True)))
    track = moves.tracks(scene.n, k.PROBABLE)
    length = np.bincount(track)[track]
    mean = np.bincount(track, scene.probability)[track] / length
    bar = k.DOUBTFUL * np.quantile(scene.probability, k.SURE)
    return ((mean < bar) & (length > 1)) | (scene.probability < min(k.DISOWNED, bar))
