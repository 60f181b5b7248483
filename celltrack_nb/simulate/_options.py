"""Checks of the simulator's options."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from .._core.errors import InputError


def check_counts(least: int, **options: int) -> None:
    for name, value in options.items():
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"'{name}' must be a whole number of at least {least}, not {value!r}.")


def check_range(most: float = math.inf, **options: float) -> None:
    for name, value in options.items():
        if not isinstance(value, Real) or not (0 <= value <= most and math.isfinite(value)):
            wanted = "of at least 0" if most == math.inf else f"from 0 to {most:g}"
            raise InputError(f"'{name}' must be a number {wanted}, not {value!r}.")


def check_positive(**options: float) -> None:
    for name, value in options.items():
        if not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"'{name}' must be a number above 0, not {value!r}.")


def check_ndim(ndim: int) -> None:
    if ndim not in (2, 3):
        raise InputError(f"'ndim' must be 2 or 3, not {ndim!r}.")


def drift_vector(drift: Sequence[float] | None, ndim: int) -> np.ndarray:
    vector = np.zeros(ndim) if drift is None else np.asarray(drift, float)
    if vector.shape != (ndim,) or not np.isfinite(vector).all():
        raise InputError(f"'drift' needs one number for each of {', '.join('zyx'[-ndim:])}, not {drift!r}.")
    return vector
