"""The times and scales that instruments keep in a file beside their images."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.files import reading
from ..._core.units import AxisStep
from .._xml import elements
from . import micromanager
from .stamps import moment

_MICROMANAGER, _HARMONY = "metadata.txt", ("Index.idx.xml", "Index.xml")
_YOKOGAWA = ("MeasurementData.mlf", "MeasurementDetail.mrf")


class Beside(NamedTuple):
    times: dict[str, float]
    """In seconds, by the name of the image's file."""
    steps: dict[str, AxisStep]
    channels: dict[str, str]
    """By the name of the image's file."""


def sidecars_in(folder: Path) -> list[Path]:
    return [folder / name for name in (_MICROMANAGER, *_HARMONY, *_YOKOGAWA) if (folder / name).is_file()]


def described(folder: Path, slices: Sequence[str]) -> Beside:
    """What lies in this folder of images. `slices` are the files of one z stack."""
    found, depths = Beside({}, {}, {}), dict[str, float]()
    for path in sidecars_in(folder):
        with reading(path):
            if path.name == _MICROMANAGER:
                text = micromanager.metadata_text(path)
                found.times.update(micromanager.times_by_file(text))
                found.steps.update(micromanager.steps_in(text))
            else:
                _read_index(path, found, depths)
    if len(slices) > 1 and all(name in depths for name in slices):
        found.steps["Z"] = (abs(float(np.median(np.diff([depths[name] for name in slices])))), "µm")
    return found


def _read_index(path: Path, found: Beside, depths: dict[str, float]) -> None:
    image = ""
    for tag, given, parts in elements(path, path.name):
        text, attributes = "".join(parts).strip(), {key.rpartition(":")[2]: v for key, v in given.items()}
        if tag == "URL":  # Harmony describes an image after its name
            image = text.rpartition("/")[2]
        elif tag == "AbsTime":
            found.times[image] = moment(text)
        elif tag == "PositionZ" and text:
            depths[image] = float(text) * 1e6
        elif tag == "ChannelName":
            found.channels[image] = text
        elif tag in ("ImageResolutionX", "ImageResolutionY") and text:
            found.steps.setdefault(tag[-1], (float(text), attributes.get("Unit", "m")))
        elif tag == "MeasurementRecord":  # Yokogawa
            found.times[text], depths[text] = moment(attributes.get("Time")), float(attributes.get("Z", 0))
        elif tag == "MeasurementChannel":
            for axis, side in (("X", "Horizontal"), ("Y", "Vertical")):
                found.steps.setdefault(axis, (float(attributes.get(f"{side}PixelDimension", 0)), "µm"))
