"""The distribution of true displacements, recovered from those of all links and of false ones."""

from dataclasses import dataclass
from functools import cached_property
from math import gamma, pi
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from .._core.detections import Detections
from .._core.errors import InputError
from .._core.lineage import Lineage
from ._changes import change_points, jolts
from ._counts import PairCounts, count_pairs
from ._longest import longest_index

EASY_DENSITY = 0.06  # the hardest of the paper's real videos, table 3
FEW_FALSE = 0.3  # per true link


class TrackerCheck(NamedTuple):
    """A Kolmogorov-Smirnov comparison of a tracker's steps with the recovered distribution."""

    statistic: float
    """The largest difference between the two CDFs, from 0 to 1. The better tracker has the smaller one."""
    p_value: float
    """Takes the recovered curve as exact, so with thousands of links it is small for any tracker."""
    links: int


@dataclass(frozen=True, eq=False, repr=False)
class Gating:
    """Kan's three curves over `radii` and what follows from them. Lengths are calibrated, per frame."""

    detections: Detections
    method: str
    """How the number of true links was found: "A" from the detector's error rates, "B" without them."""
    _counts: PairCounts
    _true_share: float
    _smoothing: int

    @property
    def radii(self) -> np.ndarray:
        return self._counts.radii

    @property
    def true_links(self) -> float:
        """The estimated number of true links (equations 10 and 12)."""
        return self._true_share * float(self._counts.later.sum())

    @property
    def all_links(self) -> float:
        """The number of pairs of detections in successive frames."""
        return float(self._counts.earlier @ self._counts.later)

    @property
    def between(self) -> np.ndarray:
        """The CDF of the distance between any two detections in successive frames."""
        return self._counts.between.sum(axis=0) / self.all_links

    @property
    def within(self) -> np.ndarray:
        """The CDF of the distance between two detections in one frame, which stands for false links."""
        false = self._counts.false_links(self._true_share).sum(axis=0)
        return false / (self.all_links - self.true_links or 1)

    @cached_property
    def _excess(self) -> np.ndarray:
        return self._counts.between - self._counts.false_links(self._true_share)

    @cached_property
    def recovered(self) -> np.ndarray:
        """The CDF of true displacements by equation 9, median filtered. Being an estimate, it may pass 1."""
        return ndimage.median_filter(
            self._excess.sum(axis=0) / self.true_links, self._smoothing, mode="nearest"
        )

    @cached_property
    def _chance(self) -> np.ndarray:
        """How many false links up to each radius there are for each true one."""
        return self._counts.false_links(self._true_share).sum(axis=0) / self.true_links

    @cached_property
    def _end(self) -> int:
        return longest_index(
            self.radii, self.recovered, self.within, self._chance, self.true_links, self._true_share
        )

    @property
    def longest_step(self) -> float:
        """The longest step that a cell is believed to make between two frames (equation 11)."""
        return float(self.radii[self._end])

    @property
    def gate(self) -> float:
        """The gating distance: `longest_step`, and up to a quarter more while few false links come in."""
        clear = self.radii[self._chance <= FEW_FALSE].max(initial=0)
        return float(np.clip(clear, self.longest_step, 1.25 * self.longest_step))

    @cached_property
    def cdf(self) -> np.ndarray:
        """`recovered` made a proper distribution: never falling, and 1 from the longest step on."""
        rising = np.maximum.accumulate(self.recovered.clip(0, 1))
        if rising[self._end] == 0:
            return (self.radii >= self.longest_step).astype(float)
        return np.minimum(rising / rising[self._end], 1)

    @property
    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle of the span that ends at each radius, and the share of steps that lie in it."""
        return np.append(0, np.sqrt(self.radii[1:] * self.radii[:-1])), np.diff(self.cdf, prepend=0)

    @property
    def mean_step(self) -> float:
        lengths, shares = self._spans
        return float(lengths @ shares)

    @property
    def rms_step(self) -> float:
        lengths, shares = self._spans
        return float(np.sqrt(lengths**2 @ shares))

    @property
    def mean_speed(self) -> float:
        """The cells' mean speed, in units of length per unit of time."""
        return self.mean_step / self.detections.calibration.interval

    @cached_property
    def _extent(self) -> np.ndarray:
        """The sides of the field of view, or of the box around the detections; flat axes are left out."""
        movie, positions = self.detections.movie, self.detections.positions
        sides = spread = np.ptp(positions, axis=0)
        if movie is not None:
            sides = np.array(movie.frame_shape) * self.detections.calibration.scale(movie.ndim)
        return sides[spread > 0]

    @property
    def density(self) -> float:
        """Mori's normalised density Nπσ²/L², or its like in 3D: how many cells lie within one σ of a step."""
        if not (ndim := len(self._extent)):
            return 0.0
        ball = pi ** (ndim / 2) / gamma(ndim / 2 + 1) * (self.rms_step / ndim**0.5) ** ndim
        return float(self._counts.later.mean() * ball / self._extent.prod())

    def advised_interval(self, density: float = EASY_DENSITY) -> float:
        """The time between frames at which the normalised density would be `density`.

        Steps are taken to grow in proportion to the interval. For diffusing cells they grow more slowly,
        so a longer interval is safer than it seems, and a shorter one helps less.
        """
        if not density > 0:
            raise InputError(f"The density to aim for must be positive, not {density}.")
        if self.density == 0:
            return np.inf
        return self.detections.calibration.interval * (density / self.density) ** (1 / len(self._extent))

    @property
    def advice(self) -> str:
        """What the density says about the frame rate, in a sentence."""
        calibration, advised = self.detections.calibration, self.advised_interval()
        if advised == np.inf:
            return "The cells do not move, so any frame rate will do."
        start, unit = f"The normalised density is {self.density:.2g}", calibration.time_unit
        factor, every = advised / calibration.interval, f"{float(f'{advised:.2g}'):g} {unit}"
        if factor >= 1:
            limit = f"{factor:.1f} times as far apart" if unit == "frame" else f"{every} apart"
            return f"{start}: frames come often enough, and could be up to {limit}."
        rate = f"frames {1 / factor:.1f} times as often" if unit == "frame" else f"a frame every {every}"
        return f"{start}: cells are easily confused. Take {rate}."

    def change_points(self, *, significance: float = 0.01, least_change: float = 0.1) -> list[int]:
        """The frames from which cells move differently: each is the first that the new steps lead to.

        A change counts if the CDFs before and after differ by `least_change`, and by more than they do in
        all but a share `significance` of shuffles of the frames.
        """
        if not (0.001 <= significance < 1 and 0 <= least_change <= 1):
            raise InputError("Choose a significance from 0.001 to below 1, and a least_change from 0 to 1.")
        excess = self._excess[:, : self._end + 1]
        found = change_points(excess, self._counts.later, significance, least_change)
        return self._counts.frames[found].tolist()

    @cached_property
    def jolts(self) -> list[int]:
        """The frames into which most cells jump further than is usual around that time."""
        usual = int(np.searchsorted(self.cdf, 0.9))
        counts = self._counts
        return counts.frames[jolts(self._excess[:, usual], np.minimum(counts.earlier, counts.later))].tolist()

    def check(self, lineage: Lineage) -> TrackerCheck:
        """Judge a tracker without ground truth, by the lengths of its links between successive frames."""
        from scipy.stats import kstwo

        source, target = lineage.links.T
        frames, positions = lineage.detections.frames, lineage.detections.positions
        steps = np.linalg.norm(positions[target] - positions[source], axis=1)
        steps = np.sort(steps[frames[target] - frames[source] == self._counts.lag]) / self._counts.lag
        if not len(steps):
            raise InputError("This lineage has no link between successive frames; track the cells first.")
        statistic = float(np.abs(np.searchsorted(steps, self.radii, "right") / len(steps) - self.cdf).max())
        return TrackerCheck(statistic, float(kstwo.sf(statistic, len(steps))), len(steps))

    def __repr__(self) -> str:
        unit = self.detections.calibration.length_unit
        lengths = f"gate {self.gate:.3g} {unit}, mean step {self.mean_step:.3g} {unit}"
        return f"<Gating: {lengths}, method {self.method}>"


