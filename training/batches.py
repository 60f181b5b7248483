"""A pool of scenes that is slowly renewed, and the random crops taken from it."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from celltrack_nb.detection._network.grid import WORKING_WIDTH, contrast, normalised

from . import stills
from .simulator import simulate
from .simulator.fields import SIZE, log_uniform
from .targets import targets

CROP, BATCH = 96, 10
_POOL = 600  # scenes
_STEPS_A_SCENE = 3  # then making scenes takes about a tenth of the time, and each gives 30 crops
_PHASE_SHARE, _NUCLEI_SHARE = 0.25, 0.05
_OFF_SCALE_SHARE = 0.17  # scenes with cells far from the working width teach the network to measure them


class Batches:
    """The batch of each step depends on the seed and the step alone, so a run can be resumed."""

    def __init__(self, data: Path, seed: int) -> None:
        self.seed = seed
        self.phase, self.nuclei = stills.load(data / "phase", False), stills.load(data / "nuclei", True)
        self.pool: dict[int, np.ndarray] = {}

    def __call__(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Images (batch, 1, y, x) and their targets (batch, map, y, x)."""
        rng, oldest = np.random.default_rng([self.seed, 0, step]), step // _STEPS_A_SCENE
        self.pool.pop(oldest - 1, None)
        crops = np.array([_crop(rng, self._scene(oldest + int(i))) for i in rng.integers(_POOL, size=BATCH)])
        return crops[:, :1], crops[:, 1:]

    def _scene(self, index: int) -> np.ndarray:
        if index not in self.pool:
            rng = np.random.default_rng([self.seed, 1, index])
            off_scale, source = rng.random() < _OFF_SCALE_SHARE, rng.random()
            width = WORKING_WIDTH * (log_uniform(rng, 0.3, 3.2) if off_scale else log_uniform(rng, 0.68, 1.4))
            if source < _PHASE_SHARE + _NUCLEI_SHARE:
                real = self.phase if source < _PHASE_SHARE else self.nuclei
                scene = stills.view(rng, real[rng.integers(len(real))], width)
            else:
                scene = simulate(rng, width)
            image = scene.image - np.median(scene.image)
            self.pool[index] = np.r_[
                normalised(image, contrast(image))[None], targets(scene.labels, scene.blobs)
            ]
        return self.pool[index]


def _crop(rng: Generator, maps: np.ndarray) -> np.ndarray:
    """A random square of (image, foreground, depth, flow y, flow x, ...), mirrored, with new contrast."""
    for _ in range(2):  # a second try halves the share of empty crops
        y, x = rng.integers(SIZE - CROP + 1, size=2)
        crop = maps[:, y : y + CROP, x : x + CROP]
        if crop[1].any():
            break
    crop = crop.copy()
    for axis in (1, 2):
        if rng.random() < 0.5:
            crop = np.flip(crop, axis)
            crop[2 + axis] *= -1
    if rng.random() < 0.5:
        crop = crop.transpose(0, 2, 1)[[0, 1, 2, 4, 3, 5, 6]]
    if rng.random() < 0.3:
        crop[0] += log_uniform(rng, 0.005, 0.04) * rng.standard_normal((CROP, CROP), np.float32)
    # Something much brighter elsewhere in a frame leaves its cells faint after normalisation.
    crop[0] *= log_uniform(rng, 0.15, 1) if rng.random() < 0.2 else log_uniform(rng, 0.6, 1.3)
    crop[0] += rng.normal(0, 0.1) * crop[0].std()
    return crop
