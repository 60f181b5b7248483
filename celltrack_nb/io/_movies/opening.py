"""Which module opens which movie."""

import glob
import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from ..._core.errors import InputError
from ..._core.files import existing, reading
from ..._core.movie import Movie
from ..._core.units import Given
from .array import from_array
from .axes import as_movie
from .folder import open_files
from .stack import Stack

# module: (name in messages, suffixes)
_FORMATS = {
    "tiff": ("TIFF", ".tif .tiff .btf .tf8 .lsm .stk"),
    "picture": ("a picture", ".png .jpg .jpeg .bmp"),
    "video": ("a video", ".mp4 .m4v .mov .avi .gif .mkv .webm"),
    "hdf5": ("HDF5", ".h5 .hdf5 .hdf .ims"),
    "zarr": ("Zarr", ".zarr"),
    "array": ("a NumPy array", ".npy"),
    "nd2": ("ND2", ".nd2"),
    "czi": ("CZI", ".czi"),
    "lif": ("LIF", ".lif"),
}
MODULES = {suffix: module for module, (_, suffixes) in _FORMATS.items() for suffix in suffixes.split()}


def read_movie(
    source: Any,
    *,
    axes: str | None = None,
    channel: int | None = None,
    spacing: Sequence[float] | float | None = None,
    interval: float | None = None,
    position: int | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
) -> Movie:
    """Open a file, a folder of frames, a pattern such as "t*.png", a list of files, or an array.

    Frames are read on demand, and `movie.notes` says what was assumed. `axes` names the source's axes in
    order, such as "TZYX". `channel` and `position` count from 0. `spacing` ([z] y x) and `interval`
    override the file's calibration; without a unit they are in the file's units, or else µm and seconds.
    """
    given = Given(spacing, interval, length_unit, time_unit)
    if isinstance(source, Movie):
        return _adjusted(source, axes, channel, position, given)
    stack, name, path = _open(source, position)
    return as_movie(stack, name, path, axes, channel, position, given)


def count_movies(source: Any) -> int:
    stack = _open(source, None)[0]
    return stack.n_series * (stack.shape[stack.axes.index("P")] if "P" in stack.axes else 1)


def _adjusted(
    movie: Movie, axes: str | None, channel: int | None, position: int | None, given: Given
) -> Movie:
    if position or (axes and axes.upper() != movie.axes):
        raise InputError(
            f"{movie.name} is already open; to change its axes or position, read its file again."
        )
    if channel is None and given == Given():
        return movie
    calibration, notes = given.over(movie.calibration, movie.ndim)
    channel = movie.channel if channel is None else channel
    return replace(movie, channel=channel, calibration=calibration, notes=(*movie.notes, *notes))


def _open(source: Any, position: int | None) -> tuple[Stack, str, str | None]:
    """The stack, its name, and the path by which it can be opened again."""
    if isinstance(source, list | tuple) and source and all(isinstance(s, str | os.PathLike) for s in source):
        files = [existing(file) for file in source]
        return open_files(files, open_file, files[0].name, ordered=True), files[0].parent.name, None
    if not isinstance(source, str | os.PathLike):
        return from_array(source), "array", None
    if files := matching(source):
        pattern = Path(os.path.abspath(os.path.expanduser(source)))
        return open_files(files, open_file, pattern.name), pattern.parent.name, str(pattern)
    if inside := dataset_in_file(source):
        with reading(inside[0], "HDF5"):
            stack = import_module(".hdf5", __package__).open_stack(inside[0], position, inside[1])
        return stack, inside[0].name, str(inside[0] / inside[1])
    path = existing(source)
    if not path.is_dir() or is_zarr(path):
        return open_file(path, position), path.name, str(path)
    files = _images_in(path)
    if len(files) == 1 or _one_ome_set(files):
        return open_file(min(files), position), path.name, str(path)
    return open_files(files, open_file, path.name), path.name, str(path)


def open_file(path: Path, position: int | None) -> Stack:
    module = "zarr" if is_zarr(path) else MODULES.get(existing(path).suffix.lower())
    if module is None:
        raise InputError(
            f"{path.name} is not a movie of a known type. Use TIFF, OME-Zarr, HDF5, PNG, JPEG, MP4, MOV, "
            "AVI, GIF, NPY, ND2, CZI or LIF, or a folder of frames."
        )
    try:
        opener = import_module(f".{module}", __package__).open_stack
    except ImportError as error:
        if module not in ("nd2", "czi", "lif"):
            raise
        raise InputError(
            f"Reading {_FORMATS[module][0]} files needs an extra; install it with: "
            'pip install "celltrack-nb[vendors]"'
        ) from error
    with reading(path, _FORMATS[module][0]):
        return opener(path, position)


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zgroup", ".zarray"))


def files_of(source: Any) -> list[Path]:
    """The files that the movie at this path may be read from, to tell without reading if any has changed."""
    if inside := dataset_in_file(source):
        return [inside[0]]
    if files := matching(source):
        return sorted(files)
    path = Path(source)
    if is_zarr(path):
        return sorted(file for file in path.rglob("*") if file.is_file())
    if path.is_dir():
        return _images_in(path)
    # One file of an OME set opens the others too.
    return sorted(path.parent.glob("*.ome.tif*")) if path.match("*.ome.tif*") else [path]


def matching(pattern: Any) -> list[Path]:
    """The images whose names fit a pattern with * or ?."""
    path = Path(os.path.abspath(os.path.expanduser(pattern)))
    if not set("*?") & set(path.name) or os.path.exists(path):
        return []
    found = (path.parent / name for name in glob.glob(path.name, root_dir=path.parent))
    return [file for file in found if file.suffix.lower() in MODULES]


def dataset_in_file(source: Any) -> tuple[Path, str] | None:
    """The file and the dataset of a path such as movie.h5/raw."""
    path = Path(os.path.abspath(os.path.expanduser(source)))
    for parent in path.parents:
        if MODULES.get(parent.suffix.lower()) == "hdf5" and os.path.isfile(parent):
            return parent, path.relative_to(parent).as_posix()
    return None


def _images_in(folder: Path) -> list[Path]:
    with reading(folder):
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    # Cellpose leaves a pickled _seg.npy beside each image.
    files = [file for file in entries if file.suffix.lower() in MODULES and not file.match("*_seg.npy")]
    frames = [file for file in files if MODULES[file.suffix.lower()] != "video"]
    if not files:
        inner = [entry.name for entry in entries if entry.is_dir()]
        hint = f" Choose one of the folders in it, such as {inner[0]}." if inner else ""
        raise InputError(f"The folder {folder.name} holds no images.{hint}")
    if not frames and len(files) > 1:
        raise InputError(f"The folder {folder.name} holds {len(files)} videos; open one of them.")
    return frames or files


def _one_ome_set(files: list[Path]) -> bool:
    """Whether the first file's OME metadata spans the others, so that opening it opens them all."""
    if not all(file.name.lower().endswith((".ome.tif", ".ome.tiff")) for file in files):
        return False
    import tifffile

    with reading(min(files), "TIFF"), tifffile.TiffFile(min(files)) as first:
        return f'FileName="{max(files).name}"' in (first.ome_metadata or "")
