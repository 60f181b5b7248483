"""The image behind a TrackMate file. TrackMate draws with the axes and scale that ImageJ finds in it."""

from contextlib import suppress
from pathlib import Path
from warnings import catch_warnings

import numpy as np
import tifffile

from ..._core.calibration import Calibration
from ..._core.movie import Movie
from ..._core.units import symbol
from ...progress import counted
from .._movies.tiff import imagej_scale

_TYPES = ("uint8", "uint16", "float32")  # ImageJ has no others


def opens_as_tracked(movie: Movie, calibration: Calibration) -> bool:
    """Whether ImageJ would show the movie's own file with these frames, slices and pixel size."""
    with suppress(OSError, ValueError), tifffile.TiffFile(movie.source or "") as file:
        about, page, series = file.imagej_metadata, file.pages.first, file.series[0]
        if not about or file.is_ome or file.is_micromanager or file.is_bigtiff or page.compression != 1:
            return False
        unit = symbol(about.get("unit", "px"))
        pixels, length = np.transpose([page.tags.valueof(f"{axis}Resolution", (1, 1)) for axis in "YX"])
        spacing = [about.get("spacing", 1), *(length / pixels)] if "unit" in about else [1] * 3
        sizes = (about.get("frames", 1), about.get("slices", 1), page.imagelength, page.imagewidth)
        return (
            (series.axes, unit) == (movie.axes, calibration.length_unit)
            and sizes == (len(movie), *(1, *movie.frame_shape)[-3:])
            and np.allclose(spacing[-movie.ndim :], calibration.spacing, rtol=1e-5, atol=0)
        )
    return False


def write_hyperstack(movie: Movie, calibration: Calibration, path: Path) -> None:
    """One frame at a time, so the movie may be larger than memory."""
    depth, height, width = (1, *movie.frame_shape)[-3:]
    dtype = np.dtype(movie.dtype if movie.dtype.name in _TYPES else np.float32)
    about, resolution = imagej_scale(calibration, movie.ndim)
    about |= {"Labels": list(movie.channel_names) * depth * len(movie)} if movie.channel_names else {}
    frames = (
        np.stack([movie.frame(frame, channel) for channel in range(movie.n_channels)], axis=-3)
        for frame in counted(range(len(movie)), "Writing the image")
    )
    with catch_warnings(action="ignore"):  # over 4 GB only the first page is listed, as ImageJ does it
        tifffile.imwrite(
            path,
            (plane for frame in frames for plane in frame.reshape(-1, height, width).astype(dtype)),
            shape=(len(movie), depth, movie.n_channels, height, width),
            dtype=dtype,
            imagej=True,
            resolution=resolution,
            metadata={"axes": "TZCYX", **about},
        )
