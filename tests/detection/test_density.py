"""Tokunaga's equations against plain sums over all voxels, and the two detectors on crowded nuclei."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from celltrack_nb._image.density import KernelDensity
from celltrack_nb._image.relief import Relief
from celltrack_nb.detection import MeanShift, Rphc
from tests.detection import scenes


def density_of(height, sigma=1.5, extent=12, floor=5):
    ones = np.ones(height.ndim)
    return KernelDensity(
        Relief(height, sigma * ones, extent * ones, ones.astype(int), height.shape, 0), floor
    )


def kernels(density, points):
    voxels = np.indices(density.weights.shape).reshape(points.shape[1], -1).T
    distances = cdist(points / density.sigma, voxels / density.sigma, "sqeuclidean")
    return voxels, density.weights.ravel() * np.exp(-distances / 2)


PAIR = density_of(scenes.spots((24, 32), [(11, 10.4), (12.5, 20)], 2.5, 1) - 50)


@pytest.mark.parametrize("shape", [(20, 22), (9, 20, 22)])
def test_one_step_is_equation_2(shape):
    rng = np.random.default_rng(0)
    density = density_of(
        rng.uniform(10, 100, shape).astype(np.float32), np.array([0.8, 1.5, 2])[-len(shape) :]
    )
    points = rng.uniform(0, np.subtract(shape, 1), (20, len(shape)))
    voxels, pull = kernels(density, points)
    assert np.allclose(density.shift(points)[0], pull @ voxels / pull.sum(axis=1, keepdims=True), atol=0.01)


def test_climbers_end_at_the_maxima_of_the_density():
    starts = np.array([(8.0, 7), (15, 23)])
    for start, end in zip(starts, PAIR.climb(starts), strict=True):
        best = minimize(lambda point: -np.log(kernels(PAIR, point[None])[1].sum()), start)
        assert np.allclose(end, best.x, atol=0.02)


def test_climbers_from_one_corner_repel_each_other_onto_all_hills():
    centres = scenes.lattice(3, 3, 12, seed=1) + 2
    density = density_of(scenes.spots((40, 40), centres, 2, 0) - 50)
    starts = centres[0] + np.random.default_rng(0).uniform(-2, 2, (14, 2))

    def reached(points):
        return np.count_nonzero(cdist(centres, density.climb(points)).min(axis=1) < 1)

    assert reached(starts) == 1
    assert reached(density.repel(starts, volume=300, steps=100)) == 9


def test_regions_are_a_fixed_point_of_bayes_allocation():
    centres = PAIR.climb(np.array([(11.0, 10), (12, 20)]))
    labels = PAIR.allocate(centres, least=0.01).ravel()
    voxels = np.indices(PAIR.weights.shape).reshape(2, -1).T
    pull = kernels(PAIR, voxels.astype(float))[1]
    shares = np.array([pull[:, labels == label].sum(axis=1) for label in (1, 2)])
    weighted = PAIR.weights.ravel() > 0
    assert np.array_equal(labels[weighted], 1 + shares.argmax(axis=0)[weighted])
    assert np.bincount(labels[weighted])[1:] == pytest.approx(weighted.sum() / 2, rel=0.1)


def test_rphc_finds_more_crowded_nuclei_than_mean_shift():
    movie, truth = scenes.crowded_nuclei((20, 110, 150), 50)
    independent, repulsive = MeanShift(climbers=150).detect(movie), Rphc(climbers=150).detect(movie)
    assert scenes.hits(repulsive, truth) > scenes.hits(independent, truth) > 35
    assert scenes.hits(repulsive, truth) >= 0.95 * len(repulsive)


def test_rphc_loses_no_sparse_cell_when_the_ellipsoids_cover_everything():
    centres = scenes.lattice(3, 4, 40)
    assert (
        len(Rphc(climbers=300, volume=5000).detect(scenes.still(scenes.balls((120, 160), centres, 7)))) == 12
    )
