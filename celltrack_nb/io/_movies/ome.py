"""OME-XML: in a TIFF's first page, in a companion file, or beside a Zarr."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._core import limits
from ..._core.errors import InputError
from ..._core.units import SECONDS, symbol
from .._xml import elements
from .stack import Stack
from .stamps import moment


def with_metadata(stack: Stack, xml: str, series: int, name: str) -> Stack:
    """The stack with the scale, times and channel names of that image of the XML."""
    steps, times, channels = dict(stack.steps), dict[int, float](), []
    image, start, frames = -1, 0.0, 1
    for tag, attributes, text in elements(xml.encode(), name):
        image += tag == "Image"
        if image != series:
            continue
        if tag == "AcquisitionDate":  # it puts the files of one recording on one clock
            start = float(np.nan_to_num(moment("".join(text))))
        elif tag == "Pixels":
            limits.check(frames := int(attributes.get("SizeT", 1)), limits.FRAMES, "frames", name)
            for axis in "ZYXT":
                key, unit = ("TimeIncrement", "s") if axis == "T" else (f"PhysicalSize{axis}", "µm")
                if float(attributes.get(key, 0)) > 0:
                    steps[axis] = (float(attributes[key]), attributes.get(f"{key}Unit", unit))
        elif tag == "Channel":
            channels.append(attributes.get("Name") or attributes.get("Fluor", ""))
        elif tag == "Plane" and "DeltaT" in attributes:
            unit, frame = symbol(attributes.get("DeltaTUnit", "s")), int(attributes.get("TheT", 0))
            seconds = float(attributes["DeltaT"]) * SECONDS.get(unit, np.nan)
            times[frame] = min(seconds, times.get(frame, np.inf))
    stamps = start + np.array([times.get(frame, np.nan) for frame in range(frames)]) if times else stack.times
    return replace(stack, steps=steps, times=stamps, channel_names=tuple(channels) if any(channels) else ())


def master_of(xml: str, path: Path) -> Path | None:
    """The file that holds the metadata, if this one only points to it."""
    if "BinaryOnly" not in xml:
        return None
    tags = (attributes for tag, attributes, _ in elements(xml.encode(), path.name) if tag == "BinaryOnly")
    return next((_beside(path, attributes.get("MetadataFile", "")) for attributes in tags), None)


def text_of(companion: Path) -> str:
    limits.check(companion.stat().st_size, limits.TEXT_BYTES, "bytes", companion.name)
    xml = companion.read_text("utf-8-sig", "replace")
    for _ in elements(xml.encode(), companion.name):  # refuses entities before another parser sees them
        pass
    return xml


def files_in(xml: str, path: Path) -> list[Path]:
    """The TIFF files that the XML describes, in its order."""
    tags = elements(xml.encode(), path.name)
    names = (
        attributes["FileName"] for tag, attributes, _ in tags if tag == "UUID" and "FileName" in attributes
    )
    return [_beside(path, name) for name in dict.fromkeys(names)]


def first_image(companion: Path) -> Path:
    files = files_in(text_of(companion), companion)
    if (found := next((file for file in files if file.is_file()), None)) is None:
        example = f", such as {files[0].name}," if files else ""
        raise InputError(f"{companion.name} only describes images, and none of them{example} lies beside it.")
    return found


def _beside(path: Path, name: str) -> Path:
    return path.parent / re.split(r"[/\\]", name)[-1]
