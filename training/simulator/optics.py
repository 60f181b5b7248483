"""Kinds of microscopy. Each function gives a noiseless image of a specimen with cells of the given width."""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage
from skimage.segmentation import find_boundaries

from .fields import FREQUENCY_SQUARED, blur, direction, log_uniform, sign, specks, texture
from .specimens import Specimen


def _defocused(wave: np.ndarray, fresnel: float) -> np.ndarray:
    """The intensity after Fresnel propagation, exp(−iπ λz f²), with `fresnel` = λz in pixels².

    The mean of two distances stands in for partial coherence.
    """
    spectrum, chirp = fft.fft2(wave), np.complex64(-1j * np.pi * fresnel) * FREQUENCY_SQUARED
    near, far = (abs(fft.ifft2(spectrum * np.exp(share * chirp))) ** 2 for share in (0.6, 1.3))
    return (near + far) / 2


def _fringes(rng: Generator, device: np.ndarray, width: float) -> np.ndarray:
    """The transmission of walls too tall for `_defocused`: a dark edge between two bright fringes."""
    solid = abs(device) > 0.3 * abs(device).max()
    depth = ndimage.distance_transform_edt(solid) - ndimage.distance_transform_edt(~solid)
    depth = blur(depth.clip(-width), 0.7) / (width * rng.uniform(0.06, 0.16))
    outer, edge, inner = (np.exp(-np.minimum((depth - at) ** 2, 20)) for at in (-1.7, 0.3, 2.3))
    bright = rng.uniform(0, 0.6) * outer + rng.uniform(0.1, 0.7) * inner + rng.uniform(-0.1, 0.3) * solid
    return np.exp(blur(bright - rng.uniform(0.35, 1.3) * edge, 0.5))


def phase_contrast(rng: Generator, specimen: Specimen, width: float) -> np.ndarray:
    """Zernike's: I = (t − (φ − φ̄))², where the ring passes the share t and shifts the low frequencies φ̄.

    The blurred φ̄ gives halo and shade-off, and thick objects turn bright where φ − φ̄ exceeds 2t.
    """
    phase = specimen.mass + specimen.device
    near, share = width * log_uniform(rng, 0.25, 1.2), rng.uniform(0.3, 1)
    surround = share * blur(phase, near) + (1 - share) * blur(phase, near * rng.uniform(2, 5))
    passed = log_uniform(rng, 0.6, 3)
    relief = phase - rng.uniform(0.75, 1.1) * surround
    if specimen.device.any():  # walls do not turn bright again: they are too thick to be in focus
        return np.logaddexp(0, 2 * (passed / 2 - relief)) ** rng.uniform(1, 1.5)
    return (passed - relief) ** 2


def bright_field(rng: Generator, specimen: Specimen, width: float) -> np.ndarray:
    """A weak phase object out of focus on either side."""
    strength, absorption = log_uniform(rng, 0.4, 2.5), rng.uniform(0, 0.2) * rng.random()
    fresnel = sign(rng) * (width * rng.uniform(0.1, 0.38)) ** 2
    cells = np.exp(np.complex64(1j * strength - absorption * strength) * blur(specimen.mass, 0.5))
    image = _defocused(cells, fresnel)
    if specimen.device.any():  # traps are taller than cells, so they have a focus of their own
        if rng.random() < 0.5:
            return image * _fringes(rng, specimen.device, width) ** min(strength, 1.2)
        walls = np.exp(np.complex64(1j * strength * 0.7) * blur(specimen.device, 0.6))
        image *= _defocused(walls, fresnel * rng.uniform(0.5, 1.8))
        slope = np.hypot(*np.gradient(blur(specimen.device, width / 14))) * width / 6
        image *= 1 - rng.uniform(0, 0.8) * np.tanh(slope)  # steep walls bend light out of the aperture
    return image


def dic(rng: Generator, specimen: Specimen, width: float) -> np.ndarray:
    """Differential interference contrast: I = 1 + sin(bias + shear · ∇φ)."""
    phase = blur(specimen.mass + specimen.device, 0.6)
    slope = (
        np.tensordot(direction(rng.uniform(0, 7)), np.gradient(phase), 1) * width * rng.uniform(0.05, 0.25)
    )
    return 1 + np.sin((rng.uniform(-0.6, 0.3) + slope).clip(-2, 1.6)) + rng.normal(0, 0.06) * phase


def fluorescence(rng: Generator, specimen: Specimen, width: float) -> np.ndarray:
    """Dye throughout the cell, with haze from other planes. Quantitative phase looks the same."""
    haze = rng.uniform(0, 0.8) * rng.random() * blur(specimen.mass, width * rng.uniform(0.4, 2))
    return specimen.mass + haze + rng.uniform(0, 0.05) * abs(specimen.device)


def among_granules(rng: Generator, specimen: Specimen, width: float) -> np.ndarray:
    """Fluorescence in a crowd of much smaller bright things, such as yolk or vesicles."""
    grain = max(width * rng.uniform(0.035, 0.1), 0.5)
    granules = specks(rng, log_uniform(rng, 0.008, 0.15) / grain**2, grain)
    granules = granules.clip(0) ** rng.uniform(1, 1.6)
    granules *= np.exp(rng.uniform(0, 0.5) * texture(rng, width * rng.uniform(0.3, 2)))
    granules *= rng.uniform(0.2, 0.75) / max(np.quantile(granules, 0.995), 0.5)
    return fluorescence(rng, specimen, width) + granules * (1 - 0.7 * (specimen.labels > 0))


def stained(rng: Generator, specimen: Specimen, width: float) -> np.ndarray:
    """Absorption by the Beer–Lambert law, I = exp(−dye), in a paler matrix."""
    matrix = rng.uniform(0, 0.15) * (texture(rng, width) + 0.5 * texture(rng, width / 8)).clip(0)
    return np.exp(-log_uniform(rng, 0.3, 2) * (specimen.mass + matrix))


def membrane(rng: Generator, specimen: Specimen, width: float) -> np.ndarray:
    """Dye along the outlines, uneven and beaded, with vesicles inside."""
    labels = specimen.labels
    edges = blur(find_boundaries(labels), max(width * rng.uniform(0.01, 0.07), 0.3))
    edges = edges.clip(0) / max(edges.max(), 1e-3)
    beading = rng.uniform(0.05, 0.35) * texture(rng, width / 10) + rng.uniform(0.05, 0.4) * texture(
        rng, width / 2
    )
    cytoplasm = rng.uniform(0, 0.35) * specimen.mass * np.exp(0.4 * texture(rng, max(width / 16, 0.5)))
    vesicles = rng.uniform(0, 0.5) * specks(rng, log_uniform(rng, 0.1, 3) / width**2, max(width / 16, 0.7))
    nearby = ndimage.maximum_filter(labels > 0, 3)
    image = edges ** rng.uniform(1, 2) * np.exp(beading) + cytoplasm + vesicles * nearby
    return image if rng.random() < 0.85 else image.max() - image
