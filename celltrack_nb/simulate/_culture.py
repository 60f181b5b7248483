"""The life of simulated cells: they move, push each other, grow, divide and die."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .._core.cell_tables import seen_ancestors
from .._core.errors import InputError
from ..progress import counted

DYING_FRAMES = 3
_CYCLE_SPREAD = 0.12
"""The standard deviation of log cycle length, both between pairs of sisters and within a pair."""
_FULL = 0.6
"""Cells wait to divide once they fill this share of the space."""
_MOST_RECORDS = 50_000_000


@dataclass(frozen=True)
class Culture:
    """The rules of a population in a box. Lengths are in one unit along all axes, and time in frames."""

    size: np.ndarray
    wraps: np.ndarray
    """For each axis: True if cells leave the box and others enter, False if it has walls."""
    cells: int
    radius: float
    speed: float
    persistence: float
    flow: float
    drift: np.ndarray
    division_rate: float
    death_rate: float

    def grow(self, frames: int, rng: np.random.Generator) -> np.ndarray:
        """One record for each cell in each frame; `previous` is the index of its earlier record."""
        cells, stream = self._founders(rng), _Stream(self.size, self.wraps, rng)
        history, recorded = [], 0
        for frame in counted(range(frames), "Simulating"):
            if frame:
                cells = self._divide(self._age(cells, rng), rng)
                self._move(cells, stream, rng)
            cells["frame"] = frame
            history.append(cells.copy())
            cells["previous"] = recorded + np.arange(len(cells))
            recorded += len(cells)
            if recorded > _MOST_RECORDS:
                raise InputError(
                    f"The simulation passes {_MOST_RECORDS:,} detections at frame {frame}; "
                    "ask for fewer cells, frames or divisions."
                )
        return np.concatenate(history)

    @property
    def _step(self) -> float:
        """The standard deviation of a step along one axis."""
        return self.speed / math.sqrt(len(self.size))

    def _founders(self, rng: np.random.Generator) -> np.ndarray:
        count, ndim = self.cells, len(self.size)
        vectors = [(name, float, ndim) for name in ("position", "velocity", "axis")]
        numbers = [(name, np.float32) for name in ("age", "cycle", "build", "glow", "elongation")]
        cells = np.zeros(
            count, [*vectors, *numbers, ("previous", int), ("frame", "i4"), ("dying", "i4"), ("look", "u4")]
        )
        cells["previous"] = -1
        cells["position"] = rng.random((count, ndim)) * self.size
        cells["velocity"] = rng.normal(0, self._step, (count, ndim))
        cells["axis"] = _unit(rng.normal(size=(count, ndim)))
        cells["build"] = rng.lognormal(0, 0.08, count)
        cells["glow"] = rng.lognormal(0, 0.25, count)
        self._renew(cells, rng.normal(size=count), rng)
        # The ages of a steadily growing population, in which the young outnumber the old.
        lived = -np.log2(1 - rng.random(count) / 2)
        cells["age"] = np.floor(lived * cells["cycle"]) if self.division_rate else 1000
        for _ in range(12):
            self._push_apart(cells)
            self._confine(cells)
        return cells

    def _renew(self, cells: np.ndarray, inherited: np.ndarray, rng: np.random.Generator) -> None:
        """Start a new cell cycle. Sisters share `inherited`, so their cycles correlate."""
        mean = math.log(2) / math.log1p(self.division_rate) if self.division_rate else math.inf
        luck = _CYCLE_SPREAD * (inherited + rng.normal(size=len(cells)))
        cells["cycle"] = np.maximum(np.round(mean * np.exp(luck)), 1)
        cells["age"] = 0
        cells["elongation"] = rng.uniform(1.05, 1.5, len(cells))
        cells["look"] = rng.integers(2**32, size=len(cells))

    def _age(self, cells: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        cells = cells[cells["dying"] < DYING_FRAMES]
        cells["age"] += 1
        cells["dying"] += (cells["dying"] > 0) | (rng.random(len(cells)) < self.death_rate)
        return cells

    def _divide(self, cells: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        due = (cells["age"] >= cells["cycle"]) & (cells["dying"] == 0)
        daughters = np.repeat(cells[due], 2)
        side = np.resize([1.0, -1.0], len(daughters))
        reach = self.radius or self.speed
        daughters["position"] += (side * reach)[:, None] * daughters["axis"]
        daughters["glow"] *= rng.lognormal(0, 0.04, len(daughters))
        daughters["build"] = np.sqrt(daughters["build"]) * rng.lognormal(0, 0.04, len(daughters))
        self._renew(daughters, np.repeat(rng.normal(size=due.sum()), 2), rng)
        cells = np.concatenate([cells[~due], daughters])
        if len(cells) * ball_volume(self.radius, len(self.size)) > _FULL * self.size.prod():
            cells["cycle"] += cells["cycle"] - cells["age"] > 2  # mitosis, once begun, is finished
        return cells

    def _move(self, cells: np.ndarray, stream: "_Stream", rng: np.random.Generator) -> None:
        shape = cells["position"].shape
        kick = rng.normal(0, self._step * math.sqrt(1 - self.persistence**2), shape)
        cells["velocity"] = self.persistence * cells["velocity"] + kick
        cells["position"] += cells["velocity"] + self.drift
        if self.flow:
            cells["position"] += self.flow * stream.at(cells["position"])
        cells["axis"] = _unit(cells["axis"] + rng.normal(0, 0.1, shape))
        for _ in range(2):
            self._push_apart(cells)
        self._confine(cells)

    def _push_apart(self, cells: np.ndarray) -> None:
        if not self.radius:
            return
        position, reach = cells["position"], 1.05 * self.radius * relative_radius(cells)
        tree = cKDTree(position, balanced_tree=False)
        first, second = tree.query_pairs(2 * reach.max(initial=0), output_type="ndarray").T
        between = position[second] - position[first]
        overlap = np.maximum(reach[first] + reach[second] - np.linalg.norm(between, axis=1), 0)
        push = 0.45 * overlap[:, None] * _unit(between)
        np.add.at(position, second, push)
        np.subtract.at(position, first, push)

    def _confine(self, cells: np.ndarray) -> None:
        position = cells["position"]
        outside = (position < 0) | (position >= self.size)
        cells["previous"][(outside & self.wraps).any(axis=1)] = -1  # it comes back in as another cell
        cells["velocity"][outside & ~self.wraps] *= -1
        mirrored = self.size - np.abs(position % (2 * self.size) - self.size)
        cells["position"] = np.where(outside, np.where(self.wraps, position % self.size, mirrored), position)


class _Stream:
    """Steady eddies in the y-x plane, of root-mean-square speed 1, that neither crowd nor thin the cells."""

    def __init__(self, size: np.ndarray, wraps: np.ndarray, rng: np.random.Generator) -> None:
        turns = np.array([[1, 1], [1, 2], [2, 1]]) * (2 if wraps[-1] else 1)
        self.waves = np.pi * turns / size[-2:]
        self.phases = rng.uniform(0, 2 * np.pi, (3, 2)) * wraps[-1]  # along a wall, never into it
        weights = _unit(rng.normal(size=(1, 3)))[0]
        self.weights = 2 * weights / np.linalg.norm(self.waves, axis=1)

    def at(self, position: np.ndarray) -> np.ndarray:
        angle = position[:, None, -2:] * self.waves + self.phases
        slope = np.cos(angle) * np.sin(angle[..., ::-1]) * self.waves
        velocity = np.zeros_like(position)
        velocity[:, -2], velocity[:, -1] = slope[..., 1] @ self.weights, -slope[..., 0] @ self.weights
        return velocity


def relative_radius(cells: np.ndarray) -> np.ndarray:
    """Each radius over the typical one. The area, or in 3D the volume, doubles in a cycle."""
    lived = np.where(np.isfinite(cells["cycle"]), np.minimum(cells["age"] / cells["cycle"], 1), 0.5)
    return cells["build"] * 2 ** ((lived - 0.5) / cells["position"].shape[1])


def ball_volume(radius: float | np.ndarray, ndim: int) -> float | np.ndarray:
    """The area of a disc or the volume of a ball."""
    return (np.pi if ndim == 2 else 4 / 3 * np.pi) * radius**ndim


def links_among(previous: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The true links between the seen records, as indices among them."""
    ancestor = seen_ancestors(previous, seen)
    # A cell that was never seen would hand her own mother a third daughter.
    order = np.argsort(ancestor, kind="stable")
    ancestor[order[2:][ancestor[order[2:]] == ancestor[order[:-2]]]] = -1
    return ancestor


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
