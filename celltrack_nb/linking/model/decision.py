"""From probabilities to one lineage."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from ..program import Events, Program, lone_events
from ..solver import Solution, solve
from .posterior import Posterior
from .scene import Scene

_UNLIKELY = 1e-3
_CAUTION = 1.2


def decide(posterior: Posterior, time_limit: float | None) -> tuple[Program, Solution]:
    """The program in which each detection's way in and way out cost minus their log probability."""
    n, events = posterior.n, posterior.events
    size = (events.rows >= 0).sum(axis=0)
    events = events._replace(cost=-size * np.log(posterior.probability + 1e-9))
    program = Program(n, events.take((size == 1) | (posterior.probability > _UNLIKELY)))
    return program, _solve_contested(program, time_limit)


def unproven(scene: Scene, kept: np.ndarray) -> np.ndarray:
    """A lone detection in the first or last frame may have a track outside the movie. It is called false
    only where the frames between show that the detector errs."""
    at_end = (scene.t == 0) | (scene.t == scene.t[-1])
    return at_end & kept[~at_end].all()


def tempered(probability: np.ndarray) -> np.ndarray:
    """With the log odds drawn in, because a model that was fitted to its own answer is too sure of it."""
    return expit(logit(probability) / _CAUTION)


def _solve_contested(program: Program, time_limit: float | None) -> Solution:
    """An event whose only rivals are an appearance and a disappearance that cost more needs no solver."""
    events, rows = program.events, program.covered()
    (single, apart), size = program.lone_costs(0.0), 2 * program.n + 1
    claims = np.bincount(rows[:, ~single].ravel() % size, minlength=size)
    claims[-1] = 0
    most = claims[rows].max(axis=0)
    chosen = np.where(single, most == 0, (most == 1) & (events.cost < apart))
    closed = np.zeros(size, bool)
    closed[rows[:, chosen]], closed[-1] = True, False
    contested = np.flatnonzero(~closed[rows].any(axis=0))
    nodes = np.flatnonzero(~closed[:-1].reshape(-1, 2).all(axis=1))
    number = np.full(program.n + 1, -1)
    number[nodes] = np.arange(len(nodes))
    rest = events.take(contested)
    fillers = lone_events(len(nodes), *(np.where(closed[2 * nodes + side], 0, np.inf) for side in (1, 0)))
    renumbered = Events(number[rest.source], number[rest.first], number[rest.second], rest.cost)
    part = solve(Program(len(nodes), Events.joined([renumbered, fillers])), time_limit)
    settled = float(events.cost[chosen].sum())
    chosen[contested] = part.chosen[: len(contested)]
    return replace(part, chosen=chosen, cost=part.cost + settled, bound=part.bound + settled)
