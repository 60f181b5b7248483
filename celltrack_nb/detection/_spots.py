"""Nuclei as Gaussian bumps that widen out of focus, fitted by least squares (Tice 2009, section 2.3).

In a slice at the distance dz from its focus, a bump of width w0 has the width w = sqrt(w0² + s² dz²) and
holds the same light. Since a confocal microscope loses that light, it also fades as exp(-k dz² / 2 w0²).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._image.footprint import Footprint
from .._image.relief import Relief

WIDTHS_PER_DIAMETER = np.sqrt(8)
LOG_WIDTH, AMPLITUDE, DEFOCUS, FADING = -4, -3, -2, -1
"""The columns of a bump after its position; the last two are s² and k. Lengths are in typical widths."""


class Fit(NamedTuple):
    bumps: np.ndarray
    """Window by bump by column."""
    error: np.ndarray
    """The sum of squared differences in each window."""


class Spots:
    """The bumps of one frame, and what of the frame they leave unexplained."""

    def __init__(self, relief: Relief, points: np.ndarray, defocus: float, fading: float) -> None:
        self.relief, self.unit = relief, relief.extent / WIDTHS_PER_DIAMETER
        self.scale = max(float(relief.smooth.max()), 1e-30)
        self._footprint = window = Footprint(relief.height.shape, np.maximum(relief.extent, 2))
        self._left = window.padded(relief.height / np.float32(self.scale))
        self._inside = window.padded(np.ones(window.shape, bool))
        self.offsets = (window.offsets / self.unit).T.astype(np.float32)
        self.anchors = np.empty((0, len(self.unit)), int)
        self.bumps = np.empty((0, len(self.unit) + 4))
        amplitude = relief.height_at(points) / self.scale
        rest = np.broadcast_to([defocus, fading], (len(points), 2))
        self.add(np.column_stack([points / self.unit, np.zeros(len(points)), amplitude, rest]))

    @property
    def points(self) -> np.ndarray:
        """The centres on the relief's grid."""
        return self.bumps[:, :LOG_WIDTH] * self.unit

    def add(self, bumps: np.ndarray) -> None:
        anchors = self._footprint.nearest_voxels(bumps[:, :LOG_WIDTH] * self.unit)
        self.anchors, self.bumps = np.vstack([self.anchors, anchors]), np.vstack([self.bumps, bumps])
        self._draw(np.arange(len(self.bumps) - len(bumps), len(self.bumps)), -1)

    def remove(self, rows: np.ndarray) -> None:
        self._draw(rows, 1)
        self.anchors, self.bumps = np.delete(self.anchors, rows, 0), np.delete(self.bumps, rows, 0)

    def refine(self, rounds: int, optics: tuple[int, ...] = ()) -> None:
        """Fit each bump while its neighbours stay as they are. `optics` frees DEFOCUS or FADING too."""
        turns = self._turns()
        for _ in range(rounds):
            for rows in turns:
                for part in self.batches(rows):
                    fitted = self.fit(part, self.bumps[part, None], 3, optics).bumps[:, 0]
                    self._draw(part, 1)
                    self.bumps[part] = fitted
                    self._draw(part, -1)

    def batches(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        voxels = int(np.clip(np.prod(self.relief.frame_shape) / 4, 5000, 30_000))
        return (rows[part] for part in self._footprint.batches(len(rows), voxels))

    def stray_light(self) -> np.ndarray:
        """At each bump, the most out-of-focus light from a brighter one whose window does not reach it."""
        places = self.bumps[:, :LOG_WIDTH]
        distance, near = KDTree(places).query(places, range(1, min(len(places), 20) + 1))
        sources = self.bumps[near]
        sources[..., :LOG_WIDTH] -= places[:, None]
        light = _bumps(sources, np.zeros((len(self.unit), 1), np.float32), [])[0][..., 0]
        counts = (distance > WIDTHS_PER_DIAMETER) & (sources[..., AMPLITUDE] > self.bumps[:, [AMPLITUDE]])
        return self.scale * (light * counts).max(axis=1)

    def inside(self, rows: np.ndarray) -> np.ndarray:
        """Which places of these bumps' windows lie in the frame."""
        return self._inside.take(self._index(rows))

    def unexplained(self, rows: np.ndarray) -> np.ndarray:
        """The light in their windows that no bump accounts for."""
        return self._left.take(self._index(rows)) * self.inside(rows)

    def fit(self, rows: np.ndarray, start: np.ndarray, steps: int, optics: tuple[int, ...] = ()) -> Fit:
        """Levenberg-Marquardt steps, in each row's window, for the bumps in `start` on a level ground."""
        data, inside = self.unexplained(rows) + self._light(rows), self.inside(rows)
        ndim, (count, each, _) = len(self.unit), start.shape
        corner = np.zeros((count, 1, ndim + 4))
        corner[:, 0, :ndim] = self.anchors[rows] / self.unit
        free = [*range(ndim + 2), *optics]
        reach = np.minimum(self._footprint.margin / self.unit, 1.6) + 0.5 / self.unit
        low, high = np.array([*-reach, -1.2, 1e-4, 0, 0]), np.array([*reach, 0.9, 100, 100, 100])
        share = (inside / inside.sum(axis=1, keepdims=True)).astype(np.float32)

        def levelled(values: np.ndarray) -> np.ndarray:
            """Taking off the mean fits the ground too."""
            return (values - values @ share[:, :, None]) * inside[:, None]

        def assess(bumps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            light, slopes = _bumps(bumps, self.offsets, free)
            left = levelled(data[:, None] - light.sum(axis=1, keepdims=True))
            slopes = levelled(slopes.reshape(count, each * len(free), -1))
            return (left**2).sum(axis=(1, 2), dtype=float), slopes @ slopes.mT, slopes @ left.mT

        bumps, damping, identity = start - corner, np.full(count, 0.01), np.eye(each * len(free))
        error, curvature, gradient = assess(bumps)
        for _ in range(steps):
            trial = bumps.copy()
            damped = curvature * (1 + damping[:, None, None] * identity) + 1e-9 * identity
            trial[..., free] += np.linalg.solve(damped, gradient).reshape(count, each, -1)
            trial[..., free] = trial[..., free].clip(low[free], high[free])
            tried = assess(trial)
            better = tried[0] < error
            for old, new in zip((bumps, error, curvature, gradient), (trial, *tried), strict=True):
                old[better] = new[better]
            damping *= np.where(better, 0.3, 20)
        return Fit(bumps + corner, error)

    def _index(self, rows: np.ndarray) -> np.ndarray:
        return self._footprint.around(self.anchors[rows])

    def _light(self, rows: np.ndarray) -> np.ndarray:
        bumps = self.bumps[rows]
        bumps[:, :LOG_WIDTH] -= self.anchors[rows] / self.unit
        return _bumps(bumps, self.offsets, [])[0]

    def _draw(self, rows: np.ndarray, sign: int) -> None:
        for part in self.batches(rows):
            np.add.at(self._left.ravel(), self._index(part).ravel(), sign * self._light(part).ravel())

    def _turns(self) -> list[np.ndarray]:
        """Groups of rows in which no two are neighbours, so that each group can be fitted at once."""
        places, turn = self.bumps[:, :LOG_WIDTH], np.full(len(self.bumps), -1)
        for row, near in enumerate(KDTree(places).query_ball_point(places, 4)):
            turn[row] = min(set(range(len(near))) - set(turn[near].tolist()))
        return [np.flatnonzero(turn == number) for number in np.unique(turn)]


def _bumps(bumps: np.ndarray, offsets: np.ndarray, free: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each bump's light at the offsets, and its derivatives by the `free` columns."""
    *centre, log_width, amplitude, defocus, fading = np.moveaxis(bumps.astype(np.float32), -1, 0)[..., None]
    *depth, y, x = (axis - at for axis, at in zip(offsets, centre, strict=True))
    z = depth[0] if depth else np.float32(0)
    sharp, zz = np.exp(2 * log_width), z * z
    inverse = 1 / (sharp + defocus * zz)
    across, along = (y * y + x * x) * inverse / 2, zz / (2 * sharp)
    light = amplitude * sharp * inverse * np.exp(-np.minimum(across + fading * along, 30))
    slopes = np.empty((*light.shape[:-1], len(free), light.shape[-1]), np.float32)
    if free:
        widening = (across - 1) * inverse
        of_log = [z * (fading / sharp - 2 * defocus * widening)] if depth else []
        of_log += [y * inverse, x * inverse, 2 * (1 + sharp * widening + fading * along), 1 / amplitude]
        of_log += [zz * widening, -along] if min(free) < 0 else []
        for slot, column in enumerate(free):
            np.multiply(light, of_log[column], out=slopes[..., slot, :])
    return light, slopes
