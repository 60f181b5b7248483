import numpy as np
import pytest
from skimage.measure import regionprops_table

from celltrack_nb._image.features import measure


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (3.0, 0.5, 0.5)])
def test_features_agree_with_scikit_image(spacing):
    rng = np.random.default_rng(0)
    shape = (6, 20, 30)[-len(spacing) :]
    labels = rng.choice([0, 3, 7, 200], shape).astype(np.uint8)
    image = rng.uniform(1, 9, shape)
    table, runs = measure(labels, image, spacing)
    expected = regionprops_table(labels, image, ["centroid", "area", "intensity_mean", "intensity_std"])
    for axis, name in enumerate("zyx"[-len(spacing) :]):
        assert table[name].to_numpy() == pytest.approx(expected[f"centroid-{axis}"])
    assert table["area"].to_numpy() == pytest.approx(expected["area"] * np.prod(spacing))
    assert table["intensity"].to_numpy() == pytest.approx(expected["intensity_mean"])
    assert table["total_intensity"].to_numpy() == pytest.approx(expected["intensity_mean"] * expected["area"])
    assert table["texture"].to_numpy() == pytest.approx(
        expected["intensity_std"] / expected["intensity_mean"]
    )
    assert (np.array([0, 3, 7, 200])[runs.decode(shape)] == labels).all()


def test_eccentricity_is_taken_in_calibrated_space():
    labels = np.zeros((20, 20), int)
    labels[2:6, 2:14] = 1
    assert measure(labels, None, (3, 1)).table["eccentricity"][0] == pytest.approx(0, abs=1e-6)
    assert measure(labels, None, (1, 1)).table["eccentricity"][0] == pytest.approx(np.sqrt(1 - 1 / 9))


def test_empty_frame_keeps_the_columns():
    table, _ = measure(np.zeros((5, 5), int), np.ones((5, 5)), (1, 1))
    assert table.empty
    assert list(table) == list(measure(np.ones((5, 5), int), np.ones((5, 5)), (1, 1)).table)


def test_nan_pixels_are_left_out_of_the_brightness():
    table, _ = measure(np.ones((1, 3), int), np.array([[2, np.nan, 4]]), (1, 1))
    assert table.loc[0, ["area", "intensity", "total_intensity"]].tolist() == [3, 3, 6]
