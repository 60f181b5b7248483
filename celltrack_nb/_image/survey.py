"""The size and polarity of a movie's cells, from the blobs in a few frames.

Blobs are the extremes over position and scale of a difference of Gaussians (Lindeberg 1998, Lowe 2004).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.movie import Movie
from ..progress import counted
from .grids import as_float, blur, downsample, mend_hot_pixels, pixel_noise, rounding, weighted_quantile

LEVELS = 3  # scales for each doubling of size
SIGNIFICANT = 6.0  # standard deviations of the noise
DISC_RESPONSE = 0.15  # of a soft disc of contrast 1
BLOB = np.dtype([(name, float) for name in ("diameter", "response", "roundness", "depth")])


class Survey(NamedTuple):
    """What a movie's typical cell looks like."""

    diameter: float
    """Across the image plane, in calibrated units."""
    dark: bool
    """Whether cells are darker than their background."""
    extent: tuple[float, ...]
    """The diameter in pixels along (z?, y, x). Along z it is measured: optics stretch cells that way."""
    found: bool
    """False if nothing stood out from the noise, so that the rest is a guess."""
    contrast: float = 0.0
    """Roughly, how far its brightness lies from the background's."""
    support: float = 0.0
    """The votes for this size, as a share of those for the commonest."""
    ambiguous: bool = False
    """Whether blobs of this size and the opposite sign get nearly as many votes, as in noise."""
    frames: tuple[int, ...] = ()
    """Those of the frames it looked at that show anything."""


def survey(movie: Movie, *, diameter: float | None = None, dark: bool | None = None) -> Survey:
    """Estimate whichever of `diameter` and `dark` is not given."""
    return rival_surveys(movie, diameter=diameter, dark=dark)[0]


def rival_surveys(movie: Movie, *, diameter: float | None = None, dark: bool | None = None) -> list[Survey]:
    """One survey for each common size of blob, the commonest first: cells, or their specks or colonies."""
    spacing = np.array(movie.calibration.spacing)
    pixel, side = float(np.sqrt(spacing[-2:].prod())), min(movie.frame_shape[-2:])
    frames, blobs, skew = _sample(movie)
    if diameter is not None:
        blobs = blobs[np.abs(np.log2(blobs["diameter"] * pixel / diameter)) < 1]
    bright, shadows = blobs[blobs["response"] > 0], blobs[blobs["response"] < 0]
    if dark is None:
        # The skew fails where cells fill the field, and the votes where they are hollow.
        for_bright, for_dark = (_votes(each, side).sum() + 1e-300 for each in (bright, shadows))
        lean = np.log(for_bright) - np.log(for_dark)
        dark = bool(lean < 0 if abs(lean) > 3 else skew + 3 * np.clip(lean, -0.5, 0.5) < 0)
    blobs, opposite = (shadows, bright) if dark else (bright, shadows)
    if not len(blobs):
        diameter = diameter or 10 * pixel
        return [Survey(diameter, dark, tuple((diameter / spacing).tolist()), False)]
    votes, surveys = _votes(blobs, side), []
    for chosen, support in _common_sizes(blobs["diameter"], votes):
        cells, weights = blobs[chosen], votes[chosen]
        across = diameter or pixel * weighted_quantile(cells["diameter"], weights)
        extent = across / spacing
        if movie.ndim == 3:
            extent[0] = weighted_quantile(cells["depth"], weights)
        contrast = weighted_quantile(np.abs(cells["response"]), weights) / DISC_RESPONSE
        rivals = (opposite["diameter"] >= cells["diameter"].min()) & (
            opposite["diameter"] <= cells["diameter"].max()
        )
        ambiguous = bool(_votes(opposite, side)[rivals].sum() > 0.8 * weights.sum())
        surveys.append(
            Survey(across, dark, tuple(extent.tolist()), True, contrast, support, ambiguous, frames)
        )
    return surveys if diameter is None else surveys[:1]


