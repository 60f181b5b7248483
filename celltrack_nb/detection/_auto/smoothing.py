"""Takes the hot pixels, the noise and the background out of a frame."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..._image.grids import downsample, neighbour_steps, noise_gain, upsample


def fast_gaussian(image: np.ndarray, sigma: ArrayLike, slack: float = 0.05) -> np.ndarray:
    """Nearly a Gaussian blur, in a third of the time. Its variance may be off by the share `slack`.

    It is a chain of sums of two shifted copies of the flattened image, the shifts growing as it gets smooth.
    """
    chains = [_chain(each**2, slack) for each in np.full(image.ndim, sigma).tolist()]
    padded = mirrored(image, [sum(shifts) + (rest > 0) for shifts, rest in chains])
    source, target = padded.ravel(), np.empty(padded.size, np.float32)
    end, gain = padded.size, 1.0
    for (shifts, rest), step in zip(chains, neighbour_steps(padded.shape), strict=True):
        for shift in 2 * shifts:
            end -= shift * step
            np.add(source[:end], source[shift * step :][:end], out=target[:end])
            source, target, gain = target, source, 2 * gain
        if rest:
            end -= 2 * step
            sides = np.add(source[:end], source[2 * step :][:end], out=target[:end])
            sides *= rest / (2 - 2 * rest)
            sides += source[step:][:end]
            source, target, gain = target, source, gain / (1 - rest)
    return source.reshape(padded.shape)[tuple(map(slice, image.shape))] * np.float32(1 / gain)


def mirrored(image: np.ndarray, margins: list[int]) -> np.ndarray:
    """NumPy's symmetric padding, without its cost for each call."""
    if any(margin > side for margin, side in zip(margins, image.shape, strict=True)):
        return np.pad(image, [(margin, margin) for margin in margins], "symmetric")
    padded = np.empty(
        [side + 2 * margin for margin, side in zip(margins, image.shape, strict=True)], image.dtype
    )
    padded[tuple(slice(margin, -margin or None) for margin in margins)] = image
    for axis, margin in enumerate(margins):
        if margin:
            lines = padded.swapaxes(0, axis)
            lines[:margin], lines[-margin:] = (
                lines[margin : 2 * margin][::-1],
                lines[-2 * margin : -margin][::-1],
            )
    return padded


def _chain(variance: float, slack: float) -> tuple[list[int], float]:
    """Shifts s, each used twice for a variance of s²/2, and the variance left for three adjacent pixels."""
    shifts: list[int] = []
    spare = max(slack * variance, 0.05)
    while variance + spare >= 0.5 and variance > spare:
        shifts.append(min(max(int((2 * variance) ** 0.5), 1), sum(shifts) + 1))
        variance -= shifts[-1] ** 2 / 2
    return shifts, variance if variance > spare else 0.0


def denoising(extent: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """The lightest blur that brings the noise to a tenth of the contrast, within limits; and what is left."""
    sigma = np.maximum(0.05 * extent, np.minimum(0.72, 0.13 * extent))
    while True:
        left = noise * noise_gain(sigma)
        if left < 0.1 or sigma[-1] >= 0.12 * extent[-1]:
            return sigma, left
        sigma = 1.2 * sigma


def background(image: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """Whatever in the image is over two cells wide."""
    factors = np.maximum(extent // 2, np.minimum(extent // 1, 6)).astype(int)
    coarse = fast_gaussian(downsample(image, factors), 0.5)
    window = 2 * np.round(extent / factors).astype(int) + 1
    return upsample(
        fast_gaussian(ndimage.grey_opening(coarse, window, mode="nearest"), 1), factors, image.shape
    )
