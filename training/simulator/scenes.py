"""Which specimens are seen in which microscopes, and how often."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from . import specimens
from .artefacts import dirt, recorded
from .optics import among_granules, bright_field, dic, fluorescence, membrane, phase_contrast, stained
from .specimens import Specimen

Microscope = Callable[[Generator, Specimen, float], np.ndarray]
_TRANSMITTED = (phase_contrast, bright_field, dic, stained)


class Scene(NamedTuple):
    image: np.ndarray
    labels: np.ndarray
    blobs: bool
    """Whether the cells are plain bright or dark blobs, which the blob detector outlines as well."""


class Kind(NamedTuple):
    weight: float
    specimen: Callable[[Generator, float], Specimen]
    microscopes: dict[Microscope, float]
    softest: float = 0.09
    """The greatest blur, as a share of the cells' width. Bacteria are near the limit of resolution."""


_FOR_BACTERIA: dict[Microscope, float] = {
    phase_contrast: 7,
    fluorescence: 1.5,
    bright_field: 1.2,
    dic: 0.5,
    membrane: 0.4,
}
KINDS = {
    "colony": Kind(13, specimens.colony, _FOR_BACTERIA, 0.25),
    "loose rods": Kind(10, specimens.loose_rods, _FOR_BACTERIA, 0.27),
    "channels": Kind(13, specimens.channels, {phase_contrast: 8, fluorescence: 1, bright_field: 1}, 0.2),
    "yeast": Kind(
        21,
        specimens.yeast,
        {bright_field: 8, phase_contrast: 1.5, dic: 1, fluorescence: 0.5, membrane: 0.3},
        0.07,
    ),
    "adherent": Kind(
        13,
        specimens.adherent,
        {phase_contrast: 3, bright_field: 2, dic: 2.5, fluorescence: 2.5, membrane: 0.5},
        0.06,
    ),
    "tissue": Kind(
        7,
        specimens.tissue,
        {membrane: 7, phase_contrast: 1, fluorescence: 1, bright_field: 0.5, dic: 0.5},
        0.07,
    ),
    "round cells": Kind(4, specimens.nuclei, {phase_contrast: 1, bright_field: 1, dic: 1, membrane: 0.5}),
    "nuclei": Kind(6, specimens.nuclei, {fluorescence: 4, stained: 1}, 0.12),
    "cluttered nuclei": Kind(5, partial(specimens.nuclei, most=0.25), {among_granules: 1}, 0.05),
    "spots": Kind(2.5, specimens.spots, {fluorescence: 2, stained: 1}),
    "empty": Kind(3, specimens.empty, {fluorescence: 1, bright_field: 2}),
}


def _drawn(rng: Generator, weights: list[float]) -> int:
    return int(rng.choice(len(weights), p=np.divide(weights, sum(weights))))


def simulate(rng: Generator, width: float, kind: str | None = None) -> Scene:
    """A scene with cells of about this width in pixels, of one of `KINDS` or of a random one."""
    kind = kind or list(KINDS)[_drawn(rng, [each.weight for each in KINDS.values()])]
    _, lay_out, microscopes, softest = KINDS[kind]
    microscope = list(microscopes)[_drawn(rng, list(microscopes.values()))]
    specimen = lay_out(rng, width)
    image = microscope(rng, specimen, width).astype(np.float32)
    image -= np.median(image)
    if specimen.labels.any():
        cells = image[specimen.labels > 0]
        low, high = np.quantile(cells, [0.05, 0.95])
        # A channel's own brightness says nothing of the contrast of the cells in it.
        image /= max(high - low, 1e-3) * 0.9 if kind == "channels" else max(high - low, high, -low, 1e-3)
    image = recorded(rng, image + dirt(rng, width, microscope in _TRANSMITTED), width, softest)
    return Scene(image.astype(np.float32), specimen.labels, kind in ("nuclei", "spots"))
