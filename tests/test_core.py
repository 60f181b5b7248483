"""The data model: movies, masks, detections, lineages and steps."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

from celltrack_nb import Calibration, Detections, InputError, Lineage
from celltrack_nb._core.masks import Masks, Runs
from celltrack_nb.reasoners import Reasoner
from celltrack_nb.steps import Step, setting


def family():
    """10 -> 11, which divides into 12 and 13; 13 is missed once before 15. 20 is alone."""
    rows = [(10, 0, None), (11, 1, 10), (12, 2, 11), (13, 2, 11), (14, 3, 12), (15, 4, 13), (20, 1, None)]
    table = pd.DataFrame(rows, columns=["id", "frame", "previous_id"])
    return table.assign(y=table.id * 1.0, x=0.0)


def test_tracks_and_families_follow_from_the_links():
    lineage = Lineage.from_table(family())
    table = lineage.table.set_index("id").sort_index()
    assert table.track.tolist() == [1, 1, 3, 4, 3, 4, 2]
    assert table.parent_track.fillna(0).tolist() == [0, 0, 1, 1, 1, 1, 0]
    assert table.lineage.tolist() == [1, 1, 1, 1, 1, 1, 2]
    assert lineage.counts == {
        "detections": 7, "links": 5, "tracks": 4, "divisions": 1, "families": 2, "gaps": 1, "rejected": 0
    }  # fmt: skip


@pytest.mark.parametrize(
    ("row", "previous", "message"),
    [(0, 14, "back in time"), (4, 11, "more than two"), (1, 99, "99 is not an id")],
)
def test_an_impossible_link_is_named(row, previous, message):
    table = family()
    table.loc[row, "previous_id"] = previous
    with pytest.raises(InputError, match=message):
        Lineage.from_table(table)


def test_an_imported_mother_may_have_three_daughters():
    table = family()
    table.loc[4, "previous_id"] = 11
    assert Lineage.from_table(table, imported=True).n_children.max() == 3


def test_a_lineage_cannot_be_changed():
    lineage = Lineage.from_table(family())
    table = lineage.table
    table.loc[0, "x"] = 99
    assert lineage.table.x.max() == 0
    with pytest.raises(ValueError, match="read-only"):
        lineage.previous[0] = 1


def test_ids_do_not_depend_on_the_order_of_the_rows():
    table = family()[["frame", "y", "x"]]
    pd.testing.assert_frame_equal(Detections(table[::-1]).table, Detections(table).table)


def test_distances_are_calibrated_and_coordinates_are_not():
    cells = Detections(pd.DataFrame({"frame": [0], "z": [2], "y": [3], "x": [4]}), Calibration((5, 0.5, 0.5)))
    assert cells.positions.tolist() == [[10, 1.5, 2]]
    assert cells.table.z.tolist() == [2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.nan}, "'x' is empty"),
        ({"y": "high"}, "'y' is 'high'"),
        ({"frame": 0.5}, "whole numbers"),
        ({"id": 1}, "occurs twice"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        Detections(family().assign(**change))


@pytest.mark.parametrize("shape", [(7, 9), (3, 5, 4)])
def test_masks_come_back_as_they_went_in(shape):
    labels = np.random.default_rng(0).choice([0, 0, 7, 70_000], shape)
    masks = Masks(shape, {2: Runs.encode(labels)})
    assert np.array_equal(masks[2], labels)
    assert not masks[3].any()
    relabelled = masks.runs[2].relabelled(np.array([7]), np.array([1])).decode(shape)
    assert np.array_equal(relabelled, labels == 7)


def test_a_step_explains_its_settings():
    class Sample(Step):
        name: ClassVar[str] = "sample"
        width: float = setting(1.0, "How wide.", gt=0)

    assert Sample(width="2.5").with_settings().width == 2.5
    with pytest.raises(InputError, match="Did you mean 'width'"):
        Sample(widht=2)
    with pytest.raises(InputError, match="greater than 0"):
        Sample(width=0)
    with pytest.raises(InputError, match="Did you mean 'nearest'"):
        Reasoner.named("neerest")
