"""The brightness levels of a frame, for the filters and the classic detectors."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._core.movie import Movie
from .grids import blur, downsample, upsample


def finite(image: np.ndarray) -> np.ndarray:
    """The image as float32, with its median wherever it holds no finite number. It may be the same array."""
    with np.errstate(over="ignore"):
        values = np.asarray(image, np.float32)
    if image.dtype.kind != "f" or (known := np.isfinite(values)).all():
        return values
    return np.where(known, values, np.median(values[known]) if known.any() else np.float32(0))


def sample_frames(movie: Movie, count: int = 3) -> Iterator[np.ndarray]:
    """Up to `count` frames from across the movie that are not flat, as `finite` gives them."""
    for stretch in np.array_split(np.arange(len(movie)), min(count, len(movie))):
        for frame in stretch[:: -(-len(stretch) // 8)]:
            image = finite(movie[frame])
            if image.min() < image.max():
                yield image
                break


def thinned(image: np.ndarray, size: int = 200_000) -> np.ndarray:
    """About `size` of the pixels, enough for a median or a histogram."""
    return image.ravel()[:: (image.size // size) | 1]


def otsu(image: np.ndarray) -> float:
    """Otsu's threshold, unmoved by a few hot pixels. Nothing in a flat image lies above it."""
    from skimage.filters import threshold_otsu

    values = thinned(image).astype(float)
    low, high = np.quantile(values, [1e-5, 1 - 1e-5], method="nearest")
    if low == high:
        return float(low + image.max()) / 2
    counts, edges = np.histogram(values.clip(low, high), 256)
    level = threshold_otsu(hist=(counts.astype(float), edges[1:]))
    # Every level in an empty stretch of the histogram is as good, so take its middle.
    return float(level + values[values >= level].min()) / 2


def background(image: np.ndarray, width: np.ndarray) -> np.ndarray:
    """What remains of an image without its bright objects that are narrower than `width` pixels."""
    width = np.minimum(width, 2 * np.array(image.shape))
    factors = np.maximum(width // 6, 1).astype(int)
    size = (width / factors).astype(int) | 1
    coarse = blur(downsample(image, factors), size / 16)  # or the opening would follow the noise down
    margin = np.where(np.arange(image.ndim) >= image.ndim - 2, size // 2, 0)
    pads, inner = np.column_stack([margin, margin]), tuple(map(slice, margin, margin + coarse.shape))
    # The opening's box may hang over one edge, to follow light that rises towards it. Over two at once it
    # would take a cell in the corner for background.
    lowest = ndimage.minimum_filter(np.pad(coarse, pads, "edge"), tuple(size), mode="nearest")
    rows, columns = (np.r_[: margin[axis], -margin[axis] : 0] for axis in (-2, -1))
    lowest[..., rows[:, None], columns] = -np.inf
    floor = ndimage.maximum_filter(lowest, tuple(size), mode="nearest")[inner]
    sloping_on = np.pad(floor, pads, "reflect", reflect_type="odd")
    return upsample(blur(sloping_on, size / 8)[inner], factors, image.shape)
