"""Outlines that are replaced give what measuring the changed label images afresh gives."""

import numpy as np
import pandas as pd
import pytest

import celltrack_nb as ct
from celltrack_nb._core.masks import Runs
from celltrack_nb.detection.editing import split_outline, with_outlines


def balls(shape, *balls, spacing=1.0):
    grid, labels = np.moveaxis(np.indices(shape), 0, -1), np.zeros(shape, np.int32)
    for label, (centre, radius) in enumerate(balls, 1):
        labels[np.linalg.norm((grid - centre) * spacing, axis=-1) <= radius] = label
    return labels


def measured(labels, pixels, calibration):
    movie = None if pixels is None else ct.Movie.from_array(pixels, calibration)
    return ct.detection.from_masks(ct.Movie.from_array(labels, calibration), movie)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("has_movie", [True, False])
def test_patched_cells_equal_cells_measured_afresh(ndim, has_movie):
    shape, mid = (9, 60, 90)[-ndim:], (4,) * (ndim - 2)
    frame = balls(shape, *[((*mid, y, x), 6) for y in (12, 40) for x in (12, 24, 70)])
    pixels = np.random.default_rng(0).uniform(10, 200, (3, *shape)) if has_movie else None
    calibration = ct.Calibration((2.0, 0.5, 0.5)[-ndim:], length_unit="µm")
    cells = measured(np.stack([frame] * 3), pixels, calibration)
    first, second = cells.masks[1], np.zeros(shape, np.int64)
    merged = np.where(np.isin(first, [7, 8]), 100, 0)  # two cells become one
    second[..., 38:44, 15:22] = 101  # a new cell takes pixels from two others
    second[cells.masks[2] == 15] = second[..., 5:9, 60:70] = 15  # one grows
    changed = with_outlines(cells, {1: Runs.encode(merged), 2: Runs.encode(second)}, [7, 8, 1])

    wanted = np.stack([cells.masks[t] for t in range(3)])
    wanted[wanted == 1] = 0
    wanted[1:] = np.where([merged, second], [merged, second], wanted[1:])
    assert all((changed.masks[t] == wanted[t]).all() for t in range(3))
    fresh = measured(wanted, pixels, calibration).table.drop(columns="id").rename(columns={"label": "id"})
    ours = changed.table.drop(columns="label")
    assert list(changed.table) == list(cells.table)
    touched = ours["id"].isin([15, 16, 17, 100, 101])
    pd.testing.assert_frame_equal(ours[touched], fresh[list(ours)][touched])
    untouched = cells.table.set_index("id").loc[ours["id"][~touched]].reset_index()
    pd.testing.assert_frame_equal(
        changed.table[~touched].reset_index(drop=True), untouched, check_dtype=False
    )
    assert changed.table.set_index("id")["label"][15] == 3


def test_brightness_measured_on_a_filtered_movie_is_not_mixed_with_raw_values():
    labels = balls((40, 60), ((10, 10), 5), ((10, 40), 5), ((30, 30), 5))[None]
    cells = measured(labels, labels * 50.0, ct.Calibration())
    raw = ct.Detections(cells.table, masks=cells.masks, movie=ct.Movie.from_array(labels * 50.0 + 100))
    table = with_outlines(raw, {0: Runs.encode(9 * np.isin(labels[0], [1, 2]))}, [1, 2]).table.set_index("id")
    assert np.isnan(table["intensity"][9])
    assert table["area"][9] == 2 * table["area"][3]


def test_an_id_of_another_frame_or_of_no_cell_is_refused():
    labels = np.stack([balls((20, 20), ((10, 10), 5))] * 2)
    cells = measured(labels, None, ct.Calibration())
    with pytest.raises(ct.InputError, match="another frame"):
        with_outlines(cells, {1: Runs.encode(labels[1])}, [2])
    with pytest.raises(ct.InputError, match="no cell with the id 5"):
        with_outlines(cells, {}, [5])


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("apart", [15, 30])
def test_two_unequal_balls_are_split_at_their_neck(ndim, apart):
    shape, spacing, mid = (15, 40, 70)[-ndim:], np.array([2.0, 1, 1])[-ndim:], (7,) * (ndim - 2)
    centres = [(*mid, 20, 18), (*mid, 20, 18 + apart)]
    labels = balls(shape, (centres[0], 11), (centres[1], 8), spacing=spacing)
    index = np.flatnonzero(labels)
    truth = labels.ravel()[index] == 2
    agreement = np.mean(split_outline(index, shape, spacing) == truth)
    assert max(agreement, 1 - agreement) > 0.9
    assert np.mean(split_outline(index, shape, spacing, centres[::-1]) != truth) > 0.9


def test_an_outline_without_a_neck_is_halved_or_cut_between_the_seeds():
    rod = np.zeros((12, 50), bool)
    rod[3:9, 5:45] = True
    index = np.flatnonzero(rod)
    x = index % 50
    halves = split_outline(index, rod.shape, (1, 1))
    assert (halves == (x >= 25)).all() or (halves == (x < 25)).all()
    assert (split_outline(index, rod.shape, (1, 1), [(6, 9), (6, 20)]) == (x >= 15)).all()
    assert split_outline(index, rod.shape, (1, 1), [(6, 60), (6, 90)]).mean() == 0.5
    assert split_outline(index[:2], rod.shape, (1, 1)).sum() == 1
    with pytest.raises(ct.InputError, match="one pixel"):
        split_outline(index[:1], rod.shape, (1, 1))
