"""HDF5: one dataset, or numbered ones as Imaris and BigDataViewer keep them."""

import json
import math
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._core.errors import InputError
from ..._core.files import natural_key
from ..._core.units import AxisStep
from .stack import FileReader, Index, Read, Stack, axis_letter, gather


def open_stack(path: Path, position: int | None, inside: str = "/") -> Stack:
    with h5py.File(path, "r", locking=False) as file:
        if inside not in file:
            raise InputError(f"{path.name} has no dataset '{inside}'; it has {_listed(_images(file))}.")
        imaris = inside == "/" and "DataSet/ResolutionLevel 0" in file
        images = _images(file["DataSet/ResolutionLevel 0" if imaris else inside])
        if not images:
            raise InputError(f"{path.name} holds no dataset of numbers with two or more axes.")
        largest = max(images.values(), key=lambda dataset: dataset.size)
        names, outer, sizes = _numbered_like(largest, images)
        shape, axes, steps = largest.shape, _axes(largest), _steps(largest)
        notes: tuple[str, ...] = ()
        if imaris:
            shape, axes, steps = _imaris(file["DataSetInfo"])
        elif others := [name for name in images if _words(name) != _words(largest.name)]:
            notes = (
                f"The dataset {largest.name} was read, and not {_listed(others)}. "
                f"To choose, give a path such as {path.name}{others[0]}.",
            )
        if "T" in outer and axes == "QQQ" and shape[-1] > 4:
            axes = "ZYX"
        read = FileReader(_opened, path, names, sizes, shape)
        return Stack(read, (*sizes, *shape), largest.dtype, outer + axes, steps, notes)


def _opened(path: Path, names: list[str], sizes: tuple[int, ...], shape: tuple[int, ...]) -> Read:
    file = h5py.File(path, "r", locking=False)

    def part(number: int, index: Index) -> np.ndarray:
        # Imaris pads its datasets beyond the image.
        within = (slice(size) if isinstance(at, slice) else at for at, size in zip(index, shape, strict=True))
        return file[names[number]][tuple(within)]

    return lambda index: gather(index, sizes, part)


def _images(node: Any) -> dict[str, Any]:
    found = [node]
    if isinstance(node, h5py.Group):
        node.visititems(lambda _, member: found.append(member))
    return {
        str(member.name): member
        for member in sorted(found, key=lambda member: natural_key(member.name))
        if isinstance(member, h5py.Dataset) and member.ndim > 1 and member.dtype.kind in "buif"
    }


def _listed(names: Any) -> str:
    return ", ".join(list(names)[:5]) + ", ..." * (len(names) > 5) or "no images"


def _words(name: str) -> list[str]:
    return re.split("[0-9]+", name)


def _numbered_like(model: Any, images: dict[str, Any]) -> tuple[list[str], str, tuple[int, ...]]:
    """The datasets whose names differ from the model's only in numbers, and the axes those count."""
    words = _words(model.name)
    names = [
        name
        for name, dataset in images.items()
        if (_words(name), dataset.shape, dataset.dtype) == (words, model.shape, model.dtype)
    ]
    axes, sizes = "", []
    for word, numbers in zip(
        words, zip(*(re.findall("[0-9]+", name) for name in names), strict=True), strict=False
    ):
        if len(set(numbers)) > 1:
            letter = axis_letter((re.findall("[A-Za-z]+", word) or [""])[-1])
            axes += "C" if letter == "S" else letter  # BigDataViewer's "setups"
            sizes.append(len(set(numbers)))
    if math.prod(sizes) != len(names):
        raise InputError(
            f"{Path(model.file.filename).name} lacks some of the datasets numbered like {model.name}."
        )
    return names, axes, tuple(sizes)


def _text(value: Any) -> str:
    """An attribute as text. Imaris stores its letters one by one."""
    parts = np.ravel(value).tolist()
    return "".join(part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in parts)


def _axes(dataset: Any) -> str:
    names: Any = [dimension.label for dimension in dataset.dims]
    if "axistags" in dataset.attrs:  # ilastik
        names = [axis["key"] for axis in json.loads(_text(dataset.attrs["axistags"]))["axes"]]
    elif "axes" in dataset.attrs:
        names = _text(dataset.attrs["axes"])
    return "".join(map(axis_letter, names)) if len(names) == dataset.ndim else "Q" * dataset.ndim


def _steps(dataset: Any) -> dict[str, AxisStep]:
    sizes = np.ravel(dataset.attrs.get("element_size_um", []))
    return {axis: (float(size), "µm") for axis, size in zip("XYZ", sizes[::-1], strict=False)}


def _imaris(info: Any) -> tuple[tuple[int, ...], str, dict[str, AxisStep]]:
    image = {key: _text(value) for key, value in info["Image"].attrs.items()}
    steps: dict[str, AxisStep] = {
        axis: (
            (float(image[f"ExtMax{n}"]) - float(image[f"ExtMin{n}"])) / int(image[axis]),
            image.get("Unit", "µm"),
        )
        for n, axis in enumerate("XYZ")
    }
    clock = info["TimeInfo"].attrs if "TimeInfo" in info else {}
    stamps = sorted(_text(clock[key]) for key in clock if re.fullmatch("TimePoint[0-9]+", key))
    if len(stamps) > 1:
        steps["T"] = (float(np.median(np.diff(np.array(stamps, "datetime64[ms]")).astype(float))), "ms")
    return tuple(int(image[axis]) for axis in "ZYX"), "ZYX", steps
