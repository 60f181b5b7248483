import numpy as np
import pytest

from celltrack_nb.linking.beliefs import Arrivals, Coupling, Slots, marginals, propagate
from celltrack_nb.linking.program import Events, Program, lone_events
from tests.linking.tiny import all_solutions


def exact_marginals(program, extra_cost=0):
    solutions = all_solutions(program)
    weight = np.exp(-(solutions @ program.events.cost + extra_cost))
    return weight @ solutions / weight.sum()


def tree(seed):
    """0 -> 1, which moves to 2 or 3 or divides into both; 4 competes for 3."""
    rng = np.random.default_rng(seed)
    links = Events.of(rng.normal(size=5), [0, 1, 1, 1, 4], [1, 2, 3, 2, 3], [-1, -1, -1, 3, -1])
    return Program(5, Events.joined([links, lone_events(5, *rng.normal(size=(3, 5)))]))


@pytest.mark.parametrize("seed", range(3))
def test_exact_where_the_links_form_a_tree(seed):
    assert marginals(tree(seed), 60) == pytest.approx(exact_marginals(tree(seed)), abs=1e-6)


def test_exact_with_a_price_on_one_arrival_and_departure_together():
    program = tree(0)
    arrivals = Arrivals.of(program.events)
    pairs = Coupling.free(program, arrivals)
    pairs = pairs._replace(cost=2.0 * (arrivals.event[pairs.arrival] == 0) * (pairs.departure == 3))
    beliefs = propagate(program, 60, pairs)
    exact = exact_marginals(program, 2.0 * all_solutions(program)[:, [0, 3]].all(axis=1))
    assert beliefs.probability == pytest.approx(exact, abs=1e-6)
    uncoupled = Program(5, program.events._replace(cost=beliefs.cost))
    assert exact_marginals(uncoupled) == pytest.approx(exact, abs=1e-6)


def test_softness_mends_the_overconfidence_of_a_swap():
    moves = Events.of([0, 0, 0.5, 0.5], [0, 1, 0, 1], [2, 3, 3, 2])
    program = Program(4, Events.joined([moves, lone_events(4, [0, 0, 15, 15], [15, 15, 0, 0])]))
    assert marginals(program)[0] > 0.95
    assert propagate(program, 60, softness=0.5).probability[0] == pytest.approx(
        exact_marginals(program)[0], abs=0.01
    )


@pytest.mark.parametrize("seed", range(3))
def test_exact_with_rival_readings_and_a_tie(seed):
    """0 leads to 1, or to its other reading 3, which is used only together with 2's other reading 4."""
    rng, slot = np.random.default_rng(seed), np.array([0, 1, 2, 1, 2])
    false = np.append(rng.normal(size=3), [np.inf] * 2)
    links = Events.of(rng.normal(size=2), 0, np.array([1, 3]))
    events, cost = Events.joined([links, lone_events(5, *rng.normal(size=(2, 5)), false)]), rng.normal(size=5)
    beliefs = propagate(Program(5, events), 100, slots=Slots(slot, cost, np.array([[3], [4]])))

    solutions = all_solutions(Program(3, events.renumbered(slot))) * 1
    into, out_of = (
        solutions @ ((end[:, None] == np.arange(5)) & ~events.is_false[:, None]) for end in events[1::-1]
    )
    valid = (into == out_of).all(axis=1) & (into[:, 3] == into[:, 4])
    weight = valid * np.exp(-solutions @ events.cost - into @ cost)
    assert beliefs.probability == pytest.approx(weight @ solutions / weight.sum(), abs=1e-6)
