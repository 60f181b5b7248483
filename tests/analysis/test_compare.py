from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import CompareMeans, DescrStatsW

from celltrack_nb import Calibration, InputError, analysis, simulate
from celltrack_nb.analysis._inference import difference, holm
from tests.analysis import studies
from tests.analysis.cases import MICRONS_AND_MINUTES, SPARSE, along_x, family, lineage_of


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def speed_by_hand(*lineages):
    """All path over all time, from the plain tables."""
    tables = [
        lineage.table.merge(lineage.table, left_on="previous_id", right_on="id") for lineage in lineages
    ]
    steps = pd.concat(tables)
    return np.hypot(steps["x_x"] - steps["x_y"], steps["y_x"] - steps["y_y"]).mean()


def test_unpaired_results_agree_with_statsmodels(rng):
    study = studies.study(rng, [0.0, 0.8, 1.5], days=4)
    table = analysis.compare(study, "speed", control="control")
    assert list(table)[:6] == ["condition", "effect", "low", "high", "p", "replicates"]
    speeds = {name: np.array(list(map(speed_by_hand, movies))) for name, movies in study.items()}
    peers = [CompareMeans.from_data(speeds[name], speeds["control"]) for name in table["condition"]]
    assert table[["low", "high"]].to_numpy() == approx(
        np.array([p.tconfint_diff(usevar="unequal") for p in peers])
    )
    raw = [peer.ttest_ind(usevar="unequal")[1] for peer in peers]
    assert table["p_uncorrected"].tolist() == approx(raw)
    assert table["p"].to_numpy() == approx(multipletests(raw, method="holm")[1])
    assert table["replicates"].tolist() == [4, 4, 4]


def test_days_are_paired_by_name_and_lists_only_on_request(rng):
    study = studies.study(rng, [0.5], paired=True)
    speeds = {name: np.array(list(map(speed_by_hand, days.values()))) for name, days in study.items()}
    peer = DescrStatsW(speeds["drug 0"] - speeds["control"])
    shuffled = study | {"drug 0": dict(reversed(study["drug 0"].items()))}
    lists = {name: list(days.values()) for name, days in study.items()}
    for table in (analysis.compare(shuffled), analysis.compare(lists, paired=True)):
        assert table.loc[0, ["low", "high", "p"]].tolist() == approx(
            [*peer.tconfint_mean(), peer.ttest_mean()[1]]
        )
    assert analysis.compare(lists).loc[0, "test"] == analysis.compare(study, paired=False).loc[0, "test"]
    assert analysis.compare(lists).loc[0, "test"] == "Welch's t-test"


def test_a_day_without_a_partner_is_named(rng):
    study = studies.study(rng, days=4, paired=True)
    del study["drug 0"]["day 2"]
    with pytest.warns(UserWarning, match="day 2 has no partner"):
        row = analysis.compare(study).iloc[0]
    assert (row["replicates"], row["control_replicates"], row["test"]) == (3, 3, "paired t-test")


def test_a_ratio_is_that_of_geometric_means(rng):
    study = studies.study(rng, [1.0])
    logs = {name: np.log(list(map(speed_by_hand, movies))) for name, movies in study.items()}
    peer = CompareMeans.from_data(logs["drug 0"], logs["control"]).tconfint_diff(usevar="unequal")
    assert analysis.compare(study, ratio=True).loc[0, ["low", "high"]].tolist() == approx(np.exp(peer))


def test_more_fields_of_one_replicate_give_no_p_value(rng):
    study = {name: [[studies.walkers(speed, rng) for _ in range(3)]] for name, speed in (("a", 1), ("b", 3))}
    with pytest.warns(UserWarning, match="one replicate"):
        row = analysis.compare(study).iloc[0]
    assert row["effect"] == approx(speed_by_hand(*study["b"][0]) - speed_by_hand(*study["a"][0]))
    assert row[["low", "high", "p"]].isna().all() and "one replicate" in row["note"]


def test_copies_of_one_movie_give_no_p_value(rng):
    with pytest.warns(UserWarning, match="copies"):
        table = analysis.compare({name: [studies.walkers(2, rng)] * 3 for name in ("drug", "DMSO")})
    assert table["condition"].tolist() == ["drug"] and table["p"].isna().all()


