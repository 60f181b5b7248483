"""The hypotheses graph (Kausler, section 3.1): which detection might follow which."""

from typing import NamedTuple

import numpy as np

from .._core.detections import Detections
from ..linking.candidates import FrameIndex, sibling_pairs
from ..linking.program import Events


class Hypotheses(NamedTuple):
    """Possible links, sorted by source. `lag` is 1 between successive frames."""

    source: np.ndarray
    target: np.ndarray
    distance: np.ndarray
    lag: np.ndarray

    @classmethod
    def of(cls, detections: Detections, gate: float, neighbours: int, max_gap: int = 0) -> "Hypotheses":
        """Each detection's nearest ones in each later frame, within `gate` for every frame that passes."""
        positions, frames = detections.positions, detections.frames
        index, parts = FrameIndex(positions, frames), []
        for lag in range(1, min(max_gap + 1, max(int(np.ptp(frames)), 1)) + 1):
            distance, target = index.nearest(positions, frames + lag, neighbours, gate * lag)
            found = target >= 0
            parts.append((np.nonzero(found)[0], target[found], distance[found], np.full(found.sum(), lag)))
        links = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return links.take(np.argsort(links.source, kind="stable"))

    def take(self, links: np.ndarray) -> "Hypotheses":
        return Hypotheses(*(values[links] for values in self))

    def misses(self, detections: Detections) -> np.ndarray:
        """How many frames each link skips. One without any detection was not filmed, and does not count."""
        order = np.cumsum(np.diff(detections.frames, prepend=detections.frames[0]) > 0)
        return order[self.target] - order[self.source] - 1

    def moves(self, cost: np.ndarray) -> Events:
        return Events.of(cost, self.source, self.target)

    def divisions(self, cost: np.ndarray) -> Events:
        """A division for every two links from one source, at the sum of their costs; infinity bars a link."""
        links = np.flatnonzero(np.isfinite(cost))
        one, other = (links[side] for side in sibling_pairs(self.source[links]))
        return Events.of(cost[one] + cost[other], self.source[one], self.target[one], self.target[other])


def distance_to_edge(detections: Detections) -> np.ndarray:
    """In y and x, to the edge of the movie or else of the box around all detections."""
    positions = detections.positions[:, -2:]
    low, high = positions.min(axis=0), positions.max(axis=0)
    if (movie := detections.movie) is not None:
        low, high = 0 * low, (np.array(movie.frame_shape[-2:]) - 1) * detections.calibration.scale(2)
    return np.minimum(positions - low, high - positions).min(axis=1).clip(0)
