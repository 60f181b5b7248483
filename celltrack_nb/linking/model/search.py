"""Which moves and divisions are worth considering under a model."""

import numpy as np

from ..beliefs import propagate
from ..candidates import sibling_pairs, unique_pairs
from ..program import Events, Program
from .fitting import pick, squares
from .model import Model
from .posterior import Posterior

_NEXT_FRAME = 6
_ACROSS_GAP = 2
_FOR_LOOSE_ENDS = 5
_LONG_STEP = 1.5  # usual steps, beyond which a cell's own course may take it past its near neighbours
_TEMPERATURE = 2.0  # costs are divided by this, so that the search forgives a model that is still wrong
_WORTH = np.log(2e-3)
_WORTH_PRICING = _WORTH + 2


def search(model: Model, posterior: Posterior, gate: float, thorough: bool = False) -> Events:
    """Priced links, none longer than `gate`, that might be part of the lineage. Unless `thorough`, no
    rivals are sought for a cell that barely moves and has no neighbour near."""
    scene, junk = model.scene, model.ground.junk
    source, target = _near_pairs(model, posterior, thorough)
    allowed = ~(junk[source] | junk[target])
    if np.isfinite(gate):
        allowed &= squares(pick(scene.x, target) - pick(scene.x, source)) <= gate**2
    source, target = source[allowed], target[allowed]
    moves = model.priced(Events.of(0.0, source, target))
    events = Events.joined([moves, model.lone_events()])
    cost = events.cost / _TEMPERATURE
    chance = np.log(
        propagate(Program(scene.n, events._replace(cost=cost)), 6, softness=0.5).probability + 1e-300
    )

    # What the rest of the graph adds to each daughter's move, and to the mother's vanishing, gives the
    # odds of a division without one more round of messages.
    claim, rivalry = (chance + cost)[: len(source)], (chance + cost)[events.first < 0]
    near = np.flatnonzero(scene.t[target] - scene.t[source] <= 2)
    i, j = (near[side] for side in sibling_pairs(source[near]))
    pull = claim[i] + claim[j] - rivalry[source[i]]
    i, j, pull = (values[pull > _WORTH_PRICING] for values in (i, j, pull))
    residual = model.flow.residual(source, target)
    usual = model.behaviour.typical * np.maximum(scene.duration[scene.t], 1)
    tolerance = (30 * usual + 0.3**2) * np.exp(2 * np.maximum(scene.room, 0))
    balanced = squares(pick(residual, i) + pick(residual, j)) / 4 < tolerance[source[i]]
    i, j, pull = (values[balanced] for values in (i, j, pull))
    divisions = model.priced(Events.of(0.0, source[i], target[i], target[j]))
    likely = (
        moves.take(chance[: len(source)] > _WORTH),
        divisions.take(pull - divisions.cost / _TEMPERATURE > _WORTH),
    )
    return Events.joined(likely)


def _near_pairs(model: Model, posterior: Posterior, thorough: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each detection with those near where it is expected, and more of them where a track is in doubt."""
    scene, flow, moves = model.scene, model.flow, posterior.moves
    sure = (moves.probability > 0.95) & (scene.t[moves.target] == scene.t[moves.source] + 1)
    ends, starts = (np.flatnonzero(np.bincount(side[sure], minlength=scene.n) == 0) for side in moves[:2])
    duration = scene.duration[scene.t]
    usual = model.behaviour.typical * duration[moves.source]
    stray = np.maximum(squares(flow.residual(moves.source, moves.target)), 2 * usual)
    safe = sure & (25.0 * stray < scene.neighbour_distance[moves.source, 0] ** 2) & (not thorough)
    unsafe = np.flatnonzero(np.bincount(moves.source[safe], minlength=scene.n) == 0)
    queries = [(unsafe, 1, _NEXT_FRAME), (unsafe, 2, _ACROSS_GAP), (ends, 2, _FOR_LOOSE_ENDS)]
    queries += [(ends, steps, _ACROSS_GAP) for steps in range(3, scene.max_steps + 1)]
    pairs = [(moves.source, moves.target)]
    for rows, steps, k in queries:
        if steps <= scene.max_steps:
            found = scene.index.nearest(flow.expected(rows, steps), scene.t[rows] + steps, k)[1]
            pairs.append((rows.repeat(k), found.ravel()))
    if len(paused := np.flatnonzero(duration > _LONG_STEP)):
        found = scene.index.nearest(model.behaviour.onward(paused), scene.t[paused] + 1, _NEXT_FRAME)[1]
        pairs.append((paused.repeat(_NEXT_FRAME), found.ravel()))
    back = pick(scene.x, starts)
    for steps in range(1, min(scene.max_steps, 2) + 1):
        then = scene.t[starts] - steps
        guide = scene.index.nearest(back - pick(model.ground.global_shifts, np.maximum(then, 0)), then, 1)[1][
            :, 0
        ]
        back = back - pick(flow.step, np.where(guide >= 0, guide, starts))
        pairs.append(
            (scene.index.nearest(back, then, _FOR_LOOSE_ENDS)[1].ravel(), starts.repeat(_FOR_LOOSE_ENDS))
        )
    return unique_pairs(*map(np.concatenate, zip(*pairs, strict=True)))
