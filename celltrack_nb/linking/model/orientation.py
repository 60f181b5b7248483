"""What the long axis of an outline says of where the cell goes, how it turns and how it divides."""

import numpy as np

from ..program import Events
from . import constants as k
from .fitting import pick, squares
from .flow import Flow
from .outlines import alignment


class Orientation:
    """Four strengths, each fitted by maximum likelihood on a grid, under a Gaussian prior on its index.

    `sliding` is for steps along the axis and `parting` for daughters that part along it; below 0, across it.
    `turning` is for a cell that keeps its axis, and `inheriting` for daughters that keep their mother's.
    """

    def __init__(
        self, flow: Flow, moves: tuple[Events, np.ndarray], divisions: tuple[Events, np.ndarray]
    ) -> None:
        self._flow, self._shapes = flow, flow.scene.shapes
        self.sliding = self.parting = self.turning = self.inheriting = 0.0
        if self._shapes is None:
            return
        ((source, target, *_), moved), ((mother, first, second, _), divided) = moves, divisions
        steps, apart = flow.residual(source, target), self._apart(mother, first, second)
        self.sliding = _best(k.SLIDING, [self._along(source, steps, power) for power in k.SLIDING[0]], moved)
        self.parting = _best(
            k.PARTING, [self._along(mother, apart, power) for power in k.PARTING[0]], divided
        )
        self.turning = _best(k.TURNING, [self._kept(source, target, each) for each in k.TURNING[0]], moved)
        fits = [self._kept(mother, first, each) + self._kept(mother, second, each) for each in k.TURNING[0]]
        self.inheriting = _best(k.TURNING, fits, divided)

    def move_cost(self, source: np.ndarray, target: np.ndarray) -> np.ndarray | float:
        if not self.turning:
            return 0.0
        # A part was cut to fit, and a lasting union's axis is told by its pieces' own steps.
        is_part, is_union = self._flow.scene.is_part, self._flow.scene.piece >= 0
        is_seen = ~(is_part[source] | is_part[target] | (is_union[source] & is_union[target]))
        return self._kept(source, target, self.turning) * is_seen

    def division_cost(self, mother: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray | float:
        if self._shapes is None:
            return 0.0
        kept = self._kept(mother, first, self.inheriting) + self._kept(mother, second, self.inheriting)
        return kept + self._along(mother, self._apart(mother, first, second), self.parting)

    def _apart(self, mother: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._flow.residual(mother, first) - self._flow.residual(mother, second)

    def _along(self, node: np.ndarray, vectors: np.ndarray, power: float) -> np.ndarray:
        assert self._shapes
        length = np.sqrt(squares(vectors))
        direction = np.where(
            length[:, None] > 0, vectors / (length[:, None] + 1e-300), vectors.shape[1] ** -0.5
        )
        return self._cost(node, direction, power * self._shapes.elongation[node] * (length > 0))

    def _kept(self, source: np.ndarray, target: np.ndarray, strength: float) -> np.ndarray:
        """The rounder of the two outlines limits how well their axes can agree."""
        assert self._shapes
        elongation = np.minimum(self._shapes.elongation[source], self._shapes.elongation[target])
        return self._cost(source, pick(self._shapes.axis, target), np.log1p(strength * elongation))

    def _cost(self, node: np.ndarray, direction: np.ndarray, log_stretch: np.ndarray) -> np.ndarray:
        assert self._shapes
        ratio = alignment(direction, pick(self._shapes.axis, node), log_stretch)
        return -np.log(ratio + k.OUTLIER_FRACTION * (1 - ratio))


def _best(grid: tuple[tuple[float, ...], float], costs: list[np.ndarray], weight: np.ndarray) -> float:
    values, guess = grid
    away = np.arange(len(values)) - values.index(guess)
    return values[np.argmin(np.array(costs) @ np.minimum(weight, 1) + away**2 / 2)]
