"""Solve the neighbourhood of one correction again, and revise the probabilities there."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, logit

from ..linking.beliefs import marginals
from ..linking.program import Events, Program
from ..linking.solver import solve
from ._costs import EventCosts, in_order
from ._draft import Draft
from ._ports import held_links, origins, port_mask, support
from ._rules import Claim, Rules, claims_of
from ._scales import Scales
from ._steps import Outcome
from .corrections import Correction

_HOPS = (0.0, 0.0, 0.01)  # each hop follows the events that are at least this probable
_NEAREST = 3
_ON_THE_WAY = 0.4  # spacings; a cell that is nearer to where a gap passes is nobody else
_HYSTERESIS = 0.5  # what a link that is already there saves, so that near ties change nothing
_ITERATIONS = 15
_NOTICEABLE = 0.002


def resolved(step: Outcome, draft: Draft, costs: EventCosts, scales: Scales, given: np.ndarray) -> Outcome:
    """The step with its outcome. Only changes that hang together with the correction are made."""
    correction, after = step.correction, Draft(draft.original, [*draft.steps, step])
    rows, retired = (after.rows(ids).tolist() for ids in (correction.ids, [cell for cell, _ in step.retires]))
    new_rows = list(range(draft.n, after.n))
    before = after if new_rows or retired else draft
    claims = claims_of(correction.kind, rows) + claims_of("false", retired)
    seeds = [port for claim in claims for port in claim.ports]
    if correction.kind == "no division":
        seeds = [2 * rows[0]]
    elif correction.kind == "cut":
        seeds = [2 * rows[0], 2 * rows[1] + 1]
    elif correction.kind in ("add", "merge", "split"):
        made = after.rows([outline.id for outline in correction.outlines]).tolist() or rows
        seeds += [2 * row + side for row in made for side in (0, 1)]
    area = _Area(after, costs, scales, seeds)
    old = origins(after.previous, after.kept)
    is_final = not (step.withdraws or new_rows or retired) and _holds(after, correction, rows)
    new = old if is_final else area.best([] if step.withdraws else claims)

    was, now = area.probabilities(before.rules, old), area.probabilities(after.rules, new)
    known = before.certainty(costs.support, given)
    # The reasoner's own confidence knows more than these costs, so it is shifted and not replaced.
    revised = expit(_odds(known) + _odds(now) - _odds(was))
    # From "certain" to "nearly certain" is a long way in odds, and must not make a sure link doubtful.
    revised = revised.clip(np.minimum(known, now), np.maximum(known, now))
    changed = np.flatnonzero(new != old)
    fresh = port_mask(after.n, [*seeds, *(2 * changed + 1), *(2 * old[changed])]) & (not is_final)
    revised[fresh] = now[fresh]
    ports = np.flatnonzero(area.ports & (fresh | (np.abs(revised - known) > _NOTICEABLE)))
    ids = after.ids.tolist()

    def listed(side: int) -> tuple[tuple[int, float], ...]:
        return tuple((ids[port // 2], round(float(revised[port]), 6)) for port in ports if port % 2 == side)

    moved = tuple((ids[row], None if new[row] < 0 else ids[new[row]]) for row in changed)
    return replace(step, origins=moved, arrivals=listed(1), endings=listed(0))


def _odds(probability: np.ndarray) -> np.ndarray:
    return logit(probability.clip(1e-6, 1 - 1e-6))


def _holds(draft: Draft, correction: Correction, rows: list[int]) -> bool:
    """Whether the lineage already is as the correction says."""
    kind = correction.kind
    if kind in ("link", "divide", "end", "death"):
        return bool(draft.kept[rows[0]]) and draft.children(rows[0]) == sorted(rows[1:])
    if kind in ("false", "delete"):
        return not draft.kept[rows].any()
    if kind == "cut":
        return draft.previous[rows[1]] != rows[0]
    if kind == "no division":
        return bool(draft.kept[rows[0]]) and draft.n_children[rows[0]] < 2
    return bool(draft.kept[rows].all()) and (kind != "start" or draft.previous[rows[0]] < 0)


class _Area:
    """The ports within a few events of some seeds, and all events among them."""

    def __init__(self, draft: Draft, costs: EventCosts, scales: Scales, seeds: list[int]) -> None:
        self.draft, self.seeds = draft, seeds
        origin = origins(draft.previous, draft.kept)
        # Ports that one event of the lineage covers share a group, and open or close together.
        self.group = np.arange(2 * draft.n + 2)
        self.group[1:-2:2] = np.where(origin < 0, self.group[1:-2:2], 2 * origin)
        core = self._whole(np.array(seeds))
        closed = (draft.rules.settled | self._whole(2 * np.flatnonzero(draft.n_children > 2))) & ~core
        open_ports = np.flatnonzero(core)
        guessed = _nearest_moves(draft, scales, open_ports[~draft.retired[open_ports // 2]])
        self.ports = (core | self._whole(guessed.rows)) & ~closed
        reached = core
        for least in _HOPS:
            near = np.flatnonzero(reached[costs.ports].any(axis=0) & (costs.belief >= least))
            reached = (reached | self._whole(costs.ports[:, near])) & ~closed
        self.ports |= reached
        self.cells = np.unique(np.flatnonzero(self.ports) // 2)
        guessed = Events.joined([guessed, _own_events(draft, np.flatnonzero(self.ports))])
        guessed = Events.joined([guessed, _divisions_with_new_cells(guessed, draft)])
        guessed = _with_sizes(costs.guessed(guessed, draft.positions, draft.frames, scales), draft, scales)
        inside = self.ports.copy()
        inside[-2:] = True
        priced = costs.events.take(np.flatnonzero(inside[costs.ports].all(axis=0)))
        new = np.unique(np.flatnonzero(core) // 2)
        new = new[(new >= len(draft.original.kept)) & draft.kept[new]]
        if len(new):
            priced = _no_cheaper_than_guessed(priced, draft, costs, scales, draft.frames[new])
        events = Events.joined([priced, guessed.take(inside[guessed.rows].all(axis=0))])
        filling = _through_gaps(events, draft, scales, new[draft.previous[new] < 0])
        events = Events.joined([filling.take(inside[filling.rows].all(axis=0)), events])
        events = events.take(np.unique(np.stack(events[:3]), axis=1, return_index=True)[1])
        self.events = events

        own = held_links(events, origin)
        self._is_own = own[0] & (own[1] | ~events.is_division)
        # Links that are there never just fall apart: a mother who loses one daughter keeps the other.
        cost = np.where(self._is_own & events.is_link, -1.0, np.inf)
        self._hysteresis_cost = np.minimum(events.cost, cost) - _HYSTERESIS * events.is_link * np.sum(
            own, axis=0
        )
        # Nor does a cell become false for as long as it has a link, however much it looks like debris.
        rejects = events.is_false & ~self._is_own
        self._hysteresis_cost[rejects] = np.maximum(events.cost[rejects], -_HYSTERESIS)
        self._within_limits = _within_limits(events, draft, scales)

    def _whole(self, ports: np.ndarray) -> np.ndarray:
        return port_mask(self.draft.n, self.group[ports.ravel()[ports.ravel() >= 0]])[self.group]

    def _program(self, events: Events, rules: Rules) -> Program:
        """Over this area's cells only. A port that is not open gets a free event of its own."""
        shut = ~self.ports | rules.settled
        a, b, c = (np.where(rows < 0, -1, np.searchsorted(self.cells, rows)) for rows in events[:3])
        ends = Events.of(0.0, source=np.flatnonzero(shut[2 * self.cells]))
        starts = Events.of(0.0, first=np.flatnonzero(shut[2 * self.cells + 1]))
        return Program(len(self.cells), Events.joined([Events(a, b, c, events.cost), ends, starts]))

    def probabilities(self, rules: Rules, origin: np.ndarray) -> np.ndarray:
        events = self.events.take(rules.allow(self.events))
        belief = marginals(self._program(events, rules), _ITERATIONS)[: len(events.cost)]
        return np.where(rules.settled, 1.0, support(events, belief, origin))

    def best(self, claims: list[Claim]) -> np.ndarray:
        """Each cell's origin in the cheapest lineage that holds the claims and differs only near them."""
        draft, rules = self.draft, self.draft.rules
        allowed = rules.allow(self.events) & (self._is_own | self._within_limits)
        events = self.events._replace(cost=self._hysteresis_cost).take(allowed)
        events = events.take(solve(self._program(events, rules)).chosen[: len(events.cost)])
        origin = origins(draft.previous, draft.kept)
        best = origin.copy()
        for target in (events.first, events.second):
            best[target[target >= 0]] = events.source[target >= 0]
        for claim in claims:
            best[list(claim.targets)] = claim.source
        # Each connected part of the difference between two lineages can be applied without the others.
        cells = np.tile(self.cells, 2)
        sources = np.concatenate([origin[self.cells], best[self.cells]])
        pairs = 2 * cells[sources >= 0] + 1, 2 * sources[sources >= 0]
        graph = sparse.coo_array((np.ones(len(pairs[0])), pairs), shape=(2 * draft.n,) * 2)
        part = connected_components(graph, directed=False)[1]
        return np.where(np.isin(part[1::2], part[self.seeds]), best, origin)


