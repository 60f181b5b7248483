"""The geometry of outlines, against whole images and numerical integration."""

import numpy as np
import pytest
from skimage.measure import regionprops

import celltrack_nb as ct
from celltrack_nb.linking.model.outlines import Outlines, Shapes, alignment, squeezed


def scattered(shape, seed=0):
    """Labels in random blocks, two frames of them, and their detections."""
    blocks = np.random.default_rng(seed).integers(0, 6, (2, *(side // 2 for side in shape)))
    labels = np.kron(blocks, np.ones((1, *[2] * len(shape)), int))
    cells = ct.detection.from_masks(ct.Movie.from_array(labels))
    return cells, Outlines(cells, np.ones(len(shape)))


@pytest.mark.parametrize("shape", [(12, 16), (4, 8, 6)])
@pytest.mark.parametrize("reach", [1, 2])
def test_contacts_are_those_of_the_shifted_image(shape, reach):
    cells, outlines = scattered(shape)
    expected = np.zeros((len(cells),) * 2)
    for frame in range(2):
        rows = cells.rows_of(cells.masks[frame].ravel()).reshape(shape)
        for axis in range(len(shape)):
            one, other = np.moveaxis(rows, axis, 0)[:-reach], np.moveaxis(rows, axis, 0)[reach:]
            meet = (one >= 0) & (other >= 0) & (one != other)
            np.add.at(expected, (one[meet], other[meet]), 1)
    assert expected.any()
    assert (outlines.contacts(reach).toarray() == expected + expected.T).all()


def test_joined_moments_are_those_of_the_merged_outline():
    cells, outlines = scattered((12, 16))
    moments, image = outlines.moments(), np.isin(cells.masks[0], cells.ids[:2])
    joined = moments.take([0]).joined(moments.take([1]), cells.positions[[1]] - cells.positions[[0]])
    assert joined.area[0] == image.sum()
    assert joined.covariance[0] == pytest.approx(np.cov(np.nonzero(image), bias=True) + np.eye(2) / 12)
    assert set(outlines.pixels(np.arange(2))[0]) == set(np.flatnonzero(image))


def test_a_rods_axis_and_length_agree_with_scikit_image():
    colony = ct.simulate.rod_colony(12, 4, size=160).detections
    shapes = Shapes.of(Outlines(colony, np.ones(2)).moments().covariance)
    for region in regionprops(colony.masks[11]):
        row = colony.rows_of([region.label])[0]
        assert abs(shapes.axis[row] @ [np.cos(region.orientation), np.sin(region.orientation)]) > 0.999
        assert shapes.half_length[row] == pytest.approx(region.axis_major_length / 2, rel=0.01)


@pytest.mark.parametrize("ndim", [2, 3])
def test_stretching_keeps_volumes_and_the_density_of_directions_sums_to_one(ndim):
    directions = np.random.default_rng(0).normal(size=(200_000, ndim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    axis = np.broadcast_to(directions[0], directions.shape)
    assert alignment(directions, axis, np.full(len(axis), 0.8)).mean() == pytest.approx(1, abs=0.01)
    assert np.linalg.det(squeezed(np.eye(ndim), axis[:ndim], np.full(ndim, 0.8))) == pytest.approx(1)
