"""Situations that break other trackers, each against every reasoner whose model covers it."""

import pickle
import threading

import numpy as np
import pandas as pd
import pytest

from celltrack_nb import Calibration, Detections, InputError, Movie, simulate
from celltrack_nb._core.errors import Stopped
from celltrack_nb.progress import watching
from celltrack_nb.reasoners import Reasoner
from tests.benchmarks._measure import peak_bytes
from tests.reasoners.cloud import filmed
from tests.reasoners.situations import cells, divisions, family, herd, line, links, true_links

EVERY = list(Reasoner.available())
LINKING = [name for name in EVERY if name != "mrf"]  # mrf makes its own detections
BRIDGING = [name for name in EVERY if "max_gap" in Reasoner.available()[name].model_fields]
TIMED = [name for name in EVERY if "time_limit" in Reasoner.available()[name].model_fields]
DIVIDING = [name for name in LINKING if name not in ("nearest", "sbalzarini")]
REJECTING = [name for name in DIVIDING if name not in ("annealing", "joint")]


def each(names):
    return pytest.mark.parametrize("name", names)


def link(name, detections, **settings):
    return Reasoner.named(name, **settings).link(detections)


def straight(starts, step, frames, shape=(64, 64)):
    """Cells on parallel lines, with the movie that mrf needs."""
    return filmed(np.array(starts, float) + np.multiply.outer(np.arange(frames), step)[:, None], shape)


@each(EVERY)
def test_one_frame_is_empty(name):
    full = straight([(15, 15), (45, 15)], (0, 1), 5)
    images = np.array(list(full.movie))
    images[2] = 0
    lineage = link(name, Detections(full.table[full.frames != 2], movie=Movie.from_array(images)))
    assert lineage.counts["tracks"] == (4 if name == "joint" else 2)
    assert (lineage.table.groupby("track").y.std() < 1).all()
    assert set(lineage.table.frame) >= {0, 1, 3, 4}


@each(EVERY)
def test_all_frames_are_empty(name):
    nothing = Detections(
        pd.DataFrame(columns=["frame", "y", "x"]), movie=Movie.from_array(np.zeros((5, 9, 9)))
    )
    assert len(link(name, nothing).table) == 0


@each(EVERY)
def test_a_single_frame(name):
    lineage = link(name, straight([(15, 15), (45, 15)], (0, 0), 1))
    assert (lineage.counts["detections"], lineage.counts["links"]) == (2, 0)


@each(EVERY)
def test_two_detections_in_two_frames(name):
    assert link(name, straight([(30, 30)], (0, 1), 2)).counts["links"] == 1


@each(BRIDGING)
def test_absent_frames_count_towards_a_gap(name):
    cell = cells(line([0, 1, 2, 3, 6], (0, 0)))
    assert link(name, cell, max_gap=1).counts["tracks"] == 2
    assert link(name, cell, max_gap=2).counts["tracks"] == 1


@each(BRIDGING)
def test_every_other_frame_is_absent(name):
    detections = cells(*({2 * frame: at for frame, at in track.items()} for track in herd(9, 8)))
    assert links(link(name, detections)) == true_links(detections)


@each(EVERY)
def test_the_last_frame_belongs_to_the_track(name):
    table = link(name, straight([(30, 20)], (0, 1), 7)).table
    assert table.frame.tolist() == list(range(7))
    assert table.track.nunique() == 1


@each(EVERY)
def test_no_spot_is_lost_at_start_up(name):
    table = link(name, straight([(12, 10), (32, 14), (52, 10)], (0, 2), 6)).table
    assert table.groupby("track").frame.agg(list).tolist() == [list(range(6))] * 3


@each(EVERY)
def test_cells_that_never_move(name):
    counts = link(name, straight([(12, 10), (32, 14), (52, 10)], (0, 0), 6)).counts
    assert (counts["tracks"], counts["links"]) == (3, 15)


@each(LINKING)
def test_two_detections_in_one_place(name):
    lineage = link(name, cells(*[line(range(5), (0, 0))] * 2, line(range(5), (40, 0))))
    assert {(2000 + frame, 2001 + frame) for frame in range(4)} <= links(lineage)


@each(LINKING)
def test_one_jolted_frame_is_flagged(name):
    table = simulate.points(60, 15, speed=1.5, seed=1).detections.table
    table.loc[table.frame == 7, "x"] += 3 * 17
    lineage = link(name, Detections(table))
    assert any("frame 7" in note or "frames 7" in note for note in lineage.report.notes)
    assert lineage.counts["links"] >= 0.95 * 60 * 12


