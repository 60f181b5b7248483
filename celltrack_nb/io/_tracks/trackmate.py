"""Reading TrackMate's full XML file."""

import re
from array import array
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core import limits
from ..._core.calibration import Calibration
from ..._core.detections import TAG_SEPARATOR, TAGS, watched, whole_numbers
from ..._core.errors import InputError
from ..._core.units import symbol
from ...steps import Estimate
from .._tables.records import Records, edges_between, is_flat, with_our_features
from .._tables.times import timing
from .._xml import elements, number
from .export import IMAGE_SIZE, PIXEL_SIZE

OURS, FROM_PIXELS = "Written by celltrack-nb.", "The positions were measured in pixels."
"""Lines of the log by which a file of ours gives back the table it was written from."""
LONE_DAUGHTER = "LONE_DAUGHTER"
"""The feature that marks a daughter whose sister was not followed, which TrackMate has no word for."""
TAG_PREFIX = "tag: "
PLACE = {"ID": "id", "FRAME": "frame", "POSITION_Z": "z", "POSITION_Y": "y", "POSITION_X": "x"}
PIXEL_KEYS, SIZE_KEYS = ("voxeldepth", "pixelheight", "pixelwidth"), ("nslices", "height", "width")


@dataclass
class _Content:
    spots: dict[str, array] = field(default_factory=lambda: {key: array("d") for key in PLACE})
    names: list[str] = field(default_factory=list)
    edges: list[tuple[float, float, float]] = field(default_factory=list)
    """Source, target and track."""
    shown: list[float] = field(default_factory=list)
    features: dict[str, dict[str, str]] = field(default_factory=dict)
    about: dict[str, dict[str, str]] = field(default_factory=dict)
    log: str = ""

    def add_spot(self, attributes: dict[str, str], name: str) -> None:
        count = len(self.names)
        self.names.append(attributes.pop("name", ""))
        for key in attributes:
            if key not in self.spots:
                limits.check(len(self.spots) + 1, limits.COLUMNS, "features", name)
                self.spots[key] = array("d", [np.nan]) * count
        limits.check(count * len(self.spots), limits.CELLS, "values", name)
        for key, column in self.spots.items():
            needed = key in attributes or key in PLACE
            column.append(number(attributes, key, "a spot", name) if needed else np.nan)


def read(path: Path) -> Records:
    name, notes, content = path.name, list[str](), _parse(path)
    table = pd.DataFrame({key: np.array(column) for key, column in content.spots.items()})
    whole = [key for key in table if content.features.get(key, {}).get("isint") == "true"]
    table = table.astype(
        {key: int for key in whole if (table[key].abs() < 2**53).all() and not (table[key] % 1).any()}
    )
    table = table.rename(columns=PLACE)
    ids = whole_numbers(table, "id")
    if any(text not in ("", f"ID{own}") for text, own in zip(content.names, ids, strict=True)):
        table["name"] = content.names
    if "ROI_N_POINTS" in table:
        notes.append("The spots' outlines were not read, only their positions and features.")
    if hidden := int((~(visible := table.get("VISIBILITY", pd.Series(1, table.index)) != 0)).sum()):
        notes.append(f"{hidden} spot(s) that TrackMate's filters hide were left out.")

    edges = np.reshape(content.edges, (-1, 3))
    shown = np.isin(edges[:, 2], content.shown) | ("FilteredTracks" not in content.about)
    if not shown.all():
        notes.append(
            f"{len(np.unique(edges[~shown, 2]))} track(s) that TrackMate's filters hide have no links here, "
            "and their spots count as rejected."
        )
    kept = ~np.isin(ids, edges[~shown, :2]) | np.isin(ids, edges[shown, :2])
    table = table[visible].reset_index(drop=True)
    records = _placed(table, content, name, notes)
    records.kept = kept[visible]
    records.edges = lambda: edges_between(table["id"], edges[shown, :2], name, notes)
    return records


