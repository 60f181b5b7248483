"""The detections as the model sees them: free of units, and with what surrounds each one."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit

from ..._core.detections import Detections, frame_stride
from ..candidates import FrameIndex, cell_spacing
from .features import FINEST_FEATURE, standardised
from .fitting import Design, Prior, StudentT, columns, pick, thinned

_MAX_GAP = 5  # missed frames that a link may bridge, unless the user says
_NEIGHBOURS = 12
_PAUSE = 100  # usual steps; beyond that, a longer pause leaves no less of a cell's place to go by
_VOUCHED = 0.999  # the classifier's probability for what the user called a cell


class Scene:
    """Positions `x` are in cell spacings, and frames `t` count from 0 in steps of `stride`.

    For each detection, `room` is the log of the spacing around it, `clearance` that of the distance to its
    nearest neighbour, and `z_scores` its features beside those of its frame. `covariates` holds them all.
    """

    def __init__(self, detections: Detections, stride: int, max_steps: int) -> None:
        self.n, self.ndim = detections.positions.shape
        self.spacing, self.stride, self.max_steps = cell_spacing(detections), stride, max_steps
        origin = detections.positions.min(axis=0)
        # Rounded, so that the unit of length cannot tip a near tie.
        self.x = np.round((detections.positions - origin) / self.spacing, 6)
        jumps = np.diff(detections.frames, prepend=detections.frames[0]) // stride
        self.t = np.cumsum(np.minimum(jumps, max_steps + 1))  # what no link can bridge needs no more room
        self.cells_in_frame = np.bincount(self.t)
        self.clock, self.duration = self._timing(detections)
        self._members = sparse.csr_array((np.ones(self.n), (self.t, np.arange(self.n))))
        self.index = FrameIndex(self.x, self.t)
        self._describe_neighbours()
        self._field = None
        if detections.movie is not None and detections.movie.ndim == self.ndim:
            size = (np.array(detections.movie.frame_shape) - 1) * detections.calibration.scale(self.ndim)
            self._field = np.round(np.stack([-origin, size - origin]) / self.spacing, 6)
        table = detections.table
        self.features, self.halving, self.feature_names, self.size = standardised(
            table[detections.features], self.ndim
        )
        self.z_scores = np.clip(self.features - self._trend(self.features), -5, 5)
        self._read_probability(detections)
        self.z_score_terms = columns(self.n, self.z_scores, np.abs(self.z_scores) - 0.8)
        crowding = 2 * self.clearance, 4 * np.minimum(self.clearance + 0.3, 0), 2 * self.room
        self.covariates = columns(self.n, 1.0, self.z_score_terms, self.detector_odds / 2, *crowding)
        self.rarity = self._rarity()
        self.clutter_cost = self.rarity - self.log_density
        """The negative log density of just any detection at each one's place and with its features."""

    @classmethod
    def of(cls, detections: Detections, max_gap: int | None) -> "Scene":
        stride = frame_stride(detections.frames)
        steps = _MAX_GAP + 1 if max_gap is None else (max_gap + 1) * detections.stride // stride
        return cls(detections, stride, steps) if steps else cls(detections, 1, (max_gap or 0) + 1)

    def _timing(self, detections: Detections) -> tuple[np.ndarray, np.ndarray]:
        """Each detection's time, and how long each frame lasts until the next, both in usual steps."""
        durations, calibration = np.ones(len(self.cells_in_frame)), detections.calibration
        if calibration.uneven and self.t[-1]:
            frames = np.interp(np.arange(len(durations)), self.t, detections.frames)
            steps = np.diff(calibration.times(frames)) / np.diff(frames)
            durations[:-1] = np.clip(steps / np.quantile(steps, 0.5, method="lower"), 1 / _PAUSE, _PAUSE)
        return (np.cumsum(durations) - durations)[self.t], durations

    def elapsed(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The time that each link takes, in usual steps. With even frames it is their number."""
        return self.clock[target] - self.clock[source]

    def _read_probability(self, detections: Detections) -> None:
        self.probability, self.detector_odds, self.vouched = None, np.zeros(self.n), np.zeros(self.n, bool)
        if "probability" in detections.features:
            given = pd.to_numeric(detections.table["probability"], errors="coerce").astype(float)
            if given.notna().any():
                self.probability = given.fillna(given.median()).clip(0, 1).to_numpy()
                odds = logit(np.clip(self.probability, 0.005, 0.995))
                self.detector_odds = odds - odds.mean()
                if "classifier_labels" in detections.report.estimates:
                    self.vouched = self.probability >= _VOUCHED

    def _describe_neighbours(self) -> None:
        distance, rows = self.index.nearest(self.x, self.t, _NEIGHBOURS + 1)
        self.neighbour_distance, self.neighbours = np.maximum(distance[:, 1:], 0.05), rows[:, 1:]
        count = np.minimum(np.isfinite(self.neighbour_distance).sum(axis=1), 8)
        reach = np.where(count > 0, self.neighbour_distance[np.arange(self.n), count - 1], 1.0)
        ball = np.pi if self.ndim == 2 else 4 * np.pi / 3
        self.log_density = np.log(np.maximum(count - 0.5, 0.5) / (ball * np.maximum(reach, 0.3) ** self.ndim))
        self.room = (np.median(self.log_density) - self.log_density) / self.ndim
        self.clearance = np.log(np.minimum(self.neighbour_distance[:, 0], 4))
        self.clearance -= self._trend(self.clearance[:, None])[:, 0]

    def to_border(self, real: np.ndarray) -> np.ndarray:
        """The distance to the nearest edge of the field of view in y and x, and in z; negative outside it.
        Without images, the field is taken to end with the outermost of the `real` rows."""
        x = pick(self.x, real) if len(real) else self.x
        low, high = np.quantile(x, [0.0005, 0.9995], axis=0) if self._field is None else self._field
        distance = np.minimum(self.x - low, high - self.x)
        # Cells that all lie on one line or plane show nothing of where the field ends.
        distance[:, high - low < 2] = np.inf
        return np.column_stack([np.minimum(distance[:, -2], distance[:, -1]), distance[:, :-2]])

    def _trend(self, values: np.ndarray) -> np.ndarray:
        """Each row's mean over its frame, and over the frames around it if that holds few cells."""
        ends = np.cumsum(self.cells_in_frame)
        starts = ends - self.cells_in_frame
        margin = np.maximum(60 - self.cells_in_frame, 0) // 2
        low, high = np.maximum(starts - margin, 0), np.minimum(ends + margin, self.n)
        sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
        return ((sums[high] - sums[low]) / (high - low)[:, None])[self.t]

    def frame_sums(self, values: np.ndarray) -> np.ndarray:
        return self._members @ values

    def totals(self, node: np.ndarray, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """For each detection, the weighted sum of the rows of `values` that name it."""
        return sparse.csc_array((weight, node, np.arange(len(node) + 1)), shape=(self.n, len(node))) @ values

    def _rarity(self) -> np.ndarray:
        """The negative log density of each detection's features among all."""
        if not (k := self.z_scores.shape[1]):
            return np.zeros(self.n)
        nothing = np.zeros(self.n, np.int64)
        design = Design(self.z_scores, nothing, nothing, np.ones((1, 1)), np.empty((1, 0)))
        rows, weight = thinned(np.ones(self.n))
        sample = design._replace(value=self.z_scores[rows], span=nothing[rows], context=nothing[rows])
        return StudentT.fit(sample, weight, Prior(np.eye(k), 4, FINEST_FEATURE), None).cost(design)
