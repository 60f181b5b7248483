"""What `auto` does beyond the situations that all reasoners share."""

import numpy as np
import pandas as pd
import pytest

from celltrack_nb import Detections, InputError, Lineage, simulate
from celltrack_nb.linking.model.rounds import price
from celltrack_nb.linking.solver import solve
from celltrack_nb.reasoners.auto import Auto
from celltrack_nb.review import expected_errors
from celltrack_nb.steps import Report
from tests.reasoners.situations import cells, divisions, herd, line, links, true_links, wandering


def f1(true, found):
    return 2 * len(true & found) / (len(true) + len(found))


@pytest.fixture(scope="module")
def truth():
    return simulate.points(60, 25, division_rate=0.03, false_rate=0.1, missed_rate=0.05, features=True)


@pytest.fixture(scope="module")
def result(truth):
    return Auto().link(truth.detections)


def test_a_noisy_culture_is_tracked(truth, result):
    assert f1(links(truth), links(result)) > 0.99
    assert f1(divisions(truth), divisions(result)) > 0.9


def test_the_rates_it_reports_are_those_of_the_simulation(truth, result):
    estimates = {name: estimate.value for name, estimate in result.report.estimates.items()}
    assert estimates["false_rate"] == pytest.approx(0.1 / 1.05, rel=0.2)
    assert estimates["miss_rate"] == pytest.approx(0.05, rel=0.2)
    assert estimates["division_rate"] == pytest.approx(truth.counts["divisions"] / len(truth.links), rel=0.1)
    assert result.report.optimal
    assert any("rejected" in note for note in result.report.notes)


def test_mirrored_and_turned_copies_get_the_same_links(truth, result):
    table = truth.detections.table
    turned = Auto().link(Detections(table.assign(y=-3 * table.x, x=-3 * table.y)))
    assert f1(links(result), links(turned)) > 0.997


@pytest.mark.parametrize(
    "options",
    [
        {"false_rate": 0.15, "missed_rate": 0.05},
        {"open_border": True, "speed": 5, "death_rate": 0.01, "missed_rate": 0.1, "false_rate": 0.15},
        {"ndim": 3, "features": True, "flow": 8, "false_rate": 0.1},
    ],
)
def test_no_divisions_are_found_where_there_are_none(options):
    assert Auto().link(simulate.points(80, 20, **options).detections).counts["divisions"] == 0


def test_rare_divisions_are_not_lost_among_many_cells():
    rates = {"division_rate": 0.002, "death_rate": 0.002, "false_rate": 0.02, "missed_rate": 0.02}
    large = simulate.points(2000, 24, speed=4, **rates)
    assert f1(divisions(large), divisions(Auto().link(large.detections))) > 0.8


def test_a_drift_of_two_spacings_in_every_frame_is_followed():
    drifting = simulate.points(80, 12, drift=(20, 45), open_border=True)
    assert f1(links(drifting), links(Auto().link(drifting.detections))) > 0.99


