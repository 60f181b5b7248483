import numpy as np
import pandas as pd
import pytest
from pytest import approx

from celltrack_nb import Detections, InputError, Lineage, Movie, analysis, simulate
from celltrack_nb._core.masks import Masks, Runs
from tests.analysis.cases import MICRONS_AND_MINUTES, along_x, family, lineage_of


@pytest.fixture(scope="module")
def culture():
    return simulate.points(200, 45, division_rate=0.05, radius=0)


def test_growth_counts_a_missed_cell_and_explains_each_change():
    curve = analysis.growth(family())
    assert curve["cells"].tolist() == [1, 1, 2, 2, 2, 3, 3, 2]
    assert curve["divisions"].tolist() == [0, 0, 1, 0, 0, 1, 0, 0]
    assert curve["vanished"].tolist() == [0] * 7 + [1]


def test_the_changes_add_up_with_deaths_gaps_and_an_open_border():
    lineage = simulate.points(30, 30, division_rate=0.05, death_rate=0.02, missed_rate=0.1, open_border=True)
    curve = analysis.growth(lineage)
    assert (curve["cells"].diff() == curve.eval("divisions + appeared - vanished"))[1:].all()
    assert analysis.generations(lineage).groupby("frame")["cells"].sum().tolist() == curve["cells"].tolist()


def test_generations_in_one_frame():
    assert analysis.generations(family()).query("frame == 5")["cells"].tolist() == [0, 1, 2]


def test_only_a_cell_seen_from_birth_to_division_has_a_cycle_time():
    table = analysis.cycles(family(MICRONS_AND_MINUTES))
    assert table["censored"].tolist() == ["birth", "no", "division", "division", "division"]
    assert table["outcome"].tolist() == ["divided", "divided", "remained", "remained", "lost"]
    assert table["duration"].tolist() == [20, 30, 50, 20, 10]
    assert table["cycle_time"].dropna().tolist() == [30]


def test_a_mother_missed_in_her_last_frame_keeps_her_cycle_time():
    table = family().table.query("id != 12").replace({"previous_id": {12: 11}})
    assert analysis.cycles(Lineage.from_table(table))["cycle_time"].dropna().tolist() == [3]


def test_survival_by_hand():
    curve = analysis.survival(family())
    assert curve[["age", "at_risk", "undivided"]].to_numpy().tolist() == [
        [1, 4, 1],
        [2, 3, 1],
        [3, 2, 0.5],
        [5, 1, 0.5],
    ]


def test_survival_finds_the_cycle_that_a_short_movie_understates():
    lineage = simulate.points(2000, 21, division_rate=np.expm1(np.log(2) / 16), radius=0)
    assert analysis.cycles(lineage)["cycle_time"].median() < 15
    assert analysis.summary(lineage).loc[0, "median_cycle"] == 16


def test_doubling_time_of_a_simulated_culture(culture):
    rates = analysis.doubling(culture).iloc[0]
    assert rates["doubling_time"] == approx(np.log(2) / np.log(1.05), rel=0.05)
    assert rates["division_rate"] == approx(rates["growth_rate"], rel=0.05)


def test_a_steady_count_has_no_doubling_time():
    assert np.isnan(analysis.doubling(simulate.points(7, 9)).loc[0, "doubling_time"])


def test_sisters_that_share_half_their_variance(culture):
    pairs, result = analysis.sisters(culture), analysis.sister_correlation(culture).iloc[0]
    both_ways = np.corrcoef([*pairs["value_a"], *pairs["value_b"]], [*pairs["value_b"], *pairs["value_a"]])
    assert result["correlation"] == approx(both_ways[0, 1])
    assert result["low"] < 0.5 < result["high"] < result["low"] + 0.2


def test_sisters_by_a_feature():
    pairs = analysis.sisters(family(), "intensity")
    assert pairs[["value_a", "value_b"]].to_numpy() == approx(np.array([[103, 104.6], [106, 105.5]]))


def test_traces_aligned_to_birth_and_division():
    lineage = family(MICRONS_AND_MINUTES)
    assert analysis.traces(lineage, align="birth").query("track == 3")["time"].tolist() == [0, 10, 30, 40, 50]
    before = analysis.traces(lineage, align="division")
    assert before["time"].tolist() == [-20, -10, -30, -20, -10]
    assert before["value"].tolist() == [100, 101, 102, 103, 104]


def test_a_reporter_channel_is_measured_inside_the_outlines():
    labels = np.zeros((4, 6), int)
    labels[1:3, 1:4] = 1
    movie = Movie(lambda t, c: labels * (10 * c + t + 1), 2, (4, 6), labels.dtype, n_channels=2)
    masks = Masks((4, 6), {t: Runs.encode(labels * (t + 1)) for t in (0, 1)})
    cells = Detections(pd.DataFrame({"frame": [0, 1], "y": 1.5, "x": 2}), masks=masks, movie=movie)
    lineage = Lineage(cells, [-1, 0], [True, True])
    assert analysis.traces(lineage)["value"].tolist() == [1, 2]
    assert analysis.traces(lineage, channel=1)["value"].tolist() == [11, 12]
    assert analysis.traces(lineage, "total_intensity", channel=1)["value"].tolist() == [66, 72]


def test_fates_between_two_frames():
    whole = analysis.fates(family())
    assert whole[["divisions", "descendants", "fate"]].to_numpy().tolist() == [[2, 2, "divided"]]
    assert analysis.fates(family(), start=4)["fate"].tolist() == ["divided", "undivided"]
    assert analysis.fates(family(), start=5)["fate"].tolist() == ["undivided", "undivided", "lost"]


@pytest.mark.parametrize(
    ("measure", "cause"),
    [
        (lambda: analysis.traces(family(), "area"), "no 'area'.*intensity"),
        (lambda: analysis.traces(family(), align="death"), "birth"),
        (lambda: analysis.traces(family(), channel=1), "needs the movie"),
        (lambda: analysis.traces(lineage_of(along_x([0]), kind="a"), "kind"), "no numbers"),
        (lambda: analysis.fates(family(), start=9), "frames 0 to 7"),
    ],
)
def test_what_cannot_be_measured_is_explained(measure, cause):
    with pytest.raises(InputError, match=cause):
        measure()
