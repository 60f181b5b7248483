import os
from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb import Detections, InputError
from celltrack_nb.reasoners.nearest import Nearest
from celltrack_nb.review import Review, _history
from tests.metrics.cases import line, lineage
from tests.review.cases import assert_honoured, calm, correct_at_random, hard, past


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "ünï cödé" / "corrections.jsonl"


def test_200_random_corrections_saved_reopened_and_undone_give_back_the_original(tmp_path, monkeypatch):
    """User case: lost work."""
    original = hard()[1]
    project = ct.Project.create(tmp_path / "result", original)
    kinds = {change.correction.kind for change in correct_at_random(project.review, 200)}
    assert kinds >= {"link", "cut", "divide", "false", "add", "start"}
    assert_honoured(project.review)
    project.save()

    monkeypatch.delattr(_history, "resolved")  # reopening needs no solver
    review = ct.Project.open(tmp_path / "result").review
    assert review.corrections == project.review.corrections
    assert_frame_equal(review.lineage.table, project.lineage.table, check_exact=True)
    assert_frame_equal(review.queue, project.review.queue)
    for _ in range(200):
        review.undo()
    again = ct.Project.open(tmp_path / "result")
    assert_frame_equal(again.lineage.table, original.table, check_exact=True)
    assert_frame_equal(again.lineage.rejected, original.rejected, check_exact=True)
    assert (again.review.can_undo, again.review.can_redo) == (False, True)


def test_each_action_is_on_disk_at_once_and_opening_writes_nothing(journal):
    review = Review(calm(), journal)
    assert not journal.exists()
    for _ in correct_at_random(review, 3):
        assert past(Review(calm(), journal).lineage) == past(review.lineage)
    review.withdraw(next(c for c in review.corrections if c.kind != "add"))
    content = journal.read_bytes()
    assert len(Review(Nearest().link(calm().detections), journal).corrections) == 2
    assert journal.read_bytes() == content


def test_a_line_that_was_cut_short_is_forgotten_but_damage_is_reported(journal):
    list(correct_at_random(Review(calm(), journal), 3))
    journal.write_bytes(journal.read_bytes()[:-20])
    review = Review(calm(), journal)
    assert len(review.corrections) == 2
    review.confirm_frame(1)
    assert len(Review(calm(), journal).corrections) == 3
    header, *rest = journal.read_bytes().splitlines(keepends=True)
    for lines, message in (
        ([header, b"{}\n", *rest], "line 2"),
        (rest, "first line"),
        ([header, b'{"action": "undo"}\n'], "do not fit"),
        ([header.replace(b'"format":2', b'"format":3'), b'{"action": "new"}\n'], "newer"),
    ):
        journal.write_bytes(b"".join(lines))
        with pytest.raises(InputError, match=message):
            Review(calm(), journal)


def test_a_correction_that_cannot_be_written_is_not_made(journal, monkeypatch):
    review = Review(calm(), journal)
    review.cut(100)
    content = journal.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        review.cut(200)
    assert (len(review.corrections), journal.read_bytes()) == (1, content)
    review.cut(200)
    assert len(Review(calm(), journal).corrections) == 2


def test_two_reviews_cannot_overwrite_each_other(journal):
    first, second = Review(calm(), journal), Review(calm(), journal)
    first.cut(100)
    with pytest.raises(InputError, match="another review"):
        second.cut(200)
    assert Review(calm(), journal).corrections == first.corrections


def test_corrections_survive_new_detections_with_other_ids_and_units(journal):
    review = Review(calm(), journal)
    list(correct_at_random(review, 30))
    table, rng = calm().detections.table, np.random.default_rng(0)
    table["id"] = rng.permutation(table["id"])
    table[["y", "x"]] += rng.uniform(-0.2, 0.2, (len(table), 2))
    carried = Review(Nearest().link(Detections(table, ct.Calibration((0.3, 0.3)))), journal)
    assert (len(carried.corrections), carried.dropped) == (30, ())
    assert_honoured(carried)
    places = carried.lineage.detections.table.set_index("id")[["y", "x"]]
    for old, new in zip(review.corrections, carried.corrections, strict=True):
        assert np.allclose(places.loc[list(new.ids)], [place.position for place in old.places], atol=0.2)
    carried.undo()
    assert len(Review(carried.original, journal).corrections) == 29


def test_a_vanished_speck_does_not_pass_its_verdict_to_a_neighbour_and_may_return(journal):
    cells = [*line(0, range(5), speed=2), *line(10, range(5), y=100, speed=2)]
    with_speck, without = lineage(*cells, (20, 2, 3.0, 4.0, None)), lineage(*cells)
    review = Review(with_speck)
    review.mark_false(20)
    carried = review.carried_to(without, journal)
    assert past(carried.lineage) == past(without)
    assert "Nothing is detected any more" in Review(without, journal).dropped[0][1]
    assert Review(with_speck, journal).lineage.rejected["id"].tolist() == [20]


def test_an_added_cell_is_not_doubled_once_the_detector_finds_it():
    whole = lineage(*line(0, range(5), speed=2), *line(10, range(5), y=30, speed=2))
    table = whole.detections.table
    review = Review(Nearest().link(Detections(table[table["id"] != 2])))
    review.confirm(review.add(2, (0.4, 4.2)).added)
    carried = review.carried_to(replace(whole, previous=np.full(10, -1)))
    assert len(carried.lineage.detections) == 10
    assert past(carried.lineage)[2] == 1


def test_tracking_a_project_again_with_other_settings_keeps_its_corrections(tmp_path):
    ct.track(calm().detections, reasoner="nearest", out=tmp_path / "first")
    made = [change.correction for change in correct_at_random(ct.Project.open(tmp_path / "first").review, 10)]
    ct.track(tmp_path / "first", reasoner="auto", out=tmp_path / "second")
    review = ct.Project.open(tmp_path / "second").review
    assert (review.original.report.step.name, list(review.corrections)) == ("auto", made)
    assert_honoured(review)
