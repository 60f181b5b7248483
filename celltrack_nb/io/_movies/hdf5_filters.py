"""HDF5 chunks whose compression h5py lacks without plugins, such as Imaris's LZ4."""

import math
import zlib
from itertools import product
from typing import Any

import h5py
import imagecodecs
import numpy as np

from ..._core import limits
from ..._core.errors import InputError
from .stack import Index

# By the filter's number in HDF5's register: from a chunk's bytes and the size of one value.
_DECODERS: dict[int, Any] = {
    1: lambda data, _: zlib.decompress(data),
    2: lambda data, size: np.frombuffer(data, np.uint8).reshape(size, -1).T.tobytes(),  # shuffle
    3: lambda data, _: data[:-4],  # a checksum
    32001: lambda data, _: imagecodecs.blosc_decode(data),
    32004: lambda data, _: imagecodecs.lz4h5_decode(data),
    32015: lambda data, _: imagecodecs.zstd_decode(data),
}


def _filters(dataset: Any) -> list[int]:
    """The dataset's filters in the order of writing, or none if HDF5 has them all."""
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(number)[0] for number in range(settings.get_nfilters())]
    return [] if all(map(h5py.h5z.filter_avail, filters)) else filters


def check_filters(dataset: Any, name: str) -> None:
    limits.check(
        math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, limits.CHUNK_BYTES, "bytes in a chunk", name
    )
    if unknown := set(_filters(dataset)) - _DECODERS.keys():
        raise InputError(
            f"{name} is compressed with HDF5's filter {max(unknown)}, which is not built in; save it with "
            "gzip, LZ4, Zstandard or Blosc, or import hdf5plugin first."
        )


def read_part(dataset: Any, index: Index) -> np.ndarray:
    if not (filters := _filters(dataset)):
        return dataset[index]
    box = [range(at.start, at.stop) if isinstance(at, slice) else range(at, at + 1) for at in index]
    sides = dataset.chunks
    grid = [range(span.start // side * side, span.stop, side) for span, side in zip(box, sides, strict=True)]
    part = np.full(list(map(len, box)), dataset.fillvalue, dataset.dtype)
    for corner in product(*grid):
        if dataset.id.get_chunk_info_by_coord(corner).byte_offset is None:
            continue
        skipped, data = dataset.id.read_direct_chunk(corner)
        for place, number in reversed(list(enumerate(filters))):
            data = data if skipped >> place & 1 else _DECODERS[number](data, dataset.dtype.itemsize)
        chunk = np.frombuffer(data, dataset.dtype).reshape(sides)
        first = np.array([span.start for span in box])
        start, stop = np.maximum(corner, first), np.minimum(np.add(corner, sides), first + part.shape)
        part[tuple(map(slice, start - first, stop - first))] = chunk[
            tuple(map(slice, start - corner, stop - corner))
        ]
    return part[tuple(slice(None) if isinstance(at, slice) else 0 for at in index)]
