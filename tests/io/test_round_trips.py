"""What is written comes back, and what cannot is named."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from celltrack_nb import Calibration, InputError, Lineage, io
from tests.io.samples import SUFFIX, family, links, links_by_place, random_lineage


def there_and_back(lineage, folder, kind):
    path = folder / f"trácks é{SUFFIX[kind]}"
    said = " ".join(io.write_tracks(lineage, path, kind, overwrite=True))
    assert io.kind_of(path) == "tracks"
    return io.read_tracks(path), said


def assert_same_calibration(found, wanted):
    assert (*found.spacing, found.interval) == pytest.approx((*wanted.spacing, wanted.interval))
    assert (found.length_unit, found.time_unit) == (wanted.length_unit, wanted.time_unit)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["csv", "trackmate", "geff"])
def test_ids_links_and_features_come_back(tmp_path, kind, seed):
    lineage = random_lineage(seed)
    back, said = there_and_back(lineage, tmp_path, kind)
    exact = kind != "trackmate"  # which holds positions times the pixel size
    pd.testing.assert_frame_equal(back.table[list(lineage.table)], lineage.table, check_exact=exact)
    assert_same_calibration(back.calibration, lineage.calibration)
    assert not said


@pytest.mark.parametrize("seed", range(4))
def test_ctc_keeps_links_and_places_to_half_a_pixel(tmp_path, seed):
    lineage = random_lineage(seed)
    back, said = there_and_back(lineage, tmp_path, "ctc")
    assert links_by_place(back, lineage) == links(lineage)
    assert back.counts == lineage.counts
    axes = lineage.detections.axes
    assert np.abs(np.sort(back.table[axes], axis=0) - np.sort(lineage.table[axes], axis=0)).max() <= 0.5
    assert_same_calibration(back.calibration, lineage.calibration)
    assert "area, spots" in said
    assert "painted" in said


@pytest.mark.parametrize("seed", range(4))
def test_isbi_keeps_every_link_but_divisions_and_says_so(tmp_path, seed):
    lineage = random_lineage(seed)
    back, said = there_and_back(lineage, tmp_path, "isbi")
    mothers = set(lineage.detections.ids[lineage.n_children == 2])
    assert links_by_place(back, lineage) == {link for link in links(lineage) if link[0] not in mothers}
    assert np.array_equal(back.detections.positions, lineage.table[lineage.detections.axes])
    assert (f"{len(mothers)} mother(s)" in said) == bool(mothers)


@pytest.mark.parametrize("seed", range(4))
def test_napari_arrays_come_back(seed):
    lineage = random_lineage(seed)
    layer = io.to_napari(lineage)
    back = io.from_napari(**layer)
    pd.testing.assert_frame_equal(back.table, lineage.table)
    assert back.calibration.spacing == lineage.calibration.spacing
    assert np.array_equal(np.lexsort(layer["data"].T[1::-1]), np.arange(len(layer["data"])))
    assert {*layer["graph"], *(p for ps in layer["graph"].values() for p in ps)} <= set(layer["data"][:, 0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros((3, 3)),), "need the columns"),
        (([[1, 0, 1, 1], [1, 0, 2, 2]],), "frame 0 twice"),
        (([[1, 0.5, 1, 1]],), "whole numbers"),
        (([[1, 0, 1, 1]], None, {"area": [1, 2]}), "features 2"),
    ],
)
def test_bad_napari_arrays(arguments, cause):
    with pytest.raises(InputError, match=cause):
        io.from_napari(*arguments)


@pytest.mark.parametrize("kind", io.TRACK_FORMATS)
def test_axis_order_motion_along_x_stays_along_x(tmp_path, kind):
    back, _ = there_and_back(family(), tmp_path, kind)
    assert back.table.query("x > 99 and y > 25")[["y", "x"]].to_numpy().tolist() == [
        [30, 100],
        [30, 130],
        [30, 145],
    ]


def test_gap_plus_division_is_one_division_and_a_plain_gap_none_after_ctc(tmp_path):
    back, said = there_and_back(family(), tmp_path, "ctc")
    assert (back.counts["divisions"], back.counts["tracks"], back.counts["gaps"]) == (1, 5, 3)
    assert "After a gap" in said


@pytest.mark.parametrize("kind", io.TRACK_FORMATS)
def test_edit_invariants_a_division_with_one_daughter_deleted_exports_as_a_plain_track(tmp_path, kind):
    table = family().table
    lineage = Lineage.from_table(
        table[table["id"] != 4], rejected=table.loc[table["id"] == 4, ["id", "frame", "y", "x"]]
    )
    back, said = there_and_back(lineage, tmp_path, kind)
    assert links_by_place(back, lineage) == links(lineage)
    assert "1 rejected" in said


@pytest.mark.parametrize("kind", io.TRACK_FORMATS)
def test_empty_frame_all_blank(tmp_path, kind):
    nothing = Lineage.from_table(family().table.iloc[:0])
    if kind == "ctc":
        with pytest.raises(InputError, match="no tracks"):
            io.write_tracks(nothing, tmp_path / "out")
        assert not list(tmp_path.iterdir())
    else:
        assert there_and_back(nothing, tmp_path, kind)[0].counts["detections"] == 0
    assert io.from_napari(**io.to_napari(nothing)).counts["detections"] == 0


@pytest.mark.parametrize("kind", io.TRACK_FORMATS)
def test_merges_and_three_daughters_are_kept_or_reported(tmp_path, kind):
    table = family().table
    table.loc[len(table)] = {"id": 10, "frame": 3, "y": 28, "x": 50, "previous_id": 2}
    lineage = Lineage.from_table(table, imported=True, merges=((9, 7),))
    back, said = there_and_back(lineage, tmp_path, kind)
    if kind in ("trackmate", "geff"):
        assert links(back) == links(lineage)
    else:
        assert "1 merging link" in said
    assert kind == "isbi" or back.n_children.max() == 3
    assert links(io.from_napari(**io.to_napari(lineage))) == links(lineage)


@pytest.mark.parametrize("kind", io.TRACK_FORMATS)
def test_negative_frames_and_huge_ids_are_kept_or_the_change_is_named(tmp_path, kind):
    table = family().table
    table[["id", "previous_id"]] += 2**60
    lineage = Lineage.from_table(table.assign(frame=table["frame"] - 2))
    back, said = there_and_back(lineage, tmp_path, kind)
    assert back.table["frame"].min() == (0 if "Frame -2 became frame 0" in said else -2)
    assert (links(back) == links(lineage)) == (kind in ("csv", "geff"))
    assert kind != "trackmate" or "numbered anew" in said


@pytest.mark.parametrize("kind", ["trackmate", "geff", "ctc"])
def test_positions_already_in_micrometres_keep_their_unit(tmp_path, kind):
    cells = family().detections
    calibration = Calibration((1, 1), 0.5, "µm", "h")
    lineage = replace(family(), detections=type(cells)(cells.table, calibration))
    back, _ = there_and_back(lineage, tmp_path, kind)
    assert back.calibration == calibration
    assert np.allclose(back.detections.positions, lineage.detections.positions)


_WORDS = st.text(st.sampled_from("=+-@'\",;\t\n <>&µ細a]1"), min_size=1, max_size=8).map(
    lambda text: f"{text}z".strip()
)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(words=st.lists(_WORDS, min_size=9, max_size=9), kind=st.sampled_from(["csv", "csv", "trackmate"]))
def test_text_stays_text(tmp_path_factory, words, kind):
    lineage = family(name=words)
    back, _ = there_and_back(lineage, tmp_path_factory.mktemp("text"), kind)
    assert back.table["name"].tolist() == lineage.table["name"].tolist()


@pytest.mark.parametrize("kind", ["csv", "trackmate", "geff"])
def test_awkward_column_names_come_back(tmp_path, kind):
    names = ["../up", "a/b", "a b", "A_B", '"<&>', "=cmd", "1st", "µ", "T", "VISIBILITY", ".zattrs"]
    lineage = family(**{name: np.arange(9) + at / 16 for at, name in enumerate(names, 1)})
    back, _ = there_and_back(lineage, tmp_path, kind)
    pd.testing.assert_frame_equal(back.table[names], lineage.table[names])
    assert len(list(tmp_path.iterdir())) == 1


def test_text_features_are_kept_by_geff_and_named_as_lost_by_trackmate(tmp_path):
    lineage = family(fate=["<dead>", None, *"abcdefg"], added=[True] + [False] * 8)
    pd.testing.assert_frame_equal(there_and_back(lineage, tmp_path, "geff")[0].table, lineage.table)
    assert "column(s) fate" in there_and_back(lineage, tmp_path, "trackmate")[1]