@pytest.mark.parametrize("paired", [False, True])
def test_the_tests_err_as_often_as_they_say(rng, paired):
    """On replicates' values, for speed. The benchmark does the same from whole lineages."""
    found = []
    for _ in range(1000):
        day = rng.normal(0, 1, (1 if paired else 2, 4))
        own, control = map(pd.Series, day + rng.normal(0, 0.5, (2, 4)))
        found.append(difference(own + 1, control, paired))
    assert np.mean([row.low <= 1 <= row.high for row in found]) == approx(0.95, abs=0.02)


def test_cells_as_the_unit_would_find_effects_that_replicates_do_not():
    false, naive, covered = studies.error_rates(studies.filmed_days(18), 25, 3, paired=False)
    assert false < 0.2 < naive and covered > 0.8


def test_holm_skips_what_was_not_tested():
    p = np.array([0.04, np.nan, 0.01, 0.03])
    assert holm(p) == approx([0.06, np.nan, 0.03, 0.06], nan_ok=True)


def culture(cycle, frames, seed, cells=150):
    return simulate.points(cells, frames, division_rate=np.expm1(np.log(2) / cycle), radius=0, seed=seed)


def test_cycle_times_respect_censoring():
    movies = [culture(14, 24, seed) for seed in (1, 2)]
    values = analysis.replicates({"a": movies}, ["cycle_time", "median_cycle"])
    tracks = [analysis.cycles(movie).query("generation > 0") for movie in movies]
    curves = [SurvfuncRight(own["duration"], own["censored"] == "no") for own in tracks]
    assert values["median_cycle"].tolist() == [curve.quantile(0.5) for curve in curves]
    for value, curve, own in zip(values["cycle_time"], curves, tracks, strict=True):
        horizon = own["duration"].max()
        assert curve.surv_prob[-1] < 0.1
        undivided = np.append(1, curve.surv_prob)[
            np.searchsorted(curve.surv_times, np.arange(horizon), "right")
        ]
        assert value == approx(undivided.sum())
    # The truth comes from cells that were born long before a movie's end.
    truth = analysis.cycles(culture(14, 45, 3, 300)).query("start < 15")["cycle_time"].mean()
    assert values["cycle_time"].mean() == approx(truth, rel=0.03)
    assert pd.concat(tracks)["cycle_time"].mean() < 0.97 * truth


def test_replicates_too_slow_for_a_median_are_not_dropped_in_silence():
    study = {"control": [culture(6, 16, seed, 20) for seed in (1, 2)]}
    study["arrested"] = [culture(cycle, 16, 3, 40) for cycle in (9, 10, 40)]
    with pytest.warns(UserWarning) as said:
        median, mean = (analysis.compare(study, name).iloc[0] for name in ("median_cycle", "cycle_time"))
    assert np.isnan(median["p"]) and "3 of 'arrested' is too slow" in median["note"]
    assert mean["effect"] > 0 and "understated" in mean["note"] and said


def _unsure(lineage):
    return replace(lineage, confidence=np.full(len(lineage.previous), 0.8))


@pytest.mark.parametrize(
    ("options", "change", "words"),
    [
        (
            {"calibration": Calibration((0.5, 0.5), 20, "µm", "min"), "frames": 5},
            None,
            "frame interval .20 against 10 min",
        ),
        ({"calibration": Calibration((1.3, 1.3), 10, "µm", "min")}, None, "pixel size .1.3 against 0.5 µm"),
        ({"frames": 4}, None, "track length .30 against 80 min"),
        ({}, _unsure, "tracking quality .20% against 0%"),
    ],
)
def test_conditions_that_were_filmed_or_tracked_differently_get_a_warning(rng, options, change, words):
    usual = {"calibration": MICRONS_AND_MINUTES, "frames": 9}
    control = [studies.walkers(2, rng, **usual) for _ in range(2)]
    control = [replace(movie, confidence=np.ones(len(movie.previous))) for movie in control]
    other = [(change or (lambda same: same))(studies.walkers(2, rng, **usual | options)) for _ in range(2)]
    with pytest.warns(UserWarning, match=words):
        assert len(analysis.compare({"control": control, "drug": other}).attrs["warnings"]) == 1


