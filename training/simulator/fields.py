"""Random numbers and random fields on the square that every scene fills."""

import numpy as np
from numpy.random import Generator
from scipy import fft

SIZE = 192  # pixels; holds a few of the largest cells, and four training crops
SHAPE = (SIZE, SIZE)
GRID = np.indices(SHAPE, dtype=np.float32)
FREQUENCY_SQUARED = (fft.fftfreq(SIZE)[:, None] ** 2 + fft.fftfreq(SIZE) ** 2).astype(np.float32)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sign(rng: Generator) -> int:
    return 1 if rng.random() < 0.5 else -1


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    """A periodic Gaussian blur, whose cost does not depend on sigma."""
    transfer = np.exp(np.maximum(-2 * float(np.pi * sigma) ** 2 * FREQUENCY_SQUARED[:, : SIZE // 2 + 1], -30))
    return fft.irfft2(fft.rfft2(image.astype(np.float32)) * transfer, SHAPE)


def texture(rng: Generator, sigma: float) -> np.ndarray:
    """A Gaussian random field with mean 0, variance 1 and grains of about sigma pixels."""
    field = blur(rng.standard_normal(SHAPE, np.float32), min(sigma, SIZE / 4))
    return (field - field.mean()) / field.std()


def specks(rng: Generator, density: float, sigma: float) -> np.ndarray:
    """Gaussian spots at `density` for each pixel, with log-normal peaks around 1."""
    points = np.zeros(SHAPE, np.float32)
    where = rng.integers(SIZE, size=(2, rng.poisson(density * SIZE**2)))
    points[tuple(where)] = rng.lognormal(0, 0.45, where.shape[1])
    return blur(points, sigma) * float(2 * np.pi * sigma**2)


def rotated(
    points: np.ndarray | tuple[np.ndarray, np.ndarray], angle: float
) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates along and across a direction, whose angle is measured from y towards x."""
    (y, x), cos, sin = points, float(np.cos(angle)), float(np.sin(angle))
    return y * cos + x * sin, x * cos - y * sin


def direction(angle: np.ndarray | float) -> np.ndarray:
    """The unit vector (y, x) of an angle, on a new last axis."""
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)
