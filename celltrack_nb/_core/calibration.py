"""The size of a pixel and the time of each frame."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

_ROUNDING = 1e-3  # steps that differ by a smaller share are one step, written with few digits
_JITTER = 0.1  # a camera's usual lateness, as a share of the step: measured, but not worth a word


@dataclass(frozen=True)
class Calibration:
    """Physical size of one step along (z?, y, x), and the typical time from one frame to the next."""

    spacing: tuple[float, ...] = (1.0, 1.0)
    interval: float = 1.0
    length_unit: str = "px"
    time_unit: str = "frame"
    stamps: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    """(frame, time) where frames are unevenly spaced. Without any, a time is the frame times the interval."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "spacing", tuple(float(step) for step in self.spacing))
        object.__setattr__(self, "interval", float(self.interval))
        object.__setattr__(self, "stamps", tuple((int(frame), float(time)) for frame, time in self.stamps))
        if len(self.spacing) not in (2, 3) or not all(0 < step < math.inf for step in self.spacing):
            raise InputError(
                f"The spacing must be two or three positive numbers, [Z] Y X, not {self.spacing}."
            )
        if not 0 < self.interval < math.inf:
            raise InputError(f"The frame interval must be a positive number, not {self.interval}.")
        if self.stamps and not (np.isfinite(self._knots).all() and (np.diff(self._knots) > 0).all()):
            raise InputError("The time stamps must be pairs of a frame and its time, both rising.")

    @cached_property
    def _knots(self) -> np.ndarray:
        return np.transpose(self.stamps)

    def scale(self, ndim: int) -> np.ndarray:
        """The spacing of the last `ndim` axes. A z step that was never given equals the y step."""
        return np.array((self.spacing[0], *self.spacing)[-ndim:])

    def times(self, frames: ArrayLike) -> np.ndarray:
        """The time of each frame. One without a stamp lies evenly between its neighbours."""
        frames = np.asarray(frames, float)
        if not self.stamps:
            return frames * self.interval
        known, times = self._knots
        return np.interp(frames, known, times) + (frames - frames.clip(known[0], known[-1])) * self.interval

    def elapsed(self, start: ArrayLike, end: ArrayLike) -> np.ndarray:
        """The time from some frames to others."""
        return self.times(end) - self.times(start) if self.stamps else self.times(np.subtract(end, start))

    def with_times(self, frames: ArrayLike, times: ArrayLike, unit: str) -> "Calibration":
        """With these rising times of two or more frames. Even ones need no stamps."""
        frames, times = np.asarray(frames), np.asarray(times, float)
        steps = np.diff(times) / np.diff(frames)
        mean = (times[-1] - times[0]) / (frames[-1] - frames[0])
        if np.ptp(steps) <= _ROUNDING * mean:
            return replace(self, interval=float(f"{mean:.9g}"), time_unit=unit, stamps=())
        # Beside pauses, the typical step is one that occurs.
        typical = mean if np.ptp(steps) <= _JITTER * mean else np.quantile(steps, 0.5, method="lower")
        stamps = tuple(zip(frames.tolist(), times.tolist(), strict=True))
        return replace(self, interval=float(f"{typical:.9g}"), time_unit=unit, stamps=stamps)

    def renumbered(self, first: int, stride: int = 1) -> "Calibration":
        """For frames that are counted from `first`, of which one in `stride` is kept."""
        stamps = ((divmod(frame - first, stride), time) for frame, time in self.stamps)
        kept = tuple((frame, time) for (frame, between), time in stamps if not between)
        return replace(self, interval=self.interval * stride, stamps=kept)

    @property
    def uneven(self) -> tuple[float, float] | None:
        """The shortest and the longest time from frame to frame, if they differ by more than jitter."""
        if len(self.stamps) < 2:
            return None
        frames, times = np.diff(self._knots)
        steps = times / frames
        return (steps.min(), steps.max()) if np.abs(steps / self.interval - 1).max() > _JITTER else None

    def __str__(self) -> str:
        size = " × ".join(f"{step:.4g}" for step in self.spacing)
        step = " to ".join(f"{time:.4g}" for time in self.uneven or [self.interval])
        return f"{size} {self.length_unit} per pixel, {step} {self.time_unit} per frame"