def tied():
    """A lattice that jumps by half a cell in every frame, with a third of its nodes missing."""
    frame, y, x = np.indices((10, 14, 14)).reshape(3, -1)
    table = pd.DataFrame({"frame": frame, "y": y + frame % 2 / 2, "x": x + frame % 2 / 2})
    return Detections(table.sample(frac=2 / 3, random_state=0))


@each(TIMED)
def test_a_dense_tied_problem_ends_at_the_time_limit(name):
    lineage = link(name, tied(), gate=2, time_limit=1e-3)
    assert not lineage.report.optimal
    assert any("not proven optimal" in note for note in lineage.report.notes)
    assert lineage.counts["links"] > len(lineage.detections) / 4


@each(EVERY)
def test_progress_is_shown_and_stop_works(name):
    stop, detections = threading.Event(), straight([(12, 10), (32, 14), (52, 10)], (0, 2), 6)
    with watching(lambda *_: stop.set(), stop), pytest.raises(Stopped):
        link(name, detections)


@each(LINKING)
def test_a_huge_gate_does_not_bring_in_all_pairs(name):
    tracks, settings = herd(2000, 2), {"sweeps": 1} if name == "annealing" else {}
    link(name, cells(*tracks[:4]))  # imports are not the reasoner's memory
    detections = cells(*tracks)
    lineage, peak = peak_bytes(lambda: link(name, detections, gate=1e6, **settings))
    assert links(lineage) == true_links(detections)
    assert peak < 2000 * 2000 * 8


@each(EVERY)
def test_a_second_run_gives_the_same_ids(name):
    detections = simulate.movie(8, 5, shape=(64, 64), seed=2).detections
    reasoner = Reasoner.named(name)
    first, second = reasoner.link(detections), pickle.loads(pickle.dumps(reasoner)).link(detections)
    pd.testing.assert_frame_equal(first.table, second.table)
    assert set(np.unique(first.detections.masks[4])) - {0} <= set(first.detections.ids)


@each(EVERY)
def test_cells_that_all_migrate_along_x_keep_their_speed(name):
    table = link(name, straight([(10, 10), (30, 25), (12, 50)], (0, 3), 12, (40, 200))).table
    steps = table.groupby("track")[["y", "x"]].diff().dropna()
    assert len(steps) == 33
    assert steps.mean().tolist() == pytest.approx([0, 3], abs=0.05)


@each(LINKING)
def test_four_pixels_are_nearer_than_one_thick_slice(name):
    cell, rival = line(range(8), (3, 10, 10), (0, 0, 4)), line(range(4, 8), (4, 10, 6), (0, 0, 4))
    lineage = link(name, cells(cell, rival, calibration=Calibration((5, 0.5, 0.5), length_unit="µm")))
    assert (3, 4) in links(lineage)
    assert (1004, 1005) in links(lineage)


@each([*REJECTING, "nearest", "sbalzarini"])
@pytest.mark.parametrize("frames", [10, 40])
def test_debris_beside_cells_makes_no_divisions(name, frames):
    rng, tracks = np.random.default_rng(3), herd(25, frames)
    angles = rng.uniform(0, 2 * np.pi, 3 * frames)
    debris = [
        {frame: tracks[rng.integers(25)][frame] + rng.uniform(3, 10) * np.array([np.cos(a), np.sin(a)])}
        for frame, a in zip(np.arange(frames).repeat(3).tolist(), angles, strict=True)
    ]
    assert link(name, cells(*tracks, *debris)).counts["divisions"] <= 1


@each(REJECTING)
def test_specks_do_not_hide_the_one_real_division(name):
    rng = np.random.default_rng(4)
    specks = [{int(rng.integers(12)): rng.uniform(-40, 40, 2)} for _ in range(20)]
    area = [100] * 6 + [50] * 12 + [1] * 20
    assert divisions(link(name, cells(*family(6, 12), *specks, area=area))) == {(5, 1006, 2006)}


@each(DIVIDING)
def test_both_daughters_get_new_tracks(name):
    tracks = link(name, cells(*family(5, 10))).tracks
    assert tracks.track.tolist() == [1, 2, 3]
    assert tracks.parent_track.tolist() == [pd.NA, 1, 1]


@each(DIVIDING)
def test_a_division_in_3d(name):
    tracks = [{frame: (y, 0, x) for frame, (y, x) in track.items()} for track in family(5, 10)]
    assert divisions(link(name, cells(*tracks))) == {(4, 1005, 2005)}


