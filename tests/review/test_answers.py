"""Not a division, deleted tracks, deaths, buds, tags and names; and the gallery of divisions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import celltrack_nb as ct
from celltrack_nb import InputError, Lineage
from celltrack_nb.review import Review
from tests.metrics.cases import line, lineage
from tests.review.cases import calm, hard, past, swapped


def family():
    """Cell 2 divides into 10 and 20, and 30 is a stranger."""
    return lineage(
        *line(0, range(3), speed=1),
        *line(10, range(3, 7), y=-4, parent=2, speed=1),
        *line(20, range(3, 7), y=6, parent=2, speed=1),
        *line(30, range(7), y=50, speed=1),
    )


def descendants(before, cell):
    found = {cell}
    for later, earlier in before.items():
        found |= {later} if earlier in found else set()
    return found


@pytest.mark.parametrize("answer", ["not_division", "cut"])
def test_a_refused_division_does_not_come_back_a_frame_earlier_or_later(answer):
    truth = ct.simulate.points(60, 12, speed=4, division_rate=0.04, false_rate=0.03, missed_rate=0.03)
    result = ct.review.with_confidence(truth)
    review, before = Review(result), past(result)
    divisions = review.divisions.query("kind == 'division'")
    assert len(divisions) > 15
    for mother, first, second in divisions[["id", "first_id", "second_id"]].to_numpy():
        review.not_division(mother) if answer == "not_division" else review.cut(second)
        now = past(review.lineage)
        near = {mother, before[mother], before.get(before[mother]), first, second} - {None}
        for cell in near:
            children = {later for later, earlier in now.items() if earlier == cell}
            if len(children) > 1 and any(before.get(child) != cell for child in children):
                assert answer == "cut" and not children & descendants(before, second)
        sure = result.table.query("confidence > 0.999").merge(review.lineage.table, on=["id", "previous_id"])
        assert sure["confidence_y"][sure["previous_id"] != mother].min() > 0.5
        assert answer == "cut" or list(now.values()).count(mother) < 2
        review.undo()


def test_not_a_division_keeps_the_nearer_daughter_and_its_confidence():
    review = Review(family())
    assert not review.not_division(2).correction.confirms
    assert past(review.lineage) == past(family()) | {20: None}
    assert review.lineage.table["confidence"].min() > 0.5
    with pytest.raises(InputError, match="contradicts correction 1"):
        review.divide(2, 10, 20)
    review.undo()
    review.confirm(10)
    with pytest.raises(InputError, match="contradicts correction 1"):
        review.not_division(2)


def test_deleting_a_daughter_leaves_a_plain_track_and_replaces_what_was_said_of_her():
    review = Review(family())
    review.confirm(22)
    change = review.delete_track(21)
    assert review.lineage.rejected["id"].tolist() == [20, 21, 22, 23] == list(change.correction.ids)
    assert review.lineage.tracks["detections"].tolist() == [7, 7]
    assert len(change.replaced) == len(review.corrections) == 1
    with pytest.raises(InputError, match="in no track"):
        review.tag(21, "odd")
    review.withdraw(1)
    assert not len(review.lineage.rejected)


def test_a_death_ends_the_track_and_can_be_taken_back():
    review = Review(family())
    review.mark_death(33)
    tracks = review.lineage.tracks
    assert review.lineage.deaths == (33,) and past(review.lineage) == past(family()) | {34: None}
    assert tracks.query("dies")[["first_frame", "last_frame"]].to_numpy().tolist() == [[0, 3]]
    assert 33 not in set(review.queue.query("kind == 'end'")["id"])
    with pytest.raises(InputError, match="contradicts"):
        review.link(33, 34)
    review.mark_death(33, False)
    assert "dies" not in review.lineage.table and "dies" not in review.lineage.tracks
    with pytest.raises(InputError, match="not marked as dying"):
        review.mark_death(33, False)


def test_a_reasoners_deaths_and_buds_last_only_while_they_are_true():
    table = family().table
    table.loc[table["id"] == 34, "previous_id"] = pd.NA
    review = Review(replace(Lineage.from_table(table), deaths=(33,), buds=(20,)))
    review.confirm(1)
    assert (review.lineage.deaths, review.lineage.buds) == ((33,), (20,))
    review.link(33, 34)
    assert (review.lineage.deaths, review.lineage.buds) == ((), (20,))
    review.cut(10)
    assert review.lineage.buds == ()


def test_tags_and_names_belong_to_the_track_that_their_cell_is_in():
    review = Review(family())
    review.tag(31, "odd")
    review.tag(35, " very  bright ")
    review.name(31, "Ada")
    assert review.lineage.tracks[["name", "tags"]].dropna().to_numpy().tolist() == [
        ["Ada", "odd; very bright"]
    ]
    review.cut(33)
    tags = review.lineage.table.set_index("id")["tags"].dropna()
    assert tags.to_dict() == dict.fromkeys((30, 31, 32), "odd") | dict.fromkeys(
        (33, 34, 35, 36), "very bright"
    )
    review.untag(30, "odd")
    review.untag(33, "very bright")
    review.name(32, "")
    assert list(review.lineage.table) == list(family().table)
    for action, text, reason in (
        (review.tag, "", "needs some text"),
        (review.tag, "a; b", "one tag at a time"),
        (review.name, 7, "is text"),
        (review.name, "x" * 101, "at most 100"),
        (review.untag, "odd", "has no tag"),
    ):
        with pytest.raises(InputError, match=reason):
            action(30, text)


@pytest.mark.parametrize("name", ["a.csv", "a.xml", "a.geff"])
def test_deaths_buds_tags_and_names_are_exported_read_again_and_drawn(name, tmp_path):
    review = Review(replace(family(), buds=(20,)))
    review.mark_death(13)
    review.tag(21, "größer <2>")
    review.tag(21, "odd")
    review.name(0, "Ada")
    assert not [note for note in ct.io.write_tracks(review.lineage, tmp_path / name) if "tags" in note]
    again = ct.io.read_tracks(tmp_path / name)
    assert (again.deaths, again.buds) == ((13,), (20,))
    assert again.tracks["tags"].dropna().tolist() == ["größer <2>; odd"]
    assert again.tracks["name"][0] == "Ada"
    tree = ct.plots.lineage_tree(review.lineage)
    drawn = {name: tree.select_one({"name": name}).data for name in ("deaths", "buds", "labels")}
    assert (list(drawn["deaths"]["x"]), list(drawn["buds"]["x"])) == ([6], [3])
    assert list(drawn["labels"]["text"]) == ["Ada", "größer <2>; odd"]
    assert "dies, is_bud" in ct.io.write_tracks(review.lineage, tmp_path / "ctc")[0]
    assert Lineage.from_table(review.lineage.table).deaths == (13,)


def test_the_gallery_has_every_division_and_the_missed_ones_least_sure_first():
    truth = calm()
    table = truth.table
    mothers = truth.detections.ids[truth.n_children == 2]
    orphans = [table.query("previous_id == @mother")["id"].iloc[0] for mother in mothers[:3]]
    table.loc[table["id"].isin(orphans), "previous_id"] = pd.NA
    review = Review(Lineage.from_table(table))
    gallery = review.divisions
    assert set(gallery.query("kind == 'division'")["id"]) == set(mothers[3:])
    assert gallery["doubt"].is_monotonic_decreasing and set(gallery["id"][:3]) == set(mothers[:3])
    for entry in gallery.query("kind == 'missed'").itertuples():
        is_true = entry.id in mothers
        review.divide(entry.id, entry.first_id, entry.second_id) if is_true else review.not_division(entry.id)
    assert past(review.lineage) == past(truth)
    gallery = review.divisions
    assert set(gallery["kind"]) == {"division"} and set(gallery["id"][-3:]) == set(mothers[:3])
    assert gallery["answered"].sum() == 3


def test_the_whole_queue_is_in_order_of_doubt():
    queue = Review(hard()[1]).queue
    assert queue["kind"].nunique() > 4 and queue["doubt"].is_monotonic_decreasing


def test_any_cell_has_an_entry_whose_runner_up_can_be_taken():
    broken, (pair,) = swapped(calm(), 5)
    sure = replace(broken, confidence=np.where(broken.previous >= 0, 1.0, np.nan))
    review, cell = Review(sure), broken.detections.ids[pair[0]]
    assert cell not in set(review.queue.query("kind == 'link'")["id"])
    review.take_runner_up(review.entry(cell))
    assert past(review.lineage) == past(calm())
    assert all(review.entry(other)["reason"] for other in calm().detections.ids[[0, -1]])
