"""The `mean-shift` detector."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._core.movie import Movie
from .._image.density import KernelDensity, density_of
from .._image.hills import Hills
from .._image.levels import sample_frames
from .._image.relief import Relief, ball_volume
from ..steps import setting
from ._hills import HillDetector, Located

CLIMBERS_PER_CELL = 3  # the paper has 500 for 150 to 200 cells
SPARE = 50  # so that chance seldom leaves one of a few cells without a climber


class MeanShift(HillDetector):
    """Climbers go up the frame's kernel density, each on its own; every summit they reach is a cell.

    Independent hill climbing after Tokunaga et al. (2014), equation 2, with regions by Bayes' allocation
    (section 2.6), cut at about half their height. Climbers start at random among the voxels that have
    weight rather than anywhere, and dark and close summits are dropped as the paper's last section advises.
    """

    name: ClassVar[str] = "mean-shift"

    climbers: int | None = setting(
        None,
        "How many climbers start in each frame. Unset: about three for each cell that seems to be there.",
        ge=1,
        le=1_000_000,
    )
    allocation: float = setting(
        0.001, "The least probability with which a voxel joins a region.", advanced=True, ge=0, lt=1
    )
    seed: int = setting(0, "The seed of the climbers' random starts.", advanced=True, ge=0)

    def _locator(self, movie: Movie, hills: Hills) -> tuple[Callable[[Relief], Located], dict[str, Any]]:
        densities = (density_of(hills.relief(frame), hills) for frame in sample_frames(movie))
        used = {
            "climbers": self.climbers
            or CLIMBERS_PER_CELL * max(map(guess_cells, densities), default=0) + SPARE
        }
        return partial(self._locate, hills, used["climbers"], None), used

    def _locate(
        self,
        hills: Hills,
        climbers: int,
        spread: Callable[[KernelDensity, np.ndarray], np.ndarray] | None,
        relief: Relief,
    ) -> Located:
        density = density_of(relief, hills)
        bright = np.flatnonzero(density.weights)
        chosen = np.random.default_rng(self.seed).choice(bright, min(climbers, len(bright)), replace=False)
        points = np.column_stack(np.unravel_index(chosen, density.weights.shape)).astype(float)
        modes = density.climb(spread(density, points) if spread else points)
        modes = relief.apart(modes[relief.height_at(modes) > hills.threshold], hills.closest)
        return modes, density.allocate(modes, self.allocation), {}


def guess_cells(density: KernelDensity) -> int:
    """How many cells the voxels with weight could hold."""
    extent = np.minimum(density.relief.extent, density.weights.shape)
    cell = ball_volume(len(extent)) * np.prod(extent / 2 + density.sigma)
    return int(np.count_nonzero(density.weights) / cell) + 1