def test_cells_that_cross_keep_their_course():
    tracks = [line(range(13), (40 * k + s * 12, 0), (-2 * s, 3)) for k in range(6) for s in (-1, 1)]
    table = cells(*tracks).table
    table[["y", "x"]] += np.random.default_rng(0).normal(0, 0.1, (len(table), 2))
    table.loc[table.id // 1000 % 2 == 1, "x"] += 1
    crossing = Detections(table)
    assert links(Auto().link(crossing)) == true_links(crossing)


def test_confidence_is_a_fair_probability():
    crowd = simulate.points(150, 20, speed=7, persistence=0, radius=0)
    result = Auto().link(crowd.detections)
    linked = result.previous >= 0
    wrong, doubt = (result.previous != crowd.previous)[linked], 1 - result.confidence[linked]
    assert doubt.sum() == pytest.approx(wrong.sum(), rel=0.4)
    assert wrong[doubt < 0.02].mean() < 0.02
    assert np.isnan(result.confidence[~linked]).all()


def test_lasting_debris_is_rejected_if_the_detector_doubts_it():
    table = cells(*herd(12, 10)).table
    debris = table.id // 1000 % 4 == 0
    result = Auto().link(Detections(table.assign(probability=np.where(debris, 0.15, 0.95))))
    assert set(result.rejected.id) == set(table.id[debris])


def test_one_doubted_detection_inside_a_track_is_kept():
    table = cells(*herd(12, 10)).table
    doubted = Detections(table.assign(probability=np.where(table.id == 3005, 0.1, 0.95)))
    assert links(Auto().link(doubted)) == true_links(doubted)


def test_a_cell_detected_as_two_pieces_for_a_while_does_not_divide():
    whole = {frame: (-40, frame) for frame in (*range(5), *range(8, 14))}
    pieces = [{frame: (-40 + side * 4, frame) for frame in (5, 6, 7)} for side in (-1, 1)]
    table = cells(whole, *pieces, *herd(6, 14)).table
    result = Auto().link(Detections(table.assign(area=np.where(table.id.between(1000, 2999), 50, 100))))
    assert result.counts["divisions"] == 0
    assert result.table.set_index("id").track[[0, 13]].nunique() == 1


def test_a_fusion_longer_than_any_gap_is_still_no_division():
    half = [5, 4.5, 4, 3.5, 3, *[0] * 8, 3, 3.5, 4, 4.5, 5]
    one = {frame: (y - 40, frame) for frame, y in enumerate(half)}
    other = {frame: (-y - 40, frame) for frame, y in enumerate(half) if y}
    table = cells(one, other, *herd(6, len(half))).table
    result = Auto().link(Detections(table.assign(area=np.where(table.id.between(5, 12), 100, 50))))
    assert (result.counts["divisions"], result.counts["tracks"]) == (0, 9)


@pytest.mark.parametrize("column", ["track", "particle", "lineageId", "cell_ID", "Delta X"])
def test_another_trackers_labels_are_not_taken_for_looks(column, truth):
    table = truth.table[["id", "frame", "y", "x"]].assign(**{column: truth.table.track})[:300]
    assert not any("compared" in note for note in Auto().link(Detections(table)).report.notes)


def test_features_with_holes_and_text_do_no_harm():
    table = cells(*herd(9, 12)).table
    table = table.assign(area=np.where(table.id % 5, 50.0 + table.id // 1000, np.nan), kind="a", zero=0)
    spoiled = Detections(table.assign(mass=np.where(table.id % 7, -1.0, np.inf), probability=pd.NA))
    assert links(Auto().link(spoiled)) == true_links(spoiled)


def test_the_priced_program_gives_the_lineage_back(result):
    program = price(result)
    assert np.mean(program.decode(solve(program).chosen)[0] == result.previous) > 0.995


@pytest.mark.parametrize("kept", [True, False])
def test_a_lineage_without_links_can_be_priced(kept):
    detections = cells(*herd(4, 4))
    program = price(Lineage(detections, np.full(16, -1), np.full(16, kept)))
    assert np.isfinite(program.events.cost).all()
    assert program.events.is_link.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_small_table_gives_a_valid_lineage(seed):
    rng = np.random.default_rng(seed)
    n, axes = rng.integers(2, 60), ["z", "y", "x"][seed % 2 :]
    scale = rng.choice([0, 1e-6, 1, 1, 1e6], len(axes))
    table = pd.DataFrame(rng.integers(0, rng.choice([2, 5, 100]), (n, len(axes))) * scale, columns=axes)
    table["frame"] = rng.choice(rng.integers(-5, rng.choice([3, 12, 10**6]), 8), n)
    if seed % 3:
        table = table.assign(area=rng.choice([1, 2, 4, 10**5], n), probability=rng.choice([0, 0.5, 1], n))
    max_gap = [None, 0, 2][seed % 5 % 3]
    result = Auto(max_gap=max_gap).link(Detections(table))
    source, target = result.detections.frames[result.links].T
    assert max_gap is None or (target - source <= max_gap + 1).all()
    assert np.isfinite(price(result).events.cost).all()


def test_debris_that_lasts_a_few_frames_is_no_track_and_no_daughter():
    rng, tracks = np.random.default_rng(1), herd(36, 30)
    debris = []
    for first in rng.integers(2, 22, 25).tolist():
        place = tracks[rng.integers(36)][first] + rng.choice([-1, 1], 2) * rng.uniform(6, 12, 2)
        debris.append(wandering(range(first, first + rng.integers(2, 7)), place, first, 0.4))
    result = Auto().link(cells(*tracks, *debris))
    assert (result.counts["tracks"], result.counts["divisions"]) == (36, 0)


def test_a_few_fast_cells_among_still_ones_are_followed():
    fast = [line(range(16), (12 + 45 * number, -10), (1.5, 9)) for number in range(3)]
    detections = cells(*herd(30, 16, step=0.3), *fast)
    assert f1(true_links(detections), links(Auto().link(detections))) > 0.995


@pytest.mark.parametrize("fragments", [0, 3, 4])
def test_a_cell_that_shrinks_or_falls_apart_dies(fragments):
    tracks = herd(25, 20, step=0.7)
    tracks[12] = {frame: at for frame, at in tracks[12].items() if frame < 10}
    offsets = [5 * np.array([np.sin(angle), np.cos(angle)]) for angle in np.arange(fragments) * 1.6]
    specks = [wandering(range(10, 15), tracks[12][9] + away, seed, 0.3) for seed, away in enumerate(offsets)]
    table = cells(*tracks, *specks).table
    area = np.select([table.id >= 25000, table.id.between(12007, 12009) & (not fragments)], [18, 65], 150)
    result = Auto().link(
        Detections(table.assign(area=area * np.random.default_rng(0).lognormal(0, 0.04, len(area))))
    )
    assert (result.deaths, result.counts["tracks"], result.counts["divisions"]) == ((12009,), 25, 0)


def test_a_cell_that_is_only_lost_does_not_die():
    assert not Auto().link(simulate.points(80, 20, death_rate=0.01, features=True).detections).deaths


def test_objects_that_never_divide(truth):
    assert Auto(divisions=False).link(truth.detections).counts["divisions"] == 0


def compared(table, **settings):
    return " ".join(
        note for note in Auto(**settings).link(Detections(table)).report.notes if "compared" in note
    )


def test_features_can_be_chosen_and_reporters_are_not_used_unasked(truth):
    table, rng = truth.detections.table[:400], np.random.default_rng(0)
    table = table.assign(**{name: rng.random(400) for name in ("MEAN_CH1", "MEAN_CH2", "GFP", "ring_ratio")})
    assert "area" in compared(table)
    assert not any(word in compared(table) for word in ("CH", "GFP", "ring"))
    assert compared(table, features=["GFP"]).endswith("by GFP.")
    assert not compared(table, features="none")
    with pytest.raises(InputError, match=r"no numeric feature 'aera'.*Did you mean 'area'"):
        compared(table, features="aera")


@pytest.mark.parametrize("kind", ["noise", "constant with outliers", "flips at random"])
def test_a_useless_size_does_no_harm(kind, truth):
    table, rng = truth.detections.table[["id", "frame", "y", "x"]], np.random.default_rng(0)
    area = {
        "noise": rng.lognormal(5, 0.5, len(table)),
        "constant with outliers": np.where(rng.random(len(table)) < 0.05, 40, 100),
        "flips at random": rng.choice([50, 100], len(table)),
    }[kind]
    alone, sized = (Auto().link(Detections(rows)) for rows in (table, table.assign(area=area)))
    assert f1(links(truth), links(sized)) > f1(links(truth), links(alone)) - 0.004


def test_omissions_are_expected_in_about_their_number():
    crowd = simulate.points(150, 20, speed=6, persistence=0, radius=0, division_rate=0.02)
    result = Auto().link(crowd.detections)
    mothers = [{mother for mother, *_ in divisions(lineage)} for lineage in (crowd, result)]
    real = len(links(crowd) ^ links(result)) + len(mothers[0] - mothers[1])
    for lineage in (result, result.with_report(Report())):  # from the reasoner, and priced afresh
        assert expected_errors(lineage, omissions=True) == pytest.approx(real, rel=0.4)
