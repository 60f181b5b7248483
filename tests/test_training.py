"""The simulator and the targets that the network learns from. Neither needs PyTorch."""

import numpy as np
import pytest

from celltrack_nb.detection._network.decoding import decode
from celltrack_nb.detection._network.runtime import Maps
from tests.detection.scenes import outline_f1
from training import stills
from training.simulator import KINDS, simulate
from training.targets import cell_widths, edge_distance, targets


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_a_finite_image_at_the_extreme_widths(kind):
    for seed, width in enumerate((4.2, 14, 45)):
        image, labels, _ = simulate(np.random.default_rng(seed), width, kind)
        assert image.shape == labels.shape
        assert np.isfinite(image).all() and np.ptp(image) > 0
        assert labels.any() == (kind != "empty")


def test_a_seed_fixes_the_scene():
    one, same, other = (simulate(np.random.default_rng(seed), 14).image for seed in (1, 1, 2))
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize("kind", ["colony", "yeast", "adherent", "tissue", "nuclei"])
def test_cells_have_the_width_asked_for_and_the_decoder_inverts_their_targets(kind):
    labels = simulate(np.random.default_rng(3), 16, kind).labels
    widths = cell_widths(labels, edge_distance(labels))
    assert np.median(widths[labels[labels > 0]]) == pytest.approx(16, rel=0.35)
    inside, depth, *flow, log_width, blob = targets(labels, False)
    assert outline_f1(decode(Maps(inside - 0.5, depth, np.array(flow), log_width, blob)).labels, labels) > 0.9


def test_stills_for_the_benchmark_are_not_trained_on(tmp_path):
    import tifffile

    labels = np.pad(np.ones((10, 10), np.uint8), 11)
    for value, name in enumerate(("01", *stills.HELD_OUT, *stills.DROPPED), 1):
        tifffile.imwrite(tmp_path / f"{name}.tif", labels * value)
        tifffile.imwrite(tmp_path / f"{name}-truth.tif", labels)
    assert [still.pyramid[0].max() for still in stills.load(tmp_path, False)] == [1]
