"""OME-Zarr 0.4 to 0.6, with plates and bioformats2raw's series, and plain Zarr arrays."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._core import limits
from ..._core.errors import InputError
from ..._core.files import natural_key
from ..._core.units import AxisStep
from . import ome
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
    stack = Stack(read, array.shape, np.dtype(array.dtype), axes, steps)
    if (xml := path / "OME" / "METADATA.ome.xml").is_file():  # bioformats2raw keeps the time stamps there
        stack = replace(ome.with_metadata(stack, ome.text_of(xml), position or 0, path.name), steps=steps)
    labels = tuple(
        str(channel.get("label", "")) for channel in _ome(image).get("omero", {}).get("channels", ())
    )
    return replace(
        stack,
        positions=tuple(own.path.replace("/", "_") or "0" for own in images),
        channel_names=labels if any(labels) else stack.channel_names,
    )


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
    own, shared = (
        level.get("coordinateTransformations") or [] for level in (pyramid["datasets"][0], pyramid)
    )
    listed = pyramid.get("axes", "tczyx")
    # From version 0.6 the axes belong to named systems, and each transformation leads from one to another.
    if systems := {system["name"]: system["axes"] for system in pyramid.get("coordinateSystems", ())}:
        reached = _system(own[0], "output") if own else None
        onward = (change for change in shared if _system(change, "input") == reached)
        shared = [
            change for change in onward if _system(change, "output") in systems and _scale(change) is not None
        ][:1]
        listed = systems.get(_system(shared[0], "output") if shared else reached) or next(
            iter(systems.values())
        )
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    letters = "".join(_BY_TYPE.get(axis.get("type", "")) or axis_letter(axis["name"]) for axis in axes)
    scale = _scale({"type": "sequence", "transformations": [*own, *shared]})
    return letters, {
        letter: (abs(float(size)), axis.get("unit") or "")
        for letter, size, axis in zip(
            letters, np.ones(len(axes)) * (scale if scale is not None else 0), axes, strict=True
        )
        if letter in "TZYX"
    }


def _system(change: dict[str, Any], end: str) -> str | None:
    named = change.get(end)
    return named.get("name") if isinstance(named, dict) else named


def _scale(change: dict[str, Any]) -> np.ndarray | None:
    """By how much a transformation stretches each axis; None if it does more than stretch and shift."""
    if change.get("type") == "sequence":
        parts = [_scale(part) for part in change["transformations"]]
        return None if any(part is None for part in parts) else np.asarray(math.prod(parts))  # type: ignore[arg-type]
    if "scale" in change or change.get("type") in ("identity", "translation"):
        return np.asarray(change.get("scale", 1), float)
    return None