def estimate(
    detections: Detections | pd.DataFrame,
    *,
    false_rate: float | None = None,
    miss_rate: float | None = None,
    smoothing: int = 5,
) -> Gating:
    """Recover the distribution of the cells' steps, and from it the gating distance (algorithm 1).

    With the detector's `false_rate` or `miss_rate` this is method A, without them method B. `smoothing`
    is the width of the median filter, in radii; the paper's appendix on it is not available.

    The longest step is where the recovered curve first reaches 1, but real curves need two departures.
    With false detections it may level off below 1: then it is where the curve stops rising. For cells that
    keep their distance it overshoots 1 while many steps are still longer: then it is the top of the curve,
    or where the true links no longer outnumber the detections. The gate adds a margin where that is cheap,
    since the paper finds too wide a gate safer than too narrow a one. False links are reckoned for each
    pair of frames, since a population grows.
    """
    for name, rate in (("false_rate", false_rate), ("miss_rate", miss_rate)):
        if rate is not None and not 0 <= rate < 1:
            raise InputError(f"The {name} is a share, from 0 to below 1, not {rate}.")
    if not (isinstance(smoothing, int) and smoothing in range(1, 32, 2)):
        raise InputError(f"The smoothing must be an odd number from 1 (none) to 31, not {smoothing}.")
    if isinstance(detections, pd.DataFrame):
        detections = Detections(detections)
    if not isinstance(detections, Detections):
        raise InputError(
            f"Give detections or a table of them, not a {type(detections).__name__}; detect the cells first."
        )
    method = "B" if false_rate is None and miss_rate is None else "A"
    true_share = (1 - (false_rate or 0)) * (1 - (miss_rate or 0))
    return Gating(detections, method, count_pairs(detections), true_share, smoothing)
