"""The cost of every event, as a negative log-likelihood ratio fitted to one movie."""

from typing import NamedTuple

import numpy as np

from ..beliefs import Arrivals, Coupling
from ..program import Events, Program, lone_events
from .behaviour import Behaviour, Past
from .cycle import Cycle
from .densities import Densities, Given, Sample
from .flow import Flow, Surroundings, fit_flow
from .posterior import Posterior, sisters
from .rates import Fates, Rates, fate_of


class Ground(NamedTuple):
    """What the rounds do not refit."""

    surroundings: Surroundings
    global_shifts: np.ndarray
    junk: np.ndarray


class Model:
    """Fitted to a posterior, starting from the model `before`. A posterior that is only a first guess
    holds no appearances and no false detections, so its rates are not `trusted`."""

    def __init__(self, ground: Ground, posterior: Posterior, before: "Model | None", trusted: bool) -> None:
        self.ground, self.scene, self._posterior = ground, ground.surroundings.scene, posterior
        self.flow: Flow = fit_flow(
            ground.surroundings, posterior, ground.global_shifts, before.flow if before else None
        )
        self.behaviour = Behaviour(ground.surroundings, self.flow, posterior)
        self.cycle: Cycle = Cycle(posterior, before.cycle if before else None)
        self.rates = Rates(self.behaviour, posterior, self.cycle, ground.junk, trusted)
        self._fate_costs = self.rates.fate_costs(
            np.arange(self.scene.n), self.rates.vanish, self.rates.divide
        )
        # A mother that rounds up looks like a daughter whose sister was missed, so such gaps must not teach.
        (mother, first, second, _), t = posterior.events, self.scene.t
        direct = (second >= 0) & (t[first] + t[second] == 2 * t[mother] + 2)
        self._samples = [posterior.sample(mask) for mask in (posterior.is_move, direct)]
        moves, divisions = (Sample(events, events.source, weight) for events, weight in self._samples)
        self._alone: Densities = Densities(
            self.behaviour, moves, divisions, before._alone if before else None
        )
        self._after: Densities | None = before._after if before else None

    def lone_events(self) -> Events:
        return lone_events(self.scene.n, self.rates.appear_cost, self._fate_costs[0], -self.rates.false)

    def priced(self, links: Events) -> Events:
        """These moves and divisions with their costs, whichever way their source arrived."""
        density = self._alone.cost(links, Given(np.arange(self.scene.n), links.source))
        return links._replace(
            cost=self._fate_costs[fate_of(links), links.source] + density + self._rest(links)
        )

    def _rest(self, links: Events) -> np.ndarray:
        clutter, daughter = self.scene.clutter_cost, np.log(self.cycle.as_daughter)
        second = clutter[links.second] + daughter[links.first] + daughter[links.second]
        return self.rates.gap_cost(links) - clutter[links.first] - np.where(links.is_division, second, 0)

    def coupling(self, program: Program) -> Coupling:
        """How much the way into a detection changes the price of each way out of it."""
        ends = self._posterior.sample(self._posterior.events.first < 0)
        samples = [self._with_past(*sample) for sample in (ends, *self._samples)]
        fates = Fates(self.rates, samples, self._alone.usual_change)
        self._after = Densities(self.behaviour, samples[1], samples[2], self._after, self._alone)

        events, arrivals = program.events, Arrivals.of(program.events)
        pairs, linked = Coupling.free(program, arrivals), events.source[arrivals.event] >= 0
        way_in, node = events.take(arrivals.event[linked]), arrivals.node[linked]
        past: Past = self.behaviour.past(way_in.source, node, sisters(way_in, node))
        context, fate = (np.cumsum(linked) - 1)[pairs.arrival], fate_of(events)[pairs.departure]
        cost, onward = fates.costs(past)[fate, context], pairs.departure[fate > 0]
        rest = np.zeros(len(events.cost))
        rest[events.is_link] = self._rest(events.take(events.is_link))
        cost[fate > 0] += self._after.cost(events.take(onward), Given(past, context[fate > 0])) + rest[onward]
        return pairs._replace(cost=cost - events.cost[pairs.departure])

    def _with_past(self, events: Events, weight: np.ndarray) -> Sample:
        source, sister = self._posterior.origins
        linked = source[events.source] >= 0
        node = events.source[linked]
        return Sample(
            events.take(linked), self.behaviour.past(source[node], node, sister[node]), weight[linked]
        )