@pytest.mark.filterwarnings("error")
def test_other_units_are_converted_and_cause_no_warning(rng):
    def study(calibration):
        rng = np.random.default_rng(1)
        made = [studies.walkers(2, rng, calibration=own) for own in [MICRONS_AND_MINUTES] * 3 + [calibration]]
        return {"control": made[:2], "drug": made[2:]}

    same, other = (
        analysis.compare(study(c)) for c in (MICRONS_AND_MINUTES, Calibration((500, 500), 600, "nm", "s"))
    )
    pd.testing.assert_frame_equal(same, other)
    assert other.attrs["units"]["effect"] == "µm/min"


def test_a_replicate_of_one_movie_has_the_values_of_its_summary():
    movie = simulate.points(20, 25, division_rate=0.08, missed_rate=0.05, features=True)
    names = ["speed", "straightness", "diffusion", "exponent", "median_cycle", "doubling_time"]
    own = analysis.replicates({"a": [movie]}, [*names, "area"]).iloc[0]
    assert own[names].tolist() == approx(analysis.summary(movie).loc[0, names].tolist())
    assert own["area"] == approx(movie.table["area"].mean())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", SPARSE)
def test_empty_movies_give_no_value_and_no_error(case):
    study = {"a": [SPARSE[case]()], "b": [family()]}
    assert len(analysis.replicates(study, [*analysis.MEASURES, "intensity"], direction="up")) == 2
    for of in ("growth", "msd", "survival", "intensity"):
        assert "b" in set(analysis.bands(study, of, align="birth")["condition"])


def test_bands_are_t_intervals_over_replicates_at_the_times_that_all_reach():
    slow = lineage_of(along_x(range(4), speed=2), Calibration(interval=2))
    study = {"a": [lineage_of(along_x(range(9), speed=speed)) for speed in (1.1, 1.2)] + [slow]}
    band = analysis.bands(study, "msd").set_index("time")
    assert band.index.tolist() == [2, 3, 4, 5, 6]
    peer = DescrStatsW(np.square([4.4, 4.8, 4]))
    assert band.loc[4, ["mean", "low", "high"]].tolist() == approx([peer.mean, *peer.tconfint_mean()])


def test_the_movies_of_a_replicate_are_pooled_in_a_band():
    study = {"a": [[family(), lineage_of(along_x(range(8)) + along_x(range(8), y=9, first_id=20))]]}
    growth = analysis.bands(study, "growth")
    assert growth["mean"].to_numpy() == approx(np.array([3, 3, 4, 4, 4, 5, 5, 4]) / 3)
    assert growth["low"].isna().all()
    assert analysis.bands(study, "survival")["mean"].tolist() == [1, 1, 1, 0.5, 0.5]
    assert analysis.bands(study, "intensity", align="division")["mean"].tolist() == [102, 101.5, 102.5]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: analysis.compare([family()]), "dict from each condition"),
        (lambda: analysis.compare({"a": [family()], "b": []}), "'b'.* no movie"),
        (lambda: analysis.compare({"a": ["cells.tif"]}), "not a str"),
        (lambda: analysis.compare({"a": [family()]}, "sped"), "speed"),
        (lambda: analysis.compare({"a": [family()]}, "directedness"), "needs a direction"),
        (lambda: analysis.compare({"a": [family()]}, control="ctrl"), "no condition 'ctrl'"),
        (lambda: analysis.compare({"a": [family()], "b": [family()] * 2}, paired=True), "different lengths"),
        (lambda: analysis.compare({"a": [family()], "b": [family(MICRONS_AND_MINUTES)]}), "'px' and another"),
        (lambda: analysis.bands({"a": [family()]}, "area"), "no 'area'"),
        (lambda: analysis.bands({"a": [family()]}, "orientation"), "no plain mean"),
    ],
)
def test_what_cannot_be_compared_is_explained(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
