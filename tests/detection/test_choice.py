"""How `auto` chooses between the blob detector and the network, and what a user can pick instead."""

import numpy as np
import pytest

import celltrack_nb as ct
from celltrack_nb import InputError, Movie
from celltrack_nb.detection import Auto, Network
from celltrack_nb.detection._auto.persistence import persistence
from celltrack_nb.detection.choice import candidate_at, candidates
from tests.benchmarks import network as benchmark
from tests.detection import scenes
from tests.detection.scenes import micrograph, outline_f1, still
from tests.shared import needs_data

TISSUE, OUTLINES = micrograph("tissue", 0, 1.5)
CENTRES = scenes.lattice(3, 4, 48)
NUCLEI = scenes.balls((144, 192), CENTRES, 9)


@pytest.mark.parametrize(
    ("image", "method", "words"), [(TISSUE, "network", "network"), (NUCLEI, "blobs", "blob")]
)
def test_auto_says_what_it_chose_and_its_estimates_repeat_it(image, method, words):
    cells = Auto().detect(still(image))
    assert cells.report.estimates["method"].value == method
    assert cells.report.notes[-1].startswith("Chose the") and words in cells.report.notes[-1]
    again = Auto(**{name: each.value for name, each in cells.report.estimates.items()}).detect(still(image))
    assert outline_f1(again.masks[0], cells.masks[0]) == 1


@pytest.mark.parametrize("settings", [{"dark": True}, {"threshold": 0.2}, {"method": "blobs"}])
def test_a_setting_of_the_blob_detector_chooses_it(settings):
    assert "contrast" in Auto(**settings).detect(still(TISSUE)).features


def test_settings_of_both_methods_are_refused():
    with pytest.raises(InputError, match="settings of the method 'blobs'"):
        Auto(method="network", dark=True)


def test_a_given_diameter_leaves_the_method_open():
    cells = Auto(diameter=21).detect(still(TISSUE))
    assert list(cells.report.estimates) == ["method"]
    assert outline_f1(cells.masks[0], OUTLINES) > 0.8


def test_cells_persist_and_unrelated_objects_do_not():
    one, other = (micrograph("tissue", seed)[1] for seed in (0, 1))
    assert persistence(one[2:], one[:-2]) > 0.7
    assert persistence(one, other) < 0.3
    assert np.isnan(persistence(one, 0 * one))


def test_candidates_are_distinct_and_start_with_the_choice_of_auto():
    movie = still(TISSUE, (0.5, 0.5))
    offered = candidates(movie)
    assert 3 <= len({each.label for each in offered}) == len(offered) <= 4
    assert {type(each.detector) for each in offered} == {Auto, Network}
    assert offered[0].detector.detect(movie).table.equals(Auto().detect(movie).table)
    assert candidates(still(NUCLEI))[0].label.startswith("Bright blobs, 18")
    assert candidates(still(0 * NUCLEI)) == []


def test_pointing_at_a_cell_gives_a_detector_for_its_kind_and_size():
    point = np.argwhere(OUTLINES[140, 140] == OUTLINES).mean(axis=0)
    detector = candidate_at(still(TISSUE), 0, point).detector
    assert outline_f1(detector.detect(still(TISSUE)).masks[0], OUTLINES) > 0.75
    truth = ct.simulate.movie(cells=15, frames=2, seed=1).detections
    middle = truth.table.query("frame == 1").sort_values("x").iloc[7]
    detector = candidate_at(truth.movie, 1, (middle.y, middle.x)).detector
    assert outline_f1(detector.detect(truth.movie).masks[1], truth.masks[1]) > 0.75


@pytest.mark.parametrize(
    ("frame", "point", "message"),
    [
        (2, (5, 5), "from 0 to 1"),
        (0, (1, 5, 5), r"\(y, x\)"),
        (0, (500, 5), "outside"),
        (0, (np.nan, 5), "outside"),
        (1, (50, 50), "No cell"),
    ],
)
def test_pointing_at_nothing_says_so(frame, point, message):
    with pytest.raises(InputError, match=message):
        candidate_at(Movie.from_array(np.array([NUCLEI, 0 * NUCLEI])), frame, point)


@needs_data
@pytest.mark.parametrize(
    ("folder", "target"), [("cells/bacteria", 0.75), ("cells/yeast", 0.7), ("cells/mother-machine", 0.6)]
)
def test_real_stills_of_kinds_that_were_only_simulated(folder, target):
    assert benchmark.still_scores(folder, {"auto": Auto()})["auto"] >= target


@needs_data
def test_real_membranes_from_pixels_to_lineages():
    scores = benchmark.movie_scores("epithelium")
    assert scores["cells F1"] >= 0.83 and scores["links F1"] >= 0.82


@needs_data
@pytest.mark.parametrize("index", [19, 26])
def test_a_real_embryo_is_not_taken_for_one_cell(index):
    movie, truth = benchmark.unseen("nuclei")[index]
    assert scenes.hits(Auto().detect(still(255 - movie[0])), truth) > 0.7 * np.unique(truth).size


@needs_data
def test_four_real_nuclei_among_hundreds_of_granules():
    cells = Auto().detect(ct.read_movie(benchmark.MOVIES / "fly-among-yolk"))
    assert 3 <= np.median(np.bincount(cells.frames)) <= 5
