"""The terms in which the viewer and its scene speak of what is in view."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Mark(NamedTuple):
    """Over one frame, or all: a "ring" at a point, or an "arrow", "stroke" or "region" through several."""

    frame: int | None
    points: Sequence[Sequence[float]] | np.ndarray
    color: str
    shape: str = "ring"
    text: str = ""
    radius: float = 0


class Pane(NamedTuple):
    """A plane through the data: the axes that run down and across it, and where it lies on the canvas."""

    down: int
    across: int
    left: float = 0
    top: float = 0


class View(NamedTuple):
    """What the browser asks for. `box` is (left, top, right, bottom) on the canvas, in x pixels."""

    frame: int
    box: Sequence[float]
    scale: float
    at: Sequence[float]
    mode: str = "slice"
    channel: int = 0
    contrast: Sequence[float] | None = None
    layers: Sequence[str] = ("masks", "tails", "divisions", "probabilities")
    tail: int = 10
    selected: int | None = None
    slab: Sequence[int | None] = (None, None)
    """The first slice of a projection, and the one after its last."""


class Crop(NamedTuple):
    """The part of a pane's pixels that is in view, and the `shape` in which it is sent."""

    pane: Pane
    depth: int | None
    level: int
    spans: tuple[slice, slice]
    shape: tuple[int, int]
    rect: list[float]
    slab: slice

    def _plane(self, array: np.ndarray) -> np.ndarray:
        if array.ndim == 3 and self.depth is None:
            return array[self.slab, *self.spans].max(axis=0)
        if self.depth is not None:
            array = np.moveaxis(array, self.depth, 0)[self.level]
        return (array if self.pane.down < self.pane.across else array.T)[self.spans]

    def cut(self, array: np.ndarray) -> np.ndarray:
        """The pixels in view, thinned to at most about three times what is sent."""
        plane = self._plane(array)
        down, across = (
            max(1, have // (2 * want)) for have, want in zip(plane.shape, self.shape, strict=True)
        )
        return plane[::down, ::across]

    def sampled(self, array: np.ndarray) -> np.ndarray:
        """The nearest pixel for each one that is sent, as labels need."""
        plane = self._plane(array)
        for axis, (have, want) in enumerate(zip(plane.shape, self.shape, strict=True)):
            if have != want:
                plane = plane.take(((np.arange(want) + 0.5) * have / want).astype(int), axis)
        return plane
