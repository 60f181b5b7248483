"""The size of a pixel and the time between frames."""

import math
from dataclasses import dataclass

import numpy as np

from .errors import InputError


@dataclass(frozen=True)
class Calibration:
    """Physical size of one step along (z?, y, x), and the time from one frame to the next."""

    spacing: tuple[float, ...] = (1.0, 1.0)
    interval: float = 1.0
    length_unit: str = "px"
    time_unit: str = "frame"

    def __post_init__(self) -> None:
        object.__setattr__(self, "spacing", tuple(float(step) for step in self.spacing))
        object.__setattr__(self, "interval", float(self.interval))
        if len(self.spacing) not in (2, 3) or not all(0 < step < math.inf for step in self.spacing):
            raise InputError(
                f"The spacing must be two or three positive numbers, [Z] Y X, not {self.spacing}."
            )
        if not 0 < self.interval < math.inf:
            raise InputError(f"The frame interval must be a positive number, not {self.interval}.")

    def scale(self, ndim: int) -> np.ndarray:
        """The spacing of the last `ndim` axes. A z step that was never given equals the y step."""
        return np.array((self.spacing[0], *self.spacing)[-ndim:])

    def __str__(self) -> str:
        size = " × ".join(f"{step:.4g}" for step in self.spacing)
        return f"{size} {self.length_unit} per pixel, {self.interval:.4g} {self.time_unit} per frame"