def _sample(movie: Movie) -> tuple[tuple[int, ...], np.ndarray, float]:
    """A few frames that have blobs, those blobs, and the frames' mean lean towards bright ones."""
    count = int(np.clip(4e6 // np.prod(movie.frame_shape), 3, 5))
    spread = np.unique(np.linspace(0, len(movie) - 1, count).round().astype(int)).tolist()
    samples = {frame: _blobs_of(movie[frame]) for frame in counted(spread, "Sizing cells")}
    if not any(len(blobs) for blobs, _ in samples.values()):
        for frame in counted(range(0, len(movie), -(-len(movie) // 30)), "Searching for cells"):
            samples[frame] = samples.get(frame) or _blobs_of(movie[frame])
            if len(samples[frame][0]):
                break
    frames = tuple(sorted(frame for frame, (blobs, _) in samples.items() if len(blobs)))
    skew = sum(samples[frame][1] for frame in frames) / max(len(frames), 1)
    return frames, np.concatenate([blobs for blobs, _ in samples.values()]), skew


def _blobs_of(frame: np.ndarray) -> tuple[np.ndarray, float]:
    """A frame's blobs of both signs, and how far it leans towards bright ones."""
    found, skew = [np.empty(0, BLOB)], 0.0
    planes = as_float(frame).reshape(-1, *frame.shape[-2:])
    noise = max(pixel_noise(planes), rounding(frame))
    planes = mend_hot_pixels(planes, SIGNIFICANT * noise)
    noise = max(noise, 1e-4 * float(np.abs(planes).max()))
    for sigma, bands, factor in _octaves(planes):
        skew += _skew(bands[2])
        found += [_extremes(bands, sign, noise / factor, sigma) for sign in (1, -1)]
    blobs = np.concatenate(found)
    # The pool of light in an empty field is one vast blob. A cell that large has small ones along its rim.
    sign, vast = np.sign(blobs["response"]), blobs["diameter"] > min(frame.shape[-2:]) / 2
    return blobs[np.isin(sign, sign[~vast])], skew


def _votes(blobs: np.ndarray, side: int) -> np.ndarray:
    """A little less than the variance that each blob explains, so that cells outvote their specimen."""
    response, diameter = np.abs(blobs["response"]), blobs["diameter"]
    if (small := diameter < side / 4).any():  # a few glaring specks must not outvote all else
        glare = 2 * weighted_quantile(response[small], (response * diameter**1.5)[small], 0.6)
        response[small] = response[small].clip(max=glare)
    illumination = 1 + np.minimum((3.5 * diameter / side) ** 4, 30)
    grain = np.where(diameter < 3.3, 20, 1)
    return (response * blobs["roundness"]) ** 2 * diameter**1.75 / illumination / grain


def _common_sizes(diameter: np.ndarray, votes: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """For up to three peaks in the votes, which blobs lie around it, and its height against the highest."""
    step = (8 * np.log2(diameter)).astype(int)
    tally = ndimage.gaussian_filter1d(np.bincount(step, votes), 3, mode="constant")
    peaks = np.flatnonzero((tally == ndimage.maximum_filter1d(tally, 11)) & (tally > 0.1 * tally.max()))
    for peak in peaks[np.argsort(-tally[peaks])][:3]:
        yield np.abs(step - peak) <= 6, float(tally[peak] / tally.max())


def _skew(band: np.ndarray) -> float:
    """Positive if peaks are sharper than troughs, as when cells are bright. Few pixels count for less."""
    values = band.ravel()[:: band.size // 50_000 | 1].astype(float)
    cubes = values * values * values
    return float(cubes.sum() / max(np.abs(cubes).sum(), 1e-300)) * min(1, band.size / 2000)


def _octaves(stack: np.ndarray) -> Iterator[tuple[float, np.ndarray, int]]:
    """For each halving of the planes: its first scale, differences of Gaussians and pixel size."""
    factor, sigma = 1, 0.9
    smooth = blur(stack, (0, sigma, sigma))
    while min(smooth.shape[1:]) >= 5:
        bands = np.empty((LEVELS + 2, *smooth.shape), np.float32)
        for level in range(LEVELS + 2):
            more = sigma * 2 ** (level / LEVELS) * np.sqrt(2 ** (2 / LEVELS) - 1)
            smoother = blur(smooth, (0, more, more))
            np.subtract(smooth, smoother, out=bands[level])
            smooth = smoother
            if level == LEVELS - 1:
                halved = downsample(smooth, (1, 2, 2))
        yield factor * sigma, bands, factor
        smooth, factor, sigma = halved, 2 * factor, float(np.hypot(sigma, 0.25))


def _extremes(bands: np.ndarray, sign: int, noise: float, sigma: float) -> np.ndarray:
    """The round, significant blobs of one sign in one octave."""
    found = []
    for level in range(1, LEVELS + 1):
        band = sign * bands[level]
        inner = band[:, 1:-1, 1:-1]
        peak = inner > SIGNIFICANT * noise * 0.09 / 2 ** (level / LEVELS)
        peak &= (inner > band[:, :-2, 1:-1]) & (inner >= band[:, 2:, 1:-1])
        peak &= (inner > band[:, 1:-1, :-2]) & (inner >= band[:, 1:-1, 2:])
        z, y, x = np.nonzero(peak)
        y, x = y + 1, x + 1
        value = band[z, y, x].astype(float)
        finer, coarser = sign * bands[level - 1, z, y, x], sign * bands[level + 1, z, y, x]
        yy = 2 * value - band[z, y - 1, x] - band[z, y + 1, x]
        xx = 2 * value - band[z, y, x - 1] - band[z, y, x + 1]
        xy = (
            band[z, y - 1, x - 1] + band[z, y + 1, x + 1] - band[z, y - 1, x + 1] - band[z, y + 1, x - 1]
        ).astype(float) / 4
        roundness = 4 * (yy * xx - xy**2) / (yy + xx) ** 2
        # Spots finer than the finest scale count too, unless they are single pixels, which give 0.6.
        finest = level == 1 and sigma < 1
        keep = (value > finer * (0.75 if finest else 1)) & (value >= coarser) & (roundness > 0.4)
        for plane in (np.maximum(z - 1, 0), np.minimum(z + 1, len(band) - 1)):
            keep &= value >= band[plane, y, x]
        z, y, x, value, finer, coarser = (each[keep] for each in (z, y, x, value, finer, coarser))
        bend = np.maximum(2 * value - finer - coarser, 1e-6 * value)
        between = np.clip(0.5 * (coarser - finer) / bend, -1, 1)
        blobs = np.empty(len(z), BLOB)
        blobs["diameter"] = np.sqrt(8) * sigma * 2 ** ((level + 0.5 + between) / LEVELS)
        blobs["response"] = sign * value
        blobs["roundness"] = roundness[keep]
        blobs["depth"] = _depth(band[:, y, x] > 0.4 * value, z)
        found.append(blobs)
    return np.concatenate(found)


def _depth(strong: np.ndarray, z: np.ndarray) -> np.ndarray:
    """For each column, the length of the unbroken run of strong planes through plane z."""
    run = np.cumsum(~strong, axis=0)
    return (strong & (run == run[z, np.arange(len(z))])).sum(axis=0)