@each(DIVIDING)
def test_two_generations_can_be_told_apart(name):
    mother, one, other = family(8, 20)
    young = [
        {frame: daughter[19] + at - (0, 19) for frame, at in grandchild.items()}
        for daughter in (one, other)
        for grandchild in family(20, 26)[1:]
    ]
    table = link(name, cells(mother, one, other, *young)).table
    assert (table.track.nunique(), table.parent_track.nunique(), table.lineage.nunique()) == (7, 3, 1)
    assert not table.duplicated(["track", "frame"]).any()


@each([name for name in DIVIDING if name in BRIDGING])
def test_a_mother_missed_in_her_last_frame_still_divides(name):
    mother, *daughters = family(6, 12)
    plain = line([0, 1, 2, 3, 5, 6, 7, 8, 9, 10, 11], (40, 0))
    del mother[5]
    # Kan's gate knows only steps between successive frames, and none of those is a daughter's.
    lineage = link(name, cells(mother, *daughters, plain), gate=None if name == "auto" else 3)
    assert divisions(lineage) == {(4, 1006, 2006)}
    assert (3003, 3005) in links(lineage)


# To the other reasoners, which know no merged cells, parting is dividing. The gate of `nearest` does not
# grow with a gap, so it only covers slow cells.
@pytest.mark.parametrize(("name", "speed"), [("auto", 0.5), ("auto", 3), ("nearest", 0.5), ("sbalzarini", 3)])
def test_two_cells_fuse_for_three_frames_and_part(name, speed):
    half = [5, 4.5, 4, 3.5, 3, 0, 0, 0, 3, 3.5, 4, 4.5, 5]
    one = {frame: (y, speed * frame) for frame, y in enumerate(half)}
    other = {frame: (-y, speed * frame) for frame, y in enumerate(half) if y}
    counts = link(
        name, cells(one, other, area=[50 if y else 100 for y in half] + [50] * 10), max_gap=3
    ).counts
    assert (counts["tracks"], counts["divisions"]) == (2, 0)


@each(LINKING)
@pytest.mark.parametrize("gate", [None, 6, 12, 60])
def test_a_wider_gate_gives_the_same_links(name, gate):
    detections = cells(*herd(16, 10))
    assert links(link(name, detections, gate=gate)) == true_links(detections)


@each(LINKING)
def test_a_step_beyond_the_gate_is_not_linked(name):
    detections = cells(line(range(6), (0, 0)), line(range(6, 12), (20, 0)), line(range(12), (90, 0)))
    assert links(link(name, detections, gate=3)) == true_links(detections)


@pytest.fixture(scope="module", params=[2, 3], ids=["2D", "3D"])
def culture(request):
    rates = {"division_rate": 0.03, "false_rate": 0.04, "missed_rate": 0.02}
    return simulate.points(25, 12, ndim=request.param, features=True, seed=5, **rates)


@each(LINKING)
def test_row_order_first_frame_and_unit_of_length_do_not_matter(name, culture):
    table, axes = culture.detections.table, culture.detections.axes
    expected, true = links(link(name, culture.detections)), links(culture)
    assert 2 * len(expected & true) / (len(expected) + len(true)) > 0.92
    variants = {
        "row order": Detections(table.sample(frac=1, random_state=0)),
        "first frame": Detections(table.assign(frame=table.frame + 1001)),
        "metres": Detections(table.assign(**{axis: table[axis] * 1e-6 for axis in axes})),
        "calibrated in nm": Detections(table, Calibration((650.0,) * len(axes))),
    }
    assert [key for key, variant in variants.items() if links(link(name, variant)) != expected] == []


@each(EVERY)
def test_the_reported_values_repeat_the_run(name):
    detections = simulate.movie(10, 6, shape=(80, 80), seed=1).detections
    first = link(name, detections)
    fields = Reasoner.available()[name].model_fields
    used = {key: estimate.value for key, estimate in first.report.estimates.items() if key in fields}
    assert used
    assert links(link(name, detections, **used)) == links(first)


@each(EVERY)
def test_a_setting_out_of_range_is_named(name):
    for key in {"gate", "max_gap", "time_limit", "seed"} & set(Reasoner.available()[name].model_fields):
        with pytest.raises(InputError, match=f"{key}=-1 of the reasoner '{name}'.*greater than"):
            Reasoner.named(name, **{key: -1})
