"""Where a cell or its daughters turn up, and how they look there."""

from typing import NamedTuple

import numpy as np

from ..program import Events
from .behaviour import FINEST_STEP, Behaviour, Past
from .features import FINEST_FEATURE
from .fitting import Design, Prior, StudentT, columns, pick, squares

_USUAL_SEPARATION = np.log(0.8)  # of daughters, in cell spacings, until the movie says otherwise
_MISMEASURED = 0.1  # the weight of the explanation that the features at a link's end say nothing


class Given(NamedTuple):
    """What is known of each event's source: row `context` of some pasts, or just of some detections."""

    known: Past | np.ndarray
    context: np.ndarray

    def of(self, mask: np.ndarray) -> "Given":
        """For some of the events, without the contexts that none of them uses."""
        known, context = self.known, self.context[mask]
        used = np.bincount(context) > 0
        rows = np.flatnonzero(used)
        known = Past(*(pick(part, rows) for part in known)) if isinstance(known, Past) else known[rows]
        return Given(known, (np.cumsum(used) - 1)[context])


class Sample(NamedTuple):
    """Events, the past or else the row of each one's source, and their weights."""

    events: Events
    known: Past | np.ndarray
    weight: np.ndarray

    @property
    def given(self) -> Given:
        return Given(self.known, np.arange(len(self.weight)))


class Densities:
    """Fitted from `start`. Until there are many divisions, they are taken to be somewhat less precise
    than the moves of `guide`, or than its own."""

    def __init__(
        self,
        behaviour: Behaviour,
        moves: Sample,
        divisions: Sample,
        start: "Densities | None",
        guide: "Densities | None" = None,
    ) -> None:
        self.behaviour, self.fits = behaviour, dict[str, StudentT]()
        d, halving = behaviour.scene.ndim, behaviour.scene.halving

        def fit(designs: dict[str, Design], weight: np.ndarray, **priors: Prior) -> None:
            # A sample that stands for many is still one, and must not outweigh the prior as if it were many.
            weight = np.minimum(weight, 1)
            for name, design in designs.items():
                self.fits[name] = StudentT.fit(
                    design, weight, priors[name], start.fits[name] if start else None
                )

        fit(
            _move_designs(behaviour, moves.events, moves.given),
            moves.weight,
            motion=Prior(np.eye(d) * behaviour.typical / d, 4, FINEST_STEP, 0.5),
            features=Prior(np.eye(len(halving)) * 0.1, 4, FINEST_FEATURE, 0.25),
        )
        fits = (guide or self).fits
        change = fits["features"].covariance if len(halving) else np.eye(0)
        self.usual_change = np.sqrt(np.diag(change))
        # A feature that is all noise anyway cannot change more in a division.
        room = np.sqrt(2 / (1 + 2 * np.diag(change)))
        features = Prior(
            change * np.outer(room, room)
            + np.diag(0.05 + (halving / 5) ** 2)
            + np.outer(halving, halving) / 8,
            6,
            FINEST_FEATURE,
        )
        fit(
            _division_designs(behaviour, divisions.events, divisions.given),
            divisions.weight,
            midpoint=Prior(1.5 * fits["motion"].covariance + 0.05**2 * np.eye(d), 8, FINEST_STEP, 0.5),
            separation=Prior(np.eye(1) * 0.35**2, 6, 0.03),
            daughters=features,
            likeness=features,
        )

    def cost(self, links: Events, given: Given) -> np.ndarray:
        """The negative log density of what follows each source."""
        cost, scene = np.zeros(len(links.cost)), self.behaviour.scene
        for mask, designed in ((~links.is_division, _move_designs), (links.is_division, _division_designs)):
            if mask.any():
                some = links.take(mask)
                designs = designed(self.behaviour, some, given.of(mask))
                costs = {name: self.fits[name].cost(design) for name, design in designs.items()}
                total = sum(costs.pop(name, 0) for name in ("motion", "midpoint", "separation"))
                if "separation" in designs:
                    # From log distances to positions, with any direction and either daughter first.
                    distance = designs["separation"].value[:, 0] + _USUAL_SEPARATION
                    total += np.log(np.pi * (scene.ndim - 1)) + scene.ndim * distance
                if costs:
                    anyhow = scene.rarity[some.first] + np.where(
                        some.is_division, scene.rarity[some.second], 0
                    )
                    total -= np.log(np.exp(-sum(costs.values())) + _MISMEASURED * np.exp(-anyhow))
                cost[mask] = total
        return cost


