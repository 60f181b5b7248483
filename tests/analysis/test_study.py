import numpy as np
import pytest
from pytest import approx

from celltrack_nb import Calibration, InputError, analysis, simulate
from tests.analysis.cases import MICRONS_AND_MINUTES, SPARSE, along_x, family, lineage_of

CHANGES = ["fill_gaps", "remove_drift"]
OWN_TESTS = ["measure", "bands", "compare", "replicates"]
MEASUREMENTS = [name for name in analysis.__all__ if name not in CHANGES + OWN_TESTS]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", SPARSE)
def test_empty_frames_give_tables_with_the_usual_columns(case):
    lineage = SPARSE[case]()
    for name in MEASUREMENTS:
        assert list(getattr(analysis, name)(lineage)) == list(getattr(analysis, name)(family())), name
    for name in CHANGES:
        assert getattr(analysis, name)(lineage).counts["tracks"] == lineage.counts["tracks"]


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_every_measurement_groups_by_condition(name):
    culture = simulate.points(4, 14, division_rate=0.2, features=True)
    table = getattr(analysis, name)({"control": [culture, SPARSE["all blank"]()], "drug": culture})
    assert table.columns[0] == "condition"
    assert table["condition"].unique().tolist() == ["control", "drug"]


def test_movies_in_other_units_are_converted_to_those_of_the_first():
    same = Calibration((500, 500), 600, "nm", "s")
    table = analysis.summary([family(MICRONS_AND_MINUTES), family(same)])
    assert table["speed"].tolist() == approx([0.05, 0.05])
    assert table["median_cycle"].tolist() == approx([30, 30])


def test_movies_with_different_intervals_share_their_common_lags():
    fast = lineage_of(along_x(range(7)), Calibration(interval=0.1))
    slow = lineage_of(along_x(range(3), speed=3), Calibration(interval=0.3))
    curve = analysis.msd([fast, slow])
    assert curve["msd"].to_numpy() == approx(np.arange(1, 7) ** 2)
    assert curve["pairs"].tolist() == [6, 5, 6, 3, 2, 2]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (lambda: [family(), family(MICRONS_AND_MINUTES)], "'px' and another in 'µm'"),
        (lambda: [family(), simulate.points(2, 2, ndim=3)], "2D and 3D"),
        (lambda: family().table, "not a DataFrame"),
        (lambda: {"control": "cells.tif"}, "not a str"),
        (list, "no lineage"),
    ],
)
def test_what_cannot_be_compared_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        analysis.motion(data())
