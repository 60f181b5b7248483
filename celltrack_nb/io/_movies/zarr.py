"""OME-Zarr 0.4 and 0.5, with plates and bioformats2raw's series, and plain Zarr arrays."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._core import limits
from ..._core.errors import InputError
from ..._core.files import natural_key
from ..._core.units import AxisStep
from .stack import FileReader, Read, Stack, axis_letter, check_position

_BY_TYPE = {"time": "T", "channel": "C"}


def open_stack(path: Path, position: int | None) -> Stack:
    root = zarr.open(path, mode="r")
    images = [root] if isinstance(root, zarr.Array) else _images(root)
    if not images:
        raise InputError(f"{path.name} holds no image; if one lies deeper inside, give that folder's path.")
    if len(images) > 1:
        check_position(position or 0, len(images), path.name)
    image = images[(position or 0) % len(images)]
    steps: dict[str, AxisStep] = {}
    if isinstance(image, zarr.Array):
        array = image
        names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
        axes = "".join(map(axis_letter, names)) if isinstance(names, list | tuple) else "Q" * array.ndim
    else:
        pyramid = _ome(image)["multiscales"][0]
        array = image[pyramid["datasets"][0]["path"]]
        axes, steps = _described(pyramid)
    if len(axes) != array.ndim:
        raise InputError(f"{path.name} names {len(axes)} axes, but its array has {array.ndim}.")
    check_array(array, path.name)
    read = FileReader(_opened, path, array.path)
    return Stack(read, array.shape, np.dtype(array.dtype), axes, steps, n_series=len(images))


def check_array(array: Any, name: str) -> None:
    """A chunk is unpacked whole, and by whichever codec the file names."""
    limits.check(math.prod(array.chunks) * array.dtype.itemsize, limits.CHUNK_BYTES, "bytes in a chunk", name)
    described = array.metadata.to_dict()
    if "pickle" in str([described.get(key) for key in ("compressor", "filters", "codecs")]).lower():
        raise InputError(f"{name} holds pickled data, which could run code and is never read.")


def _opened(path: Path, inside: str) -> Read:
    return zarr.open_array(path, path=inside, mode="r").__getitem__  # type: ignore[return-value]


def _ome(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _images(group: Any, depth: int = 0) -> list[Any]:
    """The pyramids in a group, or failing those its arrays. A plate has them three levels down."""
    if "multiscales" in _ome(group):
        return [group]
    members = sorted(group.members(), key=lambda member: natural_key(member[0])) if depth < 3 else []
    groups = [member for name, member in members if isinstance(member, zarr.Group) and name != "labels"]
    arrays = [member for _, member in members if isinstance(member, zarr.Array) and member.ndim > 1]
    return [image for inner in groups for image in _images(inner, depth + 1)] or arrays


def _described(pyramid: dict[str, Any]) -> tuple[str, dict[str, AxisStep]]:
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in pyramid.get("axes", "tczyx")]
    letters = "".join(_BY_TYPE.get(axis.get("type", "")) or axis_letter(axis["name"]) for axis in axes)
    scale = np.ones(len(axes))
    for level in (pyramid, pyramid["datasets"][0]):
        for change in level.get("coordinateTransformations") or []:
            scale *= change.get("scale", 1)
    return letters, {
        letter: (float(size), axis.get("unit") or "")
        for letter, size, axis in zip(letters, scale, axes, strict=True)
        if letter in "TZYX"
    }