def _parse(path: Path) -> _Content:
    content, name = _Content(), path.name
    frame, track, declaring = "", np.nan, False
    for tag, attributes, text in elements(path, name):
        if tag == "Spot":
            content.add_spot({"FRAME": frame, "POSITION_Z": "0", **attributes}, name)
        elif tag == "Edge":
            source, target = (
                number(attributes, f"SPOT_{end}_ID", "an edge", name) for end in ("SOURCE", "TARGET")
            )
            content.edges.append((source, target, track))
        elif tag == "SpotsInFrame":
            frame = attributes.get("frame", "")
        elif tag == "Track":
            track = number(attributes, "TRACK_ID", "a track", name)
        elif tag == "TrackID":
            content.shown.append(number(attributes, "TRACK_ID", "a filtered track", name))
        elif tag.endswith("Features"):
            declaring = tag == "SpotFeatures"
        elif tag == "Feature" and declaring:
            content.features[attributes.get("feature", "")] = attributes
        elif tag == "Log":
            content.log = "".join(text)
        elif tag in ("Model", "AllSpots", "FilteredTracks", "ImageData"):
            content.about[tag] = attributes
    if not {"Model", "AllSpots"} <= content.about.keys():
        raise InputError(f"{name} holds TrackMate's settings but no spots; save it again after detection.")
    return content


def _with_tags(table: pd.DataFrame) -> pd.DataFrame:
    """With one column of text for the features that stand for tags."""
    if not (names := [name for name in table if name.startswith(TAG_PREFIX)]):
        return table
    tags = np.array([name.removeprefix(TAG_PREFIX) for name in names])
    texts = [TAG_SEPARATOR.join(tags[has]) or None for has in table[names].to_numpy() == 1]
    return table.drop(columns=names).assign(**{TAGS: pd.Series(texts, table.index, "str")})


def _placed(table: pd.DataFrame, content: _Content, name: str, notes: list[str]) -> Records:
    """With the calibration, and the features under the names we know them by."""
    model, given = content.about["Model"], content.about.get("ImageData", {})
    image = {
        key: value
        for key in (*PIXEL_KEYS, *SIZE_KEYS, "timeinterval")
        if re.fullmatch(r"[0-9.]+([eE][-+]?[0-9]+)?", given.get(key, ""))
        and 0 < (value := number(given, key, "the image", name)) < np.inf
    }
    if image.get("nslices", 1) == 1 and (is_flat(table["z"]) or not len(table)):
        table = table.drop(columns="z")
    axes = [axis for axis in "zyx" if axis in table]
    time_unit = symbol(model.get("timeunits")) or "frame"
    calibration = Calibration(interval=image.get("timeinterval", 1), time_unit=time_unit)
    if "POSITION_T" in table:
        found = timing(
            table["POSITION_T"].to_numpy(), whole_numbers(table, "frame"), time_unit, "POSITION_T", notes
        )
        calibration = found if found and (found.stamps or OURS not in content.log) else calibration
    calibration = replace(calibration, length_unit=symbol(model.get("spatialunits")) or "px")
    lone = table["id"][table.pop(LONE_DAUGHTER) == 1].astype(int).tolist() if LONE_DAUGHTER in table else []
    table = table.drop(columns=["POSITION_T", "VISIBILITY", "ROI_N_POINTS"], errors="ignore")
    if OURS in content.log:
        names = {key: about.get("name", key) for key, about in content.features.items() if key in table}
        table = _with_tags(table.rename(columns=names))
    else:
        table = with_our_features(table)
    pixel = tuple(image.get(key, 1.0) for key in PIXEL_KEYS[-len(axes) :])
    last = content.about.get("BasicSettings", {}).get("tend", "")
    facts = watched(0, int(last)) if last.isdecimal() and int(last) < limits.FRAMES else {}
    if FROM_PIXELS in content.log:
        table[axes] /= np.array(pixel)
        calibration = replace(calibration, spacing=pixel)
    elif {"width", "height"} <= image.keys():
        size = tuple(int(image.get(key, 1)) for key in SIZE_KEYS[-len(axes) :])
        facts[PIXEL_SIZE] = Estimate(pixel, "The size of the image's pixels.", calibration.length_unit)
        facts[IMAGE_SIZE] = Estimate(size, "The size of the image.", "px")
    return Records(name, table, calibration, notes, facts=facts, lone_daughters=tuple(lone))
