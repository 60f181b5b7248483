"""Corrections of outlines, against label images that were spoilt on purpose."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from pandas.testing import assert_frame_equal
from scipy import ndimage

import celltrack_nb as ct
from celltrack_nb import InputError
from celltrack_nb.review import Review, _history, _outlines
from tests.review.balls import FRAMES, assert_true, at, centre, scene, spoilt, tracked
from tests.review.cases import assert_honoured, correct_at_random, past


def assert_measured(lineage):
    """Every outline has the size and brightness that counting its pixels gives."""
    cells = lineage.detections
    for frame, rows in cells.table.dropna(subset="area").groupby("frame"):
        labels = cells.masks[frame]
        assert set(np.unique(labels)) - {0} == set(rows["id"])
        counts = ndimage.sum_labels(labels > 0, labels, rows["id"])
        assert np.allclose(rows["area"], counts * np.prod(cells.calibration.spacing))
        assert np.allclose(rows["intensity"], ndimage.mean(cells.movie[frame], labels, rows["id"]))


@pytest.mark.parametrize("ndim", [2, 3])
def test_one_merge_mends_a_cell_that_is_in_pieces_for_three_frames(ndim):
    review = Review(tracked(spoilt(ndim, "cut", [2, 3, 4])))
    pieces = at(review, 3, 2, -2), at(review, 3, 2, 2)
    change = review.merge(*pieces, onward=True)
    assert len(change.made) == 3 and f"merged into cell {change.made[0]}, up to frame 4" in str(change)
    assert_true(review)
    assert_measured(review.lineage)
    assert review.lineage.table.query("edited")["id"].tolist() == list(change.made)
    with pytest.raises(InputError, match=f"cell {change.made[0]} is there now"):
        review.mark_false(pieces[0])


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("line", [None, [(5, 31), (20, 31.2), (40, 31)]])
def test_one_split_mends_two_cells_that_are_fused_for_three_frames(ndim, line):
    review = Review(tracked(spoilt(ndim, "fused", [2, 3, 4]), reasoner="nearest"))
    assert len(review.split(at(review, 1, 2), line, onward=1).made) == 4
    review.undo()
    assert len(review.split(at(review, 1, 2), line, onward=True).made) == 6
    assert_true(review, 0.9)
    assert_measured(review.lineage)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize(("fault", "kind"), [("cut", "pieces"), ("fused", "fused"), ("lost", "gap")])
def test_a_wrong_outline_heads_the_queue_and_its_runner_up_mends_it(ndim, fault, kind):
    review = Review(tracked(spoilt(ndim, fault, [3]), reasoner="nearest"))
    review.take_runner_up(review.queue.query("kind == @kind").iloc[0])
    assert kind in set(Review(review.original).queue["kind"][:2])  # a fusion leaves a gap too
    assert_true(review, 0.8)
    assert not len(review.queue.query("kind in ['pieces', 'fused', 'gap', 'size change', 'start', 'end']"))


def test_sisters_that_touch_where_others_do_not_and_a_gap_at_a_division_are_asked_about():
    labels = np.zeros((4, 40, 30 * 12), np.uint8)
    rows = []
    for family in range(12):
        x, gap = 30 * family + 4, 2 * (family > 0)
        labels[:2, 10:16, x : x + 20] = 1 + family
        labels[2:, 10:16, x - gap : x + 10 - gap], labels[2:, 10:16, x + 10 : x + 20] = (
            21 + family,
            41 + family,
        )
        rows += [(0, 1 + family, None), (1, 1 + family, 1 + family)]
        rows += [(t, own + family, (1, own)[t - 2] + family) for own in (21, 41) for t in (2, 3)]
    labels[2][labels[2] == 45] = 0
    cells = ct.detection.from_masks(ct.Movie.from_array(labels))
    ids = cells.table.set_index(["frame", "label"])["id"].to_dict() | {(2, 45): None}
    before = {ids[t, own]: ids.get((t - 1, earlier)) for t, own, earlier in rows} | {ids[3, 45]: ids[1, 5]}
    table = cells.table.assign(
        previous_id=pd.array([before[cell] for cell in cells.ids], "Int64"), confidence=1.0
    )
    review = Review(ct.Lineage.from_table(table, masks=cells.masks))
    pieces, division = review.queue.query("kind in ['pieces', 'division']").itertuples()
    if pieces.kind != "pieces":
        pieces, division = division, pieces
    assert {pieces.id, pieces.rival_id} == {ids[2, 21], ids[2, 41]}
    added = review.take_runner_up(division).added
    assert (past(review.lineage)[added], past(review.lineage)[ids[3, 45]]) == (ids[1, 5], added)


def test_a_line_drawn_in_a_side_view_cuts_through_y():
    review = Review(tracked(scene(3)[0]))
    upper, lower = review.split(at(review, 3, 0), [(3.5, 50, 10), (3.5, 50, 40)], through="y").made
    masks = review.lineage.detections.masks[0]
    depths = sorted(sorted(set(np.nonzero(masks == cell)[0])) for cell in (upper, lower))
    assert depths == [[1, 2, 3], [4, 5]]


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("picture", [True, False])
def test_one_click_outlines_measures_and_links_a_missed_cell(ndim, picture):
    review = Review(tracked(spoilt(ndim, "lost", [3]), picture))
    off_centre = np.array([0, 2, -3])[-ndim:] * picture  # the picture shows where the cell really is
    new = review.add(3, centre(4, 3, ndim) + off_centre).added
    assert_true(review, 0.8)
    row = review.lineage.table.set_index("id").loc[new]
    assert row["added"] and np.allclose(
        row[review.original.detections.axes].tolist(), centre(4, 3, ndim), atol=0.5
    )
    if picture:
        assert_measured(review.lineage)


@pytest.mark.parametrize("ndim", [2, 3])
def test_painting_and_erasing_change_the_pixels_under_the_brush_and_keep_the_links(ndim):
    review = Review(lineage := tracked(scene(ndim)[0]))
    first, second, before = at(review, 1, 1), at(review, 2, 1), lineage.detections.masks[1]
    start, end = centre(1, 1, ndim), centre(2, 1, ndim)
    grid = np.moveaxis(np.indices(before.shape), 0, -1)
    path = np.linspace(start, end, 15)
    brush = (np.linalg.norm((grid[..., None, :] - path) * scene(ndim)[2], axis=-1) <= 3).any(axis=-1)
    assert set(review.paint(first, [start, end], 3).ids) == {first, second}
    assert (review.lineage.detections.masks[1] == np.where(brush, first, before)).all()
    review.erase(first, brush)
    assert (review.lineage.detections.masks[1] == np.where(brush, 0, before)).all()
    assert len(review.erase(at(review, 3, 5), [centre(3, 5, ndim)], onward=True).made) == 3
    assert [at(review, 3, frame) > 0 for frame in (4, 5, 6, 7)] == [True, False, False, False]
    assert past(review.lineage) == past(lineage)
    drawn = review.paint(None, [np.array([3, 62, 90])[-ndim:]], 4, frame=2).added
    assert review.lineage.table.query("added")["id"].tolist() == [drawn]
    assert_measured(review.lineage)


def test_what_cannot_be_done_is_refused_with_the_reason():
    labels = scene(2)[0].copy()
    labels[0, 66, 95] = 9
    review = Review(tracked(labels, reasoner="nearest"))
    a, b, later, speck = (
        at(review, 1, 0),
        at(review, 2, 0),
        at(review, 2, 1),
        review.original.detections.masks[0][66, 95],
    )
    for action, reason in (
        (lambda: review.merge(a, later), "frames 0 and 1"),
        (lambda: review.merge(a, a), "different cells"),
        (lambda: review.merge(a), "two or more"),
        (lambda: review.merge(a, b, onward="yes"), "onward is True"),
        (lambda: review.split(speck), "one pixel"),
        (lambda: review.split(a, [(60, 0), (60, 30)]), "does not cross"),
        (lambda: review.split(a, [(20, 20)]), "two different points"),
        (lambda: review.split(a, "line"), r"list of points \(y, x\)"),
        (lambda: review.split(a, [(0, 20), (40, 20)], through="x"), "in 2D only"),
        (lambda: review.paint(a, [(20, 34)], 12), "merge the two instead"),
        (lambda: review.paint(a, [(20, 20)], 1), "changes nothing"),
        (lambda: review.paint(a, [(900, 20)]), "covers no pixel"),
        (lambda: review.paint(a, [(20, 20)], -1), "positive number"),
        (lambda: review.paint(a, np.ones((3, 3), bool)), "frame's shape"),
        (lambda: review.paint(a, [(9, 9)], frame=3), "not in frame 3"),
        (lambda: review.paint(None, [(9, 9)]), "give that as `frame`"),
        (lambda: review.paint(None, [(9, 9)], frame=99), "no frame 99"),
        (lambda: review.erase(a, [(20, 20)], 30), "mark it false instead"),
        (lambda: Review(ct.simulate.points(5, 3)).split(1), "only positions"),
    ):
        with pytest.raises(InputError, match=reason):
            action()
    assert not review.can_undo
    review.merge(a, b)
    with pytest.raises(InputError, match="undo back to it"):
        review.withdraw(1)


def test_a_merge_replaces_answers_about_its_pieces_and_inherits_their_tags():
    review = Review(tracked(spoilt(2, "cut", [3]), reasoner="nearest"))
    pieces = at(review, 3, 3, -2), at(review, 3, 3, 2)
    answer = review.divide(at(review, 3, 2), *pieces).correction
    review.tag(pieces[1], "odd")
    change = review.merge(*pieces)
    assert change.replaced == (answer,) and "replaces 1 earlier answer" in str(change)
    assert_true(review)
    assert (review.lineage.table["tags"] == "odd").sum() == FRAMES
    review.undo()
    assert review.corrections[0] == answer


@pytest.mark.parametrize(("ndim", "count"), [(2, 200), (3, 90)])
def test_random_corrections_of_all_kinds_are_saved_reopened_and_undone(ndim, count, tmp_path, monkeypatch):
    """User case: lost work."""
    truth = ct.simulate.movie(12, 12, ndim=ndim, shape=(10, 80, 96)[-ndim:], division_rate=0.05, debris=0)
    original = ct.link(
        ct.detection.from_masks(
            ct.Movie.from_array(np.stack([truth.detections.masks[t] for t in range(12)])),
            truth.detections.movie,
        )
    )
    project = ct.Project.create(tmp_path, original)

    def files():
        return {file.name: file.read_bytes() for file in (tmp_path / "tracks.csv", *tmp_path.glob("masks/*"))}

    before = files()
    kinds = {change.correction.kind for change in correct_at_random(project.review, count, every_kind=True)}
    assert kinds >= {"link", "cut", "divide", "no division", "false", "delete", "death", "add", "tag", "name"}
    assert kinds >= {"merge", "split", "paint", "erase"}
    assert_honoured(project.review)
    assert_measured(lineage := project.lineage)
    assert len(project.review.queue) and len(project.review.divisions)
    project.save()
    track = pd.read_csv(tmp_path / "tracks.csv").set_index("id")["track"]
    for frame in range(12):
        wanted = track.reindex(lineage.detections.masks[frame].ravel(), fill_value=0)
        assert (tifffile.imread(tmp_path / f"masks/mask{frame:03}.tif").ravel() == wanted).all()

    monkeypatch.delattr(_history, "resolved")  # reopening needs no solver, and no movie
    monkeypatch.delattr(_outlines, "measured_again")
    again = ct.Project.open(tmp_path)
    assert_frame_equal(again.lineage.table, lineage.table, check_exact=True)
    assert all((again.lineage.detections.masks[t] == lineage.detections.masks[t]).all() for t in range(12))
    assert again.is_saved
    for _ in range(count):
        again.review.undo()
    again.save()
    assert_frame_equal(ct.Project.open(tmp_path).lineage.table, original.table, check_exact=True)
    assert files() == before


def test_an_erased_corner_alone_makes_the_saved_masks_stale(tmp_path):
    project = ct.Project.create(tmp_path, tracked(scene(2)[0]))
    cell = at(project.review, 3, 0)
    for x in (17, 27):
        project.review.erase(cell, [(50, x)], 1)
        assert not project.is_saved
        project.save()
        assert project.is_saved and tifffile.imread(tmp_path / "masks/mask000.tif")[50, x] == 0


def mended():
    labels = spoilt(2, "cut", [2, 3])
    labels[4], labels[5] = spoilt(2, "fused", [4])[4], spoilt(2, "lost", [5])[5]
    review = Review(tracked(labels, reasoner="nearest"))
    review.merge(at(review, 3, 2, -2), at(review, 3, 2, 2), onward=True)
    review.split(at(review, 1, 4))
    review.add(5, centre(4, 5))
    review.erase(at(review, 5, 1), [centre(5, 1) - (6, 0)], 1)
    review.link(at(review, 3, 2), at(review, 3, 3))
    review.tag(at(review, 2, 4), "odd")
    assert_true(review, 0.8)
    return labels, review


@pytest.mark.parametrize("masks", ["the same", "eroded", "right"])
def test_corrections_of_outlines_survive_tracking_again(masks, tmp_path):
    labels, review = mended()
    if masks == "eroded":  # another segmenter with the same faults
        labels = labels * (
            ndimage.minimum_filter(labels, (1, 2, 2)) == ndimage.maximum_filter(labels, (1, 2, 2))
        )
    labels = scene(2)[0] if masks == "right" else labels
    other = tracked(np.where(labels > 0, 20 - labels, 0))
    carried = review.carried_to(other, tmp_path / "journal")
    assert (len(carried.corrections), carried.dropped) == (6, ())
    assert_true(carried, 0.7)
    assert_measured(carried.lineage)
    assert carried.lineage.table.query("tags == 'odd'")["id"].tolist() == [
        at(carried, 2, t) for t in range(FRAMES)
    ]
    assert carried.lineage.table["edited"].sum() == (1 if masks == "right" else 5)
    assert_frame_equal(Review(other, tmp_path / "journal").lineage.table, carried.lineage.table)
    back = carried.carried_to(review.original)
    assert_true(back, 0.7)


def test_a_correction_finds_its_cell_by_overlap_and_size():
    labels = scene(2)[0].copy()
    labels[:, 62:66, 5:65] = 8  # a long rod, with a speck beside its middle
    labels[:, 68:70, 40:44] = 9
    review = Review(tracked(labels, reasoner="nearest"))
    review.tag(review.original.detections.masks[0][63, 30], "rod")
    review.tag(at(review, 1, 0), "left")
    labels = spoilt(2, "fused", [0])
    labels[:, 62:66, 17:80], labels[:, 67:69, 33:37] = 8, 9  # now the speck is nearer to the rod's old centre
    carried = review.carried_to(tracked(labels, reasoner="nearest"))
    assert set(carried.lineage.table.query("tags == 'rod'")["label"]) == {8}
    assert [(correction.text, "size" in reason) for correction, reason in carried.dropped] == [("left", True)]


def test_outlines_are_not_carried_to_cells_without_any():
    _, review = mended()
    points = ct.Detections(review.original.detections.table[["frame", "y", "x"]])
    carried = review.carried_to(ct.link(points, "nearest"))
    assert {correction.kind for correction, _ in carried.dropped} >= {"merge", "split", "erase"}
    assert "add" in {correction.kind for correction in carried.corrections}
