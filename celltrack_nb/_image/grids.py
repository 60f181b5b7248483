"""Blurring, shrinking and enlarging of float32 images, and their noise."""

import numpy as np
from numpy.typing import ArrayLike


def as_float(frame: np.ndarray) -> np.ndarray:
    """A float32 copy around its median, in which padding and NaN look like background."""
    if (picture := _without_padding(frame)) is not None:
        image = np.zeros(frame.shape, np.float32)
        image[picture] = as_float(frame[picture])
        return image
    sample = frame.ravel()[:: frame.size // 5000 | 1]
    known = sample[np.isfinite(sample)]
    middle = float(np.median(known)) if len(known) else 0.0
    image = (frame - middle).astype(np.float32) if frame.itemsize > 2 else frame - np.float32(middle)
    if frame.dtype.kind == "f":
        np.nan_to_num(image, copy=False, nan=0, posinf=0, neginf=0)
    return image


def _without_padding(frame: np.ndarray) -> tuple[slice, ...] | None:
    """The picture inside the blank margins that registration leaves, if there are any."""
    sides = (frame[..., 0, :], frame[..., -1, :], frame[..., 0], frame[..., -1])
    blank = next((side.flat[0] for side in sides if (side == side.flat[0]).all()), None)
    if blank is None or not (used := (frame != blank).reshape(-1, *frame.shape[-2:])).any():
        return None
    rows, columns = np.flatnonzero(used.any(axis=(0, 2))), np.flatnonzero(used.any(axis=(0, 1)))
    box = (slice(None), slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))
    # Cells on a blank ground do not fill their box, unless it is one square cell.
    is_picture = 0.4 * frame.size < used[box].size < frame.size and used[box].mean() > 0.95
    return box[-frame.ndim :] if is_picture else None


def rounding(frame: np.ndarray) -> float:
    """The least noise to reckon with: among whole numbers, a step of 1 may be one photon."""
    return 0.5 if frame.dtype.kind in "iu" else 0.0


def mend_hot_pixels(image: np.ndarray, least: float) -> np.ndarray:
    """Lone pixels of at least this height, sharper than any lens draws, take the mean of their neighbours.

    The image must lie around 0, as from `as_float`, and may be changed.
    """
    flat, row = image.reshape(-1), image.shape[-1]
    size = np.abs(flat)
    beside = np.maximum(size[:-2], size[2:])
    beside *= 3
    beside += least
    lone = np.flatnonzero(size[1:-1] > beside) + 1
    around = lone[:, None] + [-row, -1, 1, row]
    around = np.where((around < 0) | (around >= flat.size), lone[:, None] - 1, around)
    hot = size[lone] > 3 * size[around].max(axis=1)
    flat[lone[hot]] = flat[around[hot]].mean(axis=1)
    return flat.reshape(image.shape)


def gaussian_taps(sigma: float) -> np.ndarray:
    taps = np.exp(-0.5 * (np.arange(-(reach := int(3 * sigma + 0.3)), reach + 1) / max(sigma, 1e-3)) ** 2)
    return (taps / taps.sum()).astype(np.float32)


def noise_gain(sigma: np.ndarray) -> float:
    """The share of white noise's standard deviation that `blur` leaves."""
    return float(np.prod([np.linalg.norm(gaussian_taps(each)) for each in sigma]))


def blur(image: np.ndarray, sigma: ArrayLike) -> np.ndarray:
    """A mirrored Gaussian blur. On a large frame, sums of slices take 0.7 to 0.9 of SciPy's time."""
    for axis, width in enumerate(np.broadcast_to(sigma, image.ndim)):
        taps = gaussian_taps(width)
        if not (reach := len(taps) // 2):
            continue
        size = image.shape[axis]
        padded = image.take(np.pad(np.arange(size), reach, "symmetric"), axis)
        shifted = [padded[(slice(None),) * axis + (slice(at, at + size),)] for at in range(len(taps))]
        image = shifted[reach] * taps[reach]
        pair = np.empty_like(image)
        for at in range(reach):
            np.add(shifted[at], shifted[-1 - at], out=pair)
            pair *= taps[at]
            image += pair
    return image


def downsample(image: np.ndarray, factors: ArrayLike) -> np.ndarray:
    """The means of blocks of pixels. The last block of each axis may be smaller.

    On a large frame it takes a seventh of scikit-image's time, as `upsample` does of SciPy's.
    """
    for axis, factor in enumerate(np.broadcast_to(factors, image.ndim)):
        if factor > 1:
            lines = np.moveaxis(image, axis, 0)
            total = lines[::factor].copy(order="K")
            for start in range(1, factor):
                part = lines[start::factor]
                total[: len(part)] += part
            total[:-1] /= factor
            total[-1] /= (len(lines) - 1) % factor + 1
            image = np.moveaxis(total, 0, axis)
    return image


def upsample(image: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The inverse of `downsample`, by linear interpolation."""
    for axis in reversed(range(image.ndim)):
        if factors[axis] > 1:
            last = image.shape[axis] - 1
            place = np.clip((np.arange(shape[axis]) + 0.5) / factors[axis] - 0.5, 0, last)
            low = place.astype(int)
            rise = (image.take(np.minimum(np.arange(last + 1) + 1, last), axis) - image).take(low, axis)
            rise *= (place - low).astype(np.float32).reshape(-1, *[1] * (image.ndim - 1 - axis))
            image = image.take(low, axis)
            image += rise
    return image


def upsample_labels(labels: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A label image on a coarse grid, in pixels."""
    for axis, (factor, size) in enumerate(zip(factors, shape, strict=True)):
        labels = labels.take(np.arange(size) // factor, axis)
    return labels


def pixel_noise(image: np.ndarray) -> float:
    """The standard deviation of the noise, from mixed differences over two pixels, which smooth shapes lack.

    The largest tenth is left out as edges. A mean of the rest still works where most differences are 0.
    """
    if min(image.shape[-2:]) < 3:
        return 0.0
    step = max(1, int(np.sqrt(image.size / 20_000)))
    near, far = slice(None, -2, step), slice(2, None, step)
    mixed = image[..., near, near] - image[..., near, far] - image[..., far, near] + image[..., far, far]
    last = int(0.9 * mixed.size)
    return float(np.partition(np.abs(mixed), last, axis=None)[: last + 1].mean()) / (2 * 0.657)


def neighbour_steps(shape: tuple[int, ...]) -> np.ndarray:
    """How far the next pixel along each axis lies in the flattened image."""
    return np.cumprod((1, *shape[:0:-1]))[::-1]


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float = 0.5) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(total, share * total[-1])])
