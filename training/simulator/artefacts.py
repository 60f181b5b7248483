"""What spoils an image: dirt, edges of the chamber, uneven light, blur and noise."""

import numpy as np
from numpy.random import Generator

from .fields import GRID, SHAPE, SIZE, blur, log_uniform, rotated, sign, specks, texture


def dirt(rng: Generator, width: float, transmitted: bool) -> np.ndarray:
    """Debris, and in transmitted light the rings and shadows of dust, in units of a cell's contrast."""
    image = np.zeros(SHAPE, np.float32)
    if rng.random() < 0.5:
        grain = max(width * rng.uniform(0.04, 0.11), 0.5)
        debris = specks(rng, log_uniform(rng, 0.005, 0.5) / width**2, grain) * log_uniform(rng, 0.1, 0.8)
        image += sign(rng) * (debris - rng.random() * blur(debris, 2 * grain)) if transmitted else debris
    if transmitted and rng.random() < 0.6:
        for _ in range(rng.geometric(0.18)):
            radius = width * log_uniform(rng, 0.25, 0.8 if rng.random() < 0.7 else 2.5)
            rho = np.hypot(*(GRID - rng.uniform(0, SIZE, (2, 1, 1)).astype(np.float32))) / radius
            shift = rng.choice([0, np.pi, rng.uniform(0, 7)])  # a bright centre, a dark one, or any
            rings = np.cos(rng.uniform(3, 8) * (rng.random() < 0.8) * rho ** rng.uniform(1, 1.6) + shift)
            strength = log_uniform(rng, 0.07, 0.7 if radius < 0.8 * width else 0.25)
            image += strength * rings * np.exp(-np.minimum(rho**2, 20))
    if rng.random() < 0.12:  # a scratch, or the edge of the chamber
        u, _ = rotated(GRID - rng.uniform(0, SIZE), rng.uniform(0, 7))
        u = (u + rng.uniform(0, 4) * texture(rng, 25)) / (width * log_uniform(rng, 0.08, 1))
        profile = np.exp(-np.minimum(u**2, 20)) * np.cos(rng.uniform(0, 3) * u + rng.uniform(0, 7))
        image += log_uniform(rng, 0.1, 1.2) * (profile + rng.normal(0, 0.3) * np.tanh(u))
    return image


def recorded(rng: Generator, image: np.ndarray, width: float, softest: float) -> np.ndarray:
    """An image whose cells have a contrast near 1, as a camera gives it. `softest` bounds blur / width."""
    image = blur(image, np.hypot(rng.uniform(0.2, 0.6), width * softest * rng.random()))
    image *= np.exp(rng.uniform(0, 0.3) * rng.random() * texture(rng, 35))
    image += rng.uniform(0, 0.3) * rng.random() ** 2 * texture(rng, 40)
    image += log_uniform(rng, 0.002, 0.04) * texture(rng, width * log_uniform(rng, 0.1, 1))
    if rng.random() < 0.15:
        image = np.minimum(image, max(np.quantile(image, rng.uniform(0.93, 1)), 0.5))
    noise = (
        texture(rng, rng.uniform(0.5, 1.1)) if rng.random() < 0.3 else rng.standard_normal(SHAPE, np.float32)
    )
    shot = np.sqrt(1 + rng.uniform(0, 3) * rng.random() * image.clip(0, 2))
    image += log_uniform(rng, 0.004, 0.14) * noise * shot
    if rng.random() < 0.1:  # few grey levels
        step = rng.uniform(0.02, 0.1)
        image = np.round(image / step) * step
    return image
