"""Lines that a user draws, as pixels."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._core.errors import InputError


def points_of(given: Any, ndim: int, what: str) -> np.ndarray:
    """One point or several, as an array of rows."""
    try:
        points = np.atleast_2d(np.array(given, float))
    except (TypeError, ValueError):
        points = np.empty((0, 0))
    if points.ndim != 2 or points.shape[1] != ndim or not len(points) or not np.isfinite(points).all():
        raise InputError(f"{what} must be a list of points ({', '.join('zyx'[-ndim:])}), in pixels.")
    return points


def brushed(stroke: Any, radius: float, shape: tuple[int, ...], scale: np.ndarray) -> np.ndarray:
    """The flat indices of a boolean image, or of the pixels within `radius` pixels along x of a path."""
    if isinstance(stroke, np.ndarray) and stroke.dtype == bool:
        if stroke.shape != shape:
            raise InputError(f"A mask to paint must have the frame's shape, {shape}, not {stroke.shape}.")
        return np.flatnonzero(stroke)
    points, stretch, found = points_of(stroke, len(shape), "A stroke"), scale / scale[-1], []
    for start, end in zip(points, [*points[1:], points[-1]], strict=True):
        low = np.ceil(np.minimum(start, end) - radius / stretch).clip(0, shape).astype(int)
        high = np.floor(np.maximum(start, end) + radius / stretch + 1).clip(low, shape).astype(int)
        pixels = np.argwhere(np.ones(high - low, bool)) + low
        near = np.linalg.norm(_offsets(pixels * stretch, start * stretch, end * stretch), axis=1) <= radius
        found.append(pixels[near])
    # However fine the brush, it marks the pixels that it is on.
    on = np.rint(points.clip(-1, shape)).astype(int)
    found.append(on[((on >= 0) & (on < shape)).all(axis=1)])
    return np.unique(np.ravel_multi_index(tuple(np.vstack(found).T), shape))


def beyond_line(pixels: np.ndarray, line: Any, through: str, scale: np.ndarray) -> np.ndarray:
    """Each pixel's side of a path whose ends run straight on. In 3D it cuts `through` an axis."""
    ndim = len(scale)
    if through not in ("z", "y", "x") or (ndim == 2 and through != "z"):
        raise InputError(f"In 3D a line cuts through z, y or x, and in 2D only through z; not {through!r}.")
    plane = [axis for axis, name in enumerate("zyx"[-ndim:]) if name != through]
    try:
        points = points_of(line, 2, "A line")
    except InputError:
        points = points_of(line, ndim, "A line")[:, plane]
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))] * scale[plane]
    if len(points) < 2:
        raise InputError("A line needs two different points.")
    places, least, side = pixels[:, plane] * scale[plane], np.full(len(pixels), np.inf), np.zeros(len(pixels))
    for start, end in pairwise(points):
        offset, (down, across) = _offsets(places, start, end), (end - start) / np.linalg.norm(end - start)
        distance, aside = np.linalg.norm(offset, axis=1), offset @ (across, -down)
        # Two stretches are equally near beyond their corner; the one that the pixel lies more beside decides.
        nearer = np.where(np.isclose(distance, least), np.abs(aside) > np.abs(side), distance < least)
        least[nearer], side[nearer] = distance[nearer], aside[nearer]
    return side > 0


def _offsets(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From the nearest point of a line segment to each point."""
    along = end - start
    share = ((points - start) @ along / max(along @ along, 1e-12)).clip(0, 1)
    return points - start - share[:, None] * along
