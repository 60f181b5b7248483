import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from celltrack_nb import Detections, InputError, Movie, simulate
from celltrack_nb.reasoners import Nenia
from tests.reasoners.enumeration import tiny
from tests.reasoners.situations import cells, divisions, family, line, links


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("small", [0, 100], ids=["sparse", "dense"])
def test_the_first_round_is_the_cheapest_of_the_largest_assignments(seed, small, monkeypatch):
    monkeypatch.setattr("celltrack_nb.linking.assignment.DENSE", small)
    detections = tiny(seed, (7, 6), 2 + seed % 2)
    squares = ((detections.positions[:7, None] - detections.positions[7:]) ** 2).sum(axis=2)
    source, target = linear_sum_assignment(np.where(squares < 4, squares, 1e6))
    expected = {(a, 7 + b) for a, b in zip(source, target, strict=True) if squares[a, b] < 4}
    assert set(map(tuple, Nenia(gate=2).link(detections).links.tolist())) == expected


def test_a_track_ends_when_it_is_lost_in_two_frames_running():
    once, twice = line([0, 1, 2, 4, 5, 6, 7], (0, 0)), line([0, 1, 2, 5, 6, 7], (30, 0))
    found = links(Nenia(gate=5).link(cells(once, twice)))
    assert (2, 4) in found
    assert (1002, 1005) not in found


def test_the_dummy_measurement_moves_on_with_the_cell():
    assert (3, 5) in links(Nenia(gate=5).link(cells(line([0, 1, 2, 3, 5, 6], (0, 0), (0, 4)))))


def test_a_division_needs_both_daughters_in_two_frames():
    mother, one, other = family(4, 8)
    assert divisions(Nenia(gate=3).link(cells(mother, one, other))) == {(3, 1004, 2004)}
    for survivor, lost in ((one, other), (other, one)):
        lineage = Nenia(gate=3).link(cells(mother, survivor, {4: lost[4]}))
        assert (lineage.counts["tracks"], lineage.rejected.id.tolist()) == (1, [2004])


def test_at_the_border_cells_enter_and_leave_instead_of_dividing_and_dying():
    resident, newcomer = line(range(8), (20, 4), (1, 0)), line(range(4, 8), (24, 0.5), (0, 0))
    leaver, dying = line(range(4), (50, 52), (0, 2)), line(range(4), (40, 30))
    table = cells(resident, newcomer, leaver, dying).table
    detections = Detections(table, movie=Movie.from_array(np.zeros((8, 60, 60))))
    lineage = Nenia(gate=5).link(detections)
    events = [lineage.report.estimates[name].value for name in ("entered", "appeared", "left", "died")]
    assert (events, lineage.counts["divisions"]) == ([1, 0, 1, 1], 0)
    assert Nenia(gate=5, border=0).link(detections).counts["divisions"] == 1


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_feature_in_any_unit_tells_crossing_cells_apart(unit):
    crossing = line(range(6), (0, -5), (0, 2)), line(range(6), (1, 5), (0, -2))
    detections = cells(*crossing, area=np.repeat([50, 90], 6) * unit, note="text", same=1)
    assert (2, 3) not in links(Nenia(gate=4).link(detections))
    assert (2, 3) in links(Nenia(gate=4, features=["area", "same"]).link(detections))
    with pytest.raises(InputError, match="numeric column 'note', but the detections have: area, same"):
        Nenia(features="note").link(detections)


@pytest.mark.parametrize("rates", [{}, {"false_rate": 0.03, "miss_rate": 0.03}], ids=["B", "A"])
def test_the_automatic_gate_is_within_two_points_of_the_best(rates):
    truth = simulate.points(80, 15, speed=5, division_rate=0.02, false_rate=0.03, missed_rate=0.03)

    def f1(**settings):
        found = links(Nenia(**settings).link(truth.detections))
        return 2 * len(found & links(truth)) / (len(found) + len(links(truth)))

    assert f1(**rates) > max(f1(gate=gate) for gate in range(4, 30, 2)) - 0.02
