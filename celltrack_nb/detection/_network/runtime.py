"""The network's weights, run by ONNX Runtime."""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import InputError

WEIGHTS = Path(__file__).with_name("weights.onnx")
_STRIDE = 16  # of the network's coarsest level; an image's sides must be multiples of it


class Maps(NamedTuple):
    """The network's answers at each pixel."""

    foreground: np.ndarray
    """The log-odds that the pixel lies in a cell."""
    depth: np.ndarray
    """Its distance from the cell's edge, over the greatest in that cell."""
    flow: np.ndarray
    """(y, x) of the unit vector that leads to the cell's centre. Doubt shortens it."""
    log_width: np.ndarray
    """Of the largest disc inside the cell, in pixels."""
    blob: np.ndarray
    """The log-odds that the cell is a plain bright or dark blob, such as a stained nucleus."""


def predict(image: np.ndarray) -> tuple[Maps, np.ndarray]:
    """The maps of a normalised plane, and the last layer's features (channel, y, x) at half its size."""
    height, width = image.shape
    padded = np.pad(image, [(0, -side % _STRIDE) for side in image.shape], "symmetric")
    maps, features = _session(WEIGHTS).run(None, {"image": padded[None, None]})
    foreground, depth, *flow, log_width, blob = maps[0, :, :height, :width]
    return Maps(foreground, depth, np.array(flow), log_width, blob), features[
        0, :, : (height + 1) // 2, : (width + 1) // 2
    ]


@cache
def _session(weights: Path) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # read on import, before the call below can act
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # frames are shared out among workers
    options.log_severity_level = 4  # failures are raised, so they need not be printed too
    return onnxruntime.InferenceSession(_checked(weights), options, ["CPUExecutionProvider"])


def _checked(weights: Path) -> bytes:
    """The file's content. Its checksum lies beside it, since most damage would load and give wrong cells."""
    with suppress(OSError):
        content = weights.read_bytes()
        if checksum(content).encode() == weights.with_suffix(".sha256").read_bytes().strip():
            return content
    raise InputError(
        f"The built-in network's file {weights} is missing or damaged; reinstall it with: "
        "pip install --force-reinstall --no-deps celltrack-nb"
    )


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
