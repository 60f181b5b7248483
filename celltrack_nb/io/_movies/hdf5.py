"""HDF5: one dataset, or numbered ones as Imaris and BigDataViewer keep them."""

import json
import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._core.errors import InputError
from ..._core.files import natural_key
from ..._core.units import AxisStep
from .._xml import elements
from .hdf5_filters import check_filters, read_part
from .stack import FileReader, Index, Read, Stack, axis_letter, gather
from .stamps import moment


def open_stack(path: Path, position: int | None, inside: str = "/") -> Stack:
    with _file(path) as file:
        if inside not in file:
            raise InputError(f"{path.name} has no dataset '{inside}'; it has {_listed(_images(file))}.")
        imaris = inside == "/" and "DataSet/ResolutionLevel 0" in file
        images = _images(file["DataSet/ResolutionLevel 0" if imaris else inside])
        if not images:
            raise InputError(f"{path.name} holds no dataset of numbers with two or more axes.")
        largest = max(images.values(), key=lambda dataset: dataset.size)
        names, outer, sizes = _numbered_like(largest, images)
        check_filters(largest, path.name)
        stack = Stack(np.asarray, largest.shape, largest.dtype, _axes(largest), _steps(largest))
        notes: tuple[str, ...] = ()
        if imaris:
            stack = _imaris(stack, file["DataSetInfo"])
        elif viewer := re.fullmatch("/t[0-9]+/(s[0-9]+)/0/cells", largest.name):
            stack = _big_data_viewer(stack, file.get(viewer[1]), path)
        elif others := [name for name in images if _words(name) != _words(largest.name)]:
            notes = (
                f"The dataset {largest.name} was read, and not {_listed(others)}. "
                f"To choose, give a path such as {path.name}{others[0]}.",
            )
        axes = "ZYX" if "T" in outer and stack.axes == "QQQ" and stack.shape[-1] > 4 else stack.axes
        read = FileReader(_opened, path, names, sizes, stack.shape, stack.dtype)
        return replace(stack, read=read, shape=(*sizes, *stack.shape), axes=outer + axes, notes=notes)


def _file(path: Path) -> h5py.File:
    """HDF5 opens a file that this process already has open only if both ask for the same locking."""
    for locking in (False, None, True, "best-effort"):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "already open for write" in str(error):
                raise InputError(
                    f"{path.name} is open for writing in another program; close it there."
                ) from None
            if "locking" not in str(error):
                raise
    raise InputError(f"{path.name} is open elsewhere with other locking; close it there.")


def _opened(
    path: Path, names: list[str], sizes: tuple[int, ...], shape: tuple[int, ...], dtype: np.dtype
) -> Read:
    def read(index: Index) -> np.ndarray:
        # Opened anew each time, since holding it would keep the user from opening it.
        with _file(path) as file:
            return gather(index, sizes, partial(part, file))

    def part(file: h5py.File, number: int, index: Index) -> np.ndarray:
        # Imaris pads its datasets beyond the image.
        within = (
            slice(0, size) if isinstance(at, slice) else at for at, size in zip(index, shape, strict=True)
        )
        return read_part(file[names[number]], tuple(within)).astype(dtype, copy=False)

    return read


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


def _imaris(stack: Stack, info: Any) -> Stack:
    image = {key: _text(value) for key, value in info["Image"].attrs.items()}
    steps: dict[str, AxisStep] = {
        axis: (
            (float(image[f"ExtMax{n}"]) - float(image[f"ExtMin{n}"])) / int(image[axis]),
            image.get("Unit", "µm"),
        )
        for n, axis in enumerate("XYZ")
    }
    clock = info["TimeInfo"].attrs if "TimeInfo" in info else {}
    stamps = sorted((key for key in clock if re.fullmatch("TimePoint[0-9]+", key)), key=natural_key)
    channels = sorted((key for key in info if re.fullmatch("Channel [0-9]+", key)), key=natural_key)
    return replace(
        stack,
        shape=tuple(int(image[axis]) for axis in "ZYX"),
        axes="ZYX",
        steps=steps,
        times=np.array([moment(_text(clock[key])) for key in stamps]),
        channel_names=tuple(_text(info[key].attrs.get("Name", key)) for key in channels),
    )


def _big_data_viewer(stack: Stack, setup: Any, path: Path) -> Stack:
    """Java has no unsigned types, so it stores uint16 as int16. The voxel size is in the XML beside it."""
    stated = _text(setup.attrs.get("dataType", "uint16")) if setup is not None else "uint16"
    dtype = np.dtype(np.uint16) if (stack.dtype.name, stated) == ("int16", "uint16") else stack.dtype
    steps, unit = dict(stack.steps), None
    if (xml := path.with_suffix(".xml")).is_file():
        for tag, _, text in elements(xml, xml.name):
            if tag == "unit":
                unit = "".join(text).strip()
            elif tag == "size" and unit is not None:
                sizes = map(float, "".join(text).split())
                steps = {axis: (size, unit) for axis, size in zip("XYZ", sizes, strict=False)}
                break
    return replace(stack, dtype=dtype, steps=steps, axes="ZYX")
