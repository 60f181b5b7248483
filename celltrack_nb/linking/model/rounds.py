"""Price, infer, refit, and again."""

import time
from typing import NamedTuple

import numpy as np

from ..._core.lineage import Lineage
from ...progress import counted
from ..beliefs import propagate
from ..program import Events, Program, lone_events
from .flow import Surroundings
from .junk import junk
from .model import Ground, Model
from .posterior import Posterior
from .scene import Scene
from .search import search
from .start import first_guess

_ROUNDS = 6
_SEARCHES = (0, 1, 2, 4)  # the other rounds price the same links again
_FIRST_COUPLED = 2  # from this round on, a link's price depends on the one before it
_SOFTNESS = 0.25
_ITERATIONS = 16
_SPARSE = 1.2  # links per detection, below which messages have few loops to go round
_NEGLIGIBLE = 1e-5
_CROWDED = 2.5  # links per detection, above which pairs of them are too many to price
_UNLIKELY = 2e-5


class Fitted(NamedTuple):
    model: Model
    posterior: Posterior
    finished: bool


def fit_by_em(scene: Scene, gate: float, deadline: float) -> Fitted:
    """Expectation-maximisation from a first guess, until the rounds or the time run out."""
    posterior, global_shifts = first_guess(scene)
    ground = Ground(Surroundings(scene), global_shifts, np.zeros(scene.n, bool))
    model, changed = Model(ground, posterior, None, trusted=False), 1.0
    for number in counted(range(_ROUNDS), "Linking"):
        if number == _FIRST_COUPLED:
            ground = ground._replace(junk=junk(scene, posterior))
        if number:
            model = Model(ground, posterior, model, trusted=True)
        coupled = number >= _FIRST_COUPLED
        # Where the first guess was nearly right, the first search has seen all that the second would.
        if number in _SEARCHES and not (number == 1 and changed < 0.03):
            links = search(model, posterior, gate)
        else:
            links = model.priced(_links_above(_NEGLIGIBLE, posterior))
        if coupled and len(links.cost) > _CROWDED * scene.n:
            links = _links_above(_UNLIKELY, infer(model, links, coupled=False))
        before, posterior = posterior, infer(model, links, coupled)
        changed = float(np.mean(before.origins[0] != posterior.origins[0]))
        if coupled and _settled(changed, before, posterior):
            break
        if time.monotonic() > deadline:
            return Fitted(model, posterior, False)
    return Fitted(model, posterior, True)


def _links_above(probability: float, posterior: Posterior) -> Events:
    return posterior.events.take(posterior.events.is_link & (posterior.probability > probability))


def _settled(links: float, before: Posterior, after: Posterior) -> bool:
    """Few links changed, and few of the divisions; or next to nothing did among all the detections."""
    divisions = np.abs(before.divide - after.divide).sum()
    if links < 0.005 and divisions < 0.001 * after.n:
        return True
    return links < 0.01 and divisions < 0.02 * (after.divide.sum() + 5)


def infer(model: Model, links: Events, coupled: bool) -> Posterior:
    program = Program(model.scene.n, Events.joined([links, model.lone_events()]))
    coupling = model.coupling(program) if coupled else None
    iterations = _ITERATIONS if coupled and len(links.cost) > _SPARSE * program.n else _ITERATIONS // 2
    beliefs = propagate(program, iterations, coupling, _SOFTNESS)
    return Posterior(program.n, program.events._replace(cost=beliefs.cost), beliefs.probability)


def price(lineage: Lineage) -> Program:
    """A lineage's own events and their rivals, priced by the model that best fits that lineage."""
    cells = lineage.detections
    if len(cells.frame_rows) < 2:
        return Program(len(cells), lone_events(len(cells), 0.0, 0.0, 3.0))
    scene, own = Scene.of(cells, None), Posterior.of(lineage)
    ground = Ground(Surroundings(scene), first_guess(scene)[1], junk(scene, own) & (own.false > 0))
    model = Model(ground, own, None, trusted=True)
    rivals = search(model, own, np.inf, thorough=True)
    links = Events.joined([model.priced(own.events.take(own.events.is_link)), rivals])
    order = np.lexsort(links[:3])
    fresh = np.diff(np.stack(links[:3])[:, order], prepend=-2).any(axis=0)
    return Program(scene.n, infer(model, links.take(np.sort(order[fresh])), coupled=True).events)
