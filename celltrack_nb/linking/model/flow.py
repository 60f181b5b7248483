"""Where each cell is expected next, from how its neighbours and its whole frame move."""

import numpy as np
from scipy import sparse

from .fitting import pick, squares
from .posterior import Posterior
from .scene import Scene


class Flow:
    """`step` is each detection's expected displacement to the next frame."""

    def __init__(self, scene: Scene, step: np.ndarray, guide: np.ndarray) -> None:
        """Further on, a cell is carried like its `guide` in the next frame, or as before if that is -1."""
        self.scene, self.step = scene, step
        self.local = step - pick(
            scene.frame_sums(step) / np.maximum(scene.cells_in_frame, 1)[:, None], scene.t
        )
        onward = np.where(guide >= 0, guide, np.arange(scene.n))
        ahead, carrier = [scene.x + step], np.arange(scene.n)
        for _ in range(1, scene.max_steps):
            carrier = onward[carrier]
            ahead.append(ahead[-1] + pick(step, carrier))
        self._ahead = np.concatenate(ahead)

    def expected(self, source: np.ndarray, steps: np.ndarray | int) -> np.ndarray:
        """Where these detections would be so many frames later."""
        return pick(self._ahead, (np.minimum(steps, self.scene.max_steps) - 1) * self.scene.n + source)

    def residual(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The part of each link's displacement that the flow does not explain."""
        return pick(self.scene.x, target) - self.expected(source, self.scene.t[target] - self.scene.t[source])


class Surroundings:
    """Weighted means over each detection's neighbours, near and wide, never counting the detection itself."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        distance, rows = scene.neighbour_distance, np.maximum(scene.neighbours, 0)
        relative = distance / np.exp(scene.room)[:, None]
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        self.near, self.wide, push = (
            sparse.csr_array((kernel.ravel(), rows.ravel(), starts), shape=(scene.n, scene.n))
            for kernel in (1 / (0.5 + relative**2) ** 2, 1 / (2 + relative), np.exp(-2 * relative) / distance)
        )
        self.push = push.sum(axis=1)[:, None] * scene.x - push @ scene.x

    def means(self, values: np.ndarray, weight: np.ndarray) -> list[np.ndarray]:
        """The frame's mean, the wide mean's excess over that, and the near mean's excess over both."""
        scene, weighted = self.scene, values * weight[:, None]
        sums, count = pick(scene.frame_sums(weighted), scene.t), scene.frame_sums(weight)[scene.t]
        means = [(sums - weighted) / (count - weight + 0.3)[:, None]]
        for kernel, doubt in ((self.wide, 0.2), (self.near, 0.05)):
            mass = (kernel @ weight)[:, None]
            means.append((kernel @ weighted - mass * sum(means)) / (mass + doubt))
        return means


def fit_flow(
    surroundings: Surroundings, posterior: Posterior, global_shifts: np.ndarray, before: Flow | None
) -> Flow:
    """Regress each cell's step, less the global shift, on its neighbours' steps and on how they crowd it."""
    scene, events = surroundings.scene, posterior.events
    likely = np.flatnonzero(events.is_link & (posterior.probability > 0.01))
    source, first, second, _ = events.take(likely)
    second = np.where(second < 0, first, second)
    direct = posterior.probability[likely] * (scene.t[first] + scene.t[second] == 2 * scene.t[source] + 2)
    base = pick(global_shifts, scene.t)
    moved = (pick(scene.x, first) + pick(scene.x, second)) / 2 - pick(scene.x + base, source)
    linked = np.bincount(source, direct, scene.n)
    step = scene.totals(source, moved, direct) / np.maximum(linked, 1e-9)[:, None]
    predicted = before.step - base if before else np.zeros_like(base)
    for _ in range(1 if before else 2):
        error = squares(step - predicted)
        typical = np.median(error[linked > 0.5]) + 1e-6 if (linked > 0.5).any() else 1.0
        # A cell that may have been swapped with its neighbour would mislead exactly that neighbour.
        weight = (
            linked / (1 + error / (5 * typical)) / (1 + 4.0 * typical / scene.neighbour_distance[:, 0] ** 2)
        )
        bases = np.stack([*surroundings.means(step, weight), surroundings.push])
        flat, heavy = bases.reshape(len(bases), -1), (bases * weight[:, None]).reshape(len(bases), -1)
        guess, ridge = np.array([1, 0.5, 0.25, 0]), np.diag([3 * typical] * 3 + [3])
        slopes = np.linalg.solve(heavy @ flat.T + ridge, heavy @ step.ravel() + ridge @ guess)
        predicted = (slopes @ flat).reshape(step.shape)
    if before:
        predicted += 0.4 * (before.step - base - predicted)
    guide = np.full(scene.n, -1)
    guide[source[direct > 0.5]] = first[direct > 0.5]
    lost = np.flatnonzero(guide < 0)
    guide[lost] = scene.index.nearest((scene.x + base + predicted)[lost], scene.t[lost] + 1, 1)[1][:, 0]
    return Flow(scene, base + predicted, guide)