def _within_limits(events: Events, draft: Draft, scales: Scales) -> np.ndarray:
    """Whether the reasoner's own settings allow each event. One that rejected nothing still does not."""
    fine = ~events.is_false | (not draft.original.kept.all())
    # A gate that was only estimated may be the very cause of the error that is being mended.
    gate = getattr(draft.original.report.step, "gate", None) or np.inf
    longest = np.inf if scales.max_gap is None else max(scales.max_gap + 1, scales.stride)
    for target in (events.first, events.second):
        span = draft.frames[target] - draft.frames[events.source]
        length = np.linalg.norm(draft.positions[target] - draft.positions[events.source], axis=1)
        fine &= ~events.is_link | (target < 0) | ((span <= longest) & (length <= gate))
    return fine


def _nearest_moves(draft: Draft, scales: Scales, ports: np.ndarray) -> Events:
    """Moves between each port's cell and its nearest ones in the frames that the port faces."""
    pairs = [np.empty((2, 0), np.int64)]
    for row, arrives in zip(*np.divmod(ports, 2), strict=True):
        for steps in range(1, scales.reach + 1):
            frames = draft.frames[row] + np.array([0, (-steps if arrives else steps) * scales.stride])
            others = np.flatnonzero((draft.frames == frames[1]) & ~draft.retired)
            expected = draft.positions[row] + np.diff(scales.drift(frames), axis=0)
            nearest = others[
                np.argsort(np.linalg.norm(draft.positions[others] - expected, axis=1))[:_NEAREST]
            ]
            pairs.append(np.stack(np.broadcast_arrays(row, nearest))[:: -1 if arrives else 1])
    return Events.of(0.0, *np.concatenate(pairs, axis=1))