def _move_designs(behaviour: Behaviour, moves: Events, given: Given) -> dict[str, Design]:
    """A move's step beyond the flow, and its change of features."""
    scene, (known, context) = behaviour.scene, given
    past, node = (known, known.node) if isinstance(known, Past) else (None, known)
    steps = scene.elapsed(moves.source, moves.first)
    span, m, z_scores = np.log(steps), len(node), pick(scene.z_scores, node)
    # Objects that the border cuts, or that the detector doubts, are measured less well.
    blur = [behaviour.at_border[node], scene.detector_odds[node] / 4]
    mean: list[np.ndarray | float] = []
    scale = [pick(behaviour.local_pace, node), scene.room[node], z_scores, *blur]
    if past:
        heading = past.step + past.flow * (1 - past.newborn) + 0.5 * past.earlier_step
        heading /= np.sqrt(squares(heading) + behaviour.typical)[:, None]
        mean += [past.step, past.earlier_step, heading, past.first_step, past.away]
        mean += [past.flow, pick(behaviour.flow.local, node)]
        scale += [past.newborn, past.late, past.pace, past.jerk, past.earlier_pace]
    stretch = behaviour.stretch(steps)[:, None]
    residual = behaviour.flow.residual(moves.source, moves.first)
    designs = {"motion": Design(residual, span, context, columns(m, *mean), columns(m, *scale), stretch)}
    if z_scores.shape[1]:
        mean, scale = [1.0, z_scores], [z_scores, np.abs(z_scores), *blur]
        if past:
            mean += [past.newborn, past.change, past.first_change, past.earlier_change]
            upheaval = 1 + np.log(np.sqrt(squares(past.change)) + 0.1)[:, None]
            scale += [past.newborn, upheaval * (1 - past.newborn), past.pace]
        change = behaviour.change(moves.source, moves.first)
        designs["features"] = Design(change, span, context, columns(m, *mean), columns(m, *scale))
    return designs


def _division_designs(behaviour: Behaviour, divisions: Events, given: Given) -> dict[str, Design]:
    """The daughters' midpoint and log distance, and their features beside the mother's and each other's."""
    scene, (known, context) = behaviour.scene, given
    past, node = (known, known.node) if isinstance(known, Past) else (None, known)
    mother, first, second, _ = divisions
    span = np.log((scene.elapsed(mother, first) + scene.elapsed(mother, second)) / 2)
    m, z_scores, pace = len(node), pick(scene.z_scores, node), pick(behaviour.local_pace, node)
    one, other = behaviour.flow.residual(mother, first), behaviour.flow.residual(mother, second)

    def design(value: np.ndarray, mean: list, scale: list) -> Design:
        return Design(value, span, context, columns(m, *mean), columns(m, *scale))

    steps, paces = (
        ([past.step, past.earlier_step], [past.pace, past.jerk, past.earlier_pace]) if past else ([], [])
    )
    blur = [2 * scene.room[node], z_scores, np.abs(z_scores)]
    distance = 0.5 * np.log(squares(one - other)[:, None] + 0.01) - _USUAL_SEPARATION
    designs = {
        "midpoint": design((one + other) / 2, steps, [pace, scene.room[node], *paces]),
        "separation": design(distance, [1.0, scene.room[node], z_scores, pace[:, :1]], blur),
    }
    if z_scores.shape[1]:
        one, other = behaviour.change(mother, first), behaviour.change(mother, second)
        mean = [1.0, z_scores, *((past.change, past.earlier_change) if past else ())]
        designs["daughters"] = design((one + other) / 2 - scene.halving, mean, blur)
        designs["likeness"] = design(one - other, [], blur)
    return designs
