"""How probable each event is, by loopy belief propagation over the program's rows and columns.

Each detection is one factor over how it arrives and how it leaves, and each pair of detections one
variable, shared by the move and the divisions that use it. That avoids the shortest loops of the
plain factor graph, and lets an arrival and a departure be priced together.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..progress import checkpoint
from .candidates import ranges
from .program import Events, Program

_TINY = 1e-13  # what float64 keeps of a sum once its largest term is taken out


class Arrivals(NamedTuple):
    """The ways into a detection: one for a move or an appearance, two for a division."""

    event: np.ndarray
    node: np.ndarray

    @classmethod
    def of(cls, events: Events) -> "Arrivals":
        first = np.flatnonzero((events.first >= 0) & ~events.is_false)
        second = np.flatnonzero(events.is_division)
        return cls(
            np.concatenate([first, second]), np.concatenate([events.first[first], events.second[second]])
        )


class Coupling(NamedTuple):
    """The extra `cost` of an arrival (an index into `Arrivals`) together with an event that leaves it."""

    arrival: np.ndarray
    departure: np.ndarray
    cost: np.ndarray

    @classmethod
    def free(cls, program: Program, arrivals: Arrivals) -> "Coupling":
        """Every such pair whose arrival is a link, in the order of the arrivals, at no cost yet."""
        origin = _origin(program)
        counts = np.bincount(origin, minlength=program.n + 1)
        linked = program.events.source[arrivals.event] >= 0
        arrival, position = ranges(
            (np.cumsum(counts) - counts)[arrivals.node], counts[arrivals.node] * linked
        )
        return cls(arrival, np.argsort(origin, kind="stable")[position], np.zeros(len(arrival)))


class Beliefs(NamedTuple):
    """Each event's probability, and costs under which it would be the same without the coupling."""

    probability: np.ndarray
    cost: np.ndarray


def marginals(program: Program, iterations: int = 30) -> np.ndarray:
    """The probability of each column if lineages weigh exp(-cost). Further rows (`limits`) are left out."""
    return propagate(program, iterations).probability


def _origin(program: Program) -> np.ndarray:
    """The detection that each event leaves, or `n` for none."""
    events = program.events
    return np.where(events.is_false | (events.source < 0), program.n, events.source)


def propagate(
    program: Program, iterations: int, coupling: Coupling | None = None, softness: float = 0.0
) -> Beliefs:
    """Sum-product messages. `softness` is the share by which fractional belief propagation (Chertkov and
    Yedidia 2013) holds back a link's self-reinforcement around loops: 0 is exact on trees, 0.5 on a swap."""
    n, events, origin = program.n, program.events, _origin(program)
    shares = np.append(np.nan_to_num(program.cheapest_shares(), posinf=0), 0)
    weight = np.exp(-np.minimum(events.cost - shares[program.covered()].sum(axis=0), 100))
    false = np.flatnonzero(events.is_false)
    rejection = np.bincount(events.source[false], weight[false], n) + 1e-200
    event, node = Arrivals.of(events)
    source = origin[event]
    appears = np.flatnonzero(source == n)
    firsts = len(event) - int(events.is_division.sum())
    link = np.unique(source * n + node, return_inverse=True)[1] if firsts < len(event) else None
    if coupling:
        starts = np.searchsorted(coupling.arrival, np.arange(len(event) + 1))
        strength = np.exp(-np.clip(coupling.cost, -30, 30))
        joint = sparse.csr_array((strength, coupling.departure, starts), shape=(len(event), len(weight)))
        turned = joint.T

    def backward_message(leaving: np.ndarray) -> np.ndarray:
        """For each arrival, the weight of all that may follow it."""
        total = np.bincount(origin, leaving, n + 1)
        if not coupling:
            return total[node]
        future = joint @ leaving
        future[appears] = total[node[appears]]
        return future

    def forward_message(arriving: np.ndarray) -> np.ndarray:
        """For each event, the weight of all that may precede it."""
        if not coupling:
            return np.bincount(node, arriving, n + 1)[origin]
        return turned @ arriving + np.bincount(node[appears], arriving[appears], n + 1)[origin]

    def rest(total: np.ndarray, mass: np.ndarray) -> np.ndarray:
        return np.maximum(total - (mass if link is None else np.bincount(link, mass)[link]), total * _TINY)

    arriving, leaving, backward = weight[event], weight, np.ones(len(event))
    for iteration in range(iterations):
        checkpoint()
        future = backward_message(leaving)
        mass = arriving * future
        total = (np.bincount(node, mass, n) + rejection)[node]
        others = rest(total, mass)
        hold = np.exp(softness * np.log(others / total)) if softness else 1.0
        message = np.maximum(future, 1e-200) / others * hold
        backward = np.sqrt(backward * message) if iteration else message
        leaving = weight.copy()
        leaving[event[:firsts]] *= backward[:firsts]
        leaving[event[firsts:]] *= backward[firsts:]
        mass = leaving * forward_message(arriving)
        total = np.append(np.bincount(origin, mass, n + 1)[:n] + rejection, 1)[source]
        mass = mass[event]
        message = mass / backward / rest(total, mass) * hold
        arriving = np.sqrt(arriving * message) if iteration else message
        arriving[appears] = weight[event[appears]]

    future, past = backward_message(leaving), forward_message(arriving)
    alive = np.bincount(node, arriving * future, n)
    total = alive + rejection
    probability = leaving * past / np.append(total, 1)[origin]
    probability[event[appears]] = (arriving * future / total[node])[appears]
    probability[false] = weight[false] / total[events.source[false]]
    cost = events.cost
    if coupling:
        # Scaled so that each detection's arrivals, and its departures, keep their shares of its weight.
        uncoupled = np.bincount(origin, leaving, n + 1)[:n] + 1e-250
        leaves = origin < n
        gain = np.bincount(event, np.log((future + 1e-250) / uncoupled[node]), len(cost))
        gain[leaves] += np.log(past[leaves] + 1e-250) + np.log(uncoupled / (alive + 1e-250))[origin[leaves]]
        cost = cost - gain
    return Beliefs(np.minimum(probability, 1), cost)