def _divisions_with_new_cells(moves: Events, draft: Draft) -> Events:
    """The model has priced no division of a cell that the user has outlined, or into one."""
    is_move = moves.is_link & ~moves.is_division
    source, target = np.unique(np.stack([moves.source[is_move], moves.first[is_move]]), axis=1)
    is_new = (np.arange(draft.n) >= len(draft.original.kept)) & np.isfinite(draft.areas)
    new = np.flatnonzero(is_new[source] | is_new[target])
    one, other = np.nonzero((source[new, None] == source) & (target[new, None] != target))
    divisions = in_order(Events.of(0.0, source[other], target[new[one]], target[other]))
    return divisions.take(draft.frames[divisions.first] == draft.frames[divisions.second])


def _with_sizes(events: Events, draft: Draft, scales: Scales) -> Events:
    """Guessed links of new outlines also pay for a change of size that is unusual in this lineage."""
    cost, size = events.cost.copy(), np.log(np.append(draft.areas, np.nan))
    is_new = np.max(events[:3], axis=0) >= len(draft.original.kept)
    for target in (events.first, events.second):
        change = size[target] - size[events.source]
        surprise = np.where(
            events.is_division, *(scales.size_surprise(change, divides) for divides in (True, False))
        )
        cost += np.nan_to_num(surprise) * (events.is_link & is_new)
    return events._replace(cost=cost)


def _no_cheaper_than_guessed(
    events: Events, draft: Draft, costs: EventCosts, scales: Scales, frames: np.ndarray
) -> Events:
    """A new cell's links can only be guessed, so a gap across its frame must not keep a better price."""
    start, end = (
        draft.frames[events.source],
        np.maximum(draft.frames[events.first], np.append(draft.frames, 0)[events.second]),
    )
    bridges = events.is_link & ((start[:, None] < frames) & (frames < end[:, None])).any(axis=1)
    guessed = costs.guessed(events, draft.positions, draft.frames, scales).cost
    return events._replace(cost=np.where(bridges, np.maximum(events.cost, guessed), events.cost))


def _through_gaps(events: Events, draft: Draft, scales: Scales, new: np.ndarray) -> Events:
    """A new cell on the way of a gap bears that link out, so the two steps through it beat their rivals."""
    parts, later = [events.take(new[:0])], np.flatnonzero(draft.previous >= 0)
    for row in new.tolist():
        frame, frames = draft.frames[row], draft.frames
        over = later[(frames[later] > frame) & (frames[draft.previous[later]] < frame)]
        for source in np.unique(draft.previous[over]).tolist():
            late = over[draft.previous[over] == source].tolist()
            start, end = draft.positions[source], draft.positions[late].mean(axis=0)
            expected = start + (end - start) * (frame - frames[source]) / (frames[late[0]] - frames[source])
            if np.linalg.norm(draft.positions[row] - expected) < _ON_THE_WAY * scales.spacing:
                price = events.cost[events.source == source].min(initial=0) - 1
                others = [child for child in draft.children(source) if child not in late]
                for step in ([source, *others, row], [row, *late]):
                    parts += [Events.of(np.array([price]), *step)] if len(step) <= 3 else []
    return in_order(Events.joined(parts))


def _own_events(draft: Draft, ports: np.ndarray) -> Events:
    """The lineage's events at these ports, what is left of them without a cell, and starts and ends."""
    leaving, arriving = ports[ports % 2 == 0] // 2, ports[ports % 2 == 1] // 2
    linked, false = arriving[draft.previous[arriving] >= 0], arriving[~draft.kept[arriving]]
    divisions = [
        (mother, *pair)
        for mother in leaving[draft.n_children[leaving] > 1]
        for pair in combinations(linked[draft.previous[linked] == mother], 2)
    ]
    parts = [
        Events.of(0.0, source=leaving),
        Events.of(0.0, first=arriving),
        Events.of(0.0, false, false),
        Events.of(0.0, draft.previous[linked], linked),
        Events.of(0.0, *np.array(divisions, np.int64).reshape(-1, 3).T),
    ]
    return in_order(Events.joined(parts))
