"""Outlines of single cells, and the canvas on which they press against each other.

A shape is a function ρ(u, v) of the coordinates along and across the cell: 0 on its axis, 1 on its edge.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .fields import GRID, SHAPE, SIZE, rotated, texture


class Shape(NamedTuple):
    rho: Callable[[np.ndarray, np.ndarray], np.ndarray]
    reach: float
    """No part lies further from the centre."""


def rod(length: float, width: float, bend: float = 0, constriction: float = 0) -> Shape:
    """A spherocylinder with curvature `bend`, narrowed at its middle by the share `constriction`."""
    half, radius = max(length - width, 0) / 2, width / 2

    def rho(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        waist = 1 - constriction * np.exp(-np.minimum((2 * u / radius) ** 2, 20))
        return np.hypot(np.maximum(abs(u) - half, 0), v - bend * (u**2 - half**2 / 3) / 2) / (radius * waist)

    return Shape(rho, half + radius + abs(bend) * half**2 / 3)


def oval(length: float, width: float, power: float = 2) -> Shape:
    """A superellipse, |2u / length|^p + |2v / width|^p = 1, which nears a rectangle as p grows."""
    return Shape(
        lambda u, v: (abs(2 * u / length) ** power + abs(2 * v / width) ** power) ** (1 / power), 0.7 * length
    )


def lobed(rng: Generator, length: float, width: float, roughness: float, protrusions: int = 0) -> Shape:
    """An ellipse whose radius varies with the angle: by a few harmonics, and by pointed protrusions."""
    angles, orders = np.linspace(-np.pi, np.pi, 97), np.arange(2, 8)[:, None]
    waves = rng.normal(size=orders.shape) / orders * np.cos(orders * angles + rng.uniform(0, 7, orders.shape))
    radius = np.exp(roughness * waves.sum(axis=0))
    for index in range(protrusions):
        at = index * np.pi + rng.normal(0, 0.4) if index < 2 else rng.uniform(0, 7)
        away = abs((angles - at + np.pi) % (2 * np.pi) - np.pi)
        radius += rng.uniform(0.2, 1.2) * np.exp(-away / rng.uniform(0.1, 0.35))

    def rho(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        u, v = 2 * u / length, 2 * v / width
        return np.hypot(u, v) / np.interp(np.arctan2(v, u), angles, radius)

    return Shape(rho, radius.max() * length / 2)


class Canvas:
    """Each pixel goes to the shape with the least ρ there, so that neighbours flatten where they meet."""

    def __init__(self, rng: Generator, warp: float = 0, wavelength: float = 20) -> None:
        self.grid = GRID + warp * np.array([texture(rng, wavelength) for _ in "yx"]) if warp else GRID
        self.margin = 3 * warp + 2
        self.rho = np.full(SHAPE, 2, np.float32)
        self.owner = np.zeros(SHAPE, np.int32)
        self.radii = [1.0]

    def add(self, shape: Shape, centre: np.ndarray, angle: float, width: float, overlap: float = 1) -> bool:
        """Paint a shape, unless it is out of view or more than the share `overlap` of it is taken."""
        reach = shape.reach + self.margin
        box = tuple(slice(max(int(at - reach), 0), min(max(int(at + reach) + 1, 0), SIZE)) for at in centre)
        offset = self.grid[:, *box] - centre.astype(np.float32)[:, None, None]
        rho = shape.rho(*rotated(offset, angle))
        inside = rho < 1
        if not inside.any() or (overlap < 1 and (self.rho[box][inside] < 1).mean() > overlap):
            return False
        nearer = rho < self.rho[box]
        self.rho[box][nearer], self.owner[box][nearer] = rho[nearer], len(self.radii)
        self.radii.append(width / 2)
        return True

    @property
    def labels(self) -> np.ndarray:
        return self.owner * (self.rho < 1)

    @property
    def radius(self) -> np.ndarray:
        """Half the width of the nearest shape."""
        return np.array(self.radii, np.float32)[self.owner]

    @property
    def cover(self) -> np.ndarray:
        """The share of each pixel that lies in a shape."""
        return np.clip((1 - self.rho) * self.radius + 0.5, 0, 1) * (self.rho < 2)

    @property
    def height(self) -> np.ndarray:
        """The thickness of round bodies, √(1 − ρ²), with a soft edge against aliasing."""
        return np.sqrt(np.maximum(1 - self.rho**2, 0.08)) * self.cover
