"""NumPy, Dask and xarray arrays, and .npy files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.errors import InputError
from ..._core.units import SECONDS, AxisStep, symbol
from .stack import FileReader, Index, Read, Stack, axis_letter


def from_array(array: Any) -> Stack:
    if isinstance(array, list | tuple):
        if len(shapes := {np.shape(frame) for frame in array}) > 1:
            raise InputError(f"The frames are of unequal size: {' and '.join(map(str, sorted(shapes)[:2]))}.")
        array = np.asarray(array)
    if not all(hasattr(array, name) for name in ("shape", "dtype", "__getitem__")):
        raise InputError(f"A movie is a path or an array, not a {type(array).__name__}.")
    axes, steps, times, channels = "Q" * len(array.shape), {}, None, tuple[str, ...]()
    if hasattr(array, "coords"):
        axes = "".join(map(axis_letter, array.dims))
        for letter, name in zip(axes, array.dims, strict=True):
            if letter in "TZYX" and name in array.coords and (step := _step(array.coords[name])):
                steps[letter] = step
            if letter == "T" and "T" in steps:
                times = _seconds(array.coords[name].to_numpy(), steps["T"][1])
            elif letter == "C" and name in array.coords and array.coords[name].dtype.kind in "UOT":
                channels = tuple(map(str, array.coords[name].to_numpy()))
        array = array.variable
    shape, dtype = tuple(map(int, array.shape)), np.dtype(array.dtype)
    return Stack(partial(_part, array), shape, dtype, axes, steps, times=times, channel_names=channels)


def _seconds(values: np.ndarray, unit: str) -> np.ndarray:
    if values.dtype.kind in "mM":
        return (values - values[0]) / np.timedelta64(1, "s")
    return values * SECONDS.get(symbol(unit), np.nan)


def _step(coordinate: Any) -> AxisStep | None:
    values = coordinate.to_numpy()
    if len(values) < 2 or values.dtype.kind not in "iufmM":
        return None
    if values.dtype.kind in "mM":
        return float(np.median(np.diff(values) / np.timedelta64(1, "s"))), "s"
    unit = coordinate.attrs.get("units", coordinate.attrs.get("unit", ""))
    return abs(float(np.median(np.diff(values.astype(float))))), unit


def _part(array: Any, index: Index) -> np.ndarray:
    return np.asarray(array[index])


def open_stack(path: Path, position: int | None) -> Stack:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "Python objects" not in str(error):
            raise
        advice = (
            "Have Cellpose save its masks as TIFF or PNG (--save_tif)"
            if path.match("*_seg.npy")
            else "Save a plain array"
        )
        raise InputError(
            f"{path.name} holds pickled data, which could run code and is never read. {advice}."
        ) from None
    return Stack(FileReader(_mapped, path), array.shape, array.dtype, "Q" * array.ndim)


def _mapped(path: Path) -> Read:
    # Mapped anew for each frame, so that the frames already read do not count as memory in use.
    return lambda index: np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])
