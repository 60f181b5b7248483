"""What a column's header means, however it is spelled."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ..._core.units import is_unit, symbol

_AXIS_FORMS = (
    "{} position{} pos{} {}position {}pos centroid{} {}centroid center{} centre{} {}center {}centre "
    "{}coordinate {}coord coordinate{} locationcenter{} location{} cell{} {}m areashapecenter{} "
    "spotposition{}"
)

FEATURES = ("area", "intensity", "radius", "eccentricity", "probability")
"""The features that reasoners look for."""

# For each role, the keys that can fill it, best first.
_ROLES = {
    **{axis: _AXIS_FORMS.replace("{}", axis) for axis in "zyx"},
    "frame": "frame framenumber frameno framenr framen frameindex frameid frames timepoint timeindex "
    "framei spotframe",
    "cp_frame": "metadatat metadatatimepoint metadatatime metadataframe metadataframenumber",
    "time": "t time positiont elapsedtime timestamp times",
    "page": "slice slicen sliceno slicenumber imagenumber imageplane",
    "id": "id spotid detectionid nodeid",
    "previous_id": "previousid previd previous predecessor",
    "track": "track trackid trackno tracknr trackn tracknumber trackletid trajectory particle object cellid "
    "tid spottrackid trackobjectslabel",
    "child_track": "childtrackid",
    "parent_track": "parenttrack parenttrackid parenttrackletid",
    "image": "imagenumber",
    "object": "objectnumber",
    "parent_image": "trackobjectsparentimagenumber",
    "parent_object": "trackobjectsparentobjectnumber",
    "parent": "parentid parent motherid mother",
    "source": "spotsourceid linktargetidssourcespotid",
    "target": "spottargetid linktargetidstargetspotid",
    "area": "area objectarea0 sizeinpixels0 areashapearea",
    "intensity": "intensity meanintensity intensitymean meanintensitych1 meanintensity0 mean",
    "radius": "radius spotradius",
    **{name: name for name in ("eccentricity", "probability", "confidence", "lineage", "unit")},
}

# Tools that number their axes: the keys of (z, y, x), tried in this order.
_NUMBERED = (
    ("centeroftheobject2", "centeroftheobject1", "centeroftheobject0"),  # ilastik
    ("objectcenter2", "objectcenter1", "objectcenter0"),
    ("centroid0", "centroid1", "centroid2"),  # scikit-image, 3D
    ("", "centroid0", "centroid1"),
    ("centroid3", "centroid2", "centroid1"),  # MATLAB
    ("axis1", "axis2", "axis3"),  # napari's points, with time as axis 0
    ("", "axis1", "axis2"),
)


class Header(NamedTuple):
    key: str
    unit: str


@lru_cache(maxsize=4096)
def parse(header: str) -> Header:
    """'Position X (microns)' has the key 'positionx' and the unit 'µm'."""
    text, unit = unicodedata.normalize("NFKC", header[:200]).strip(), ""
    if bracketed := re.fullmatch(r"(.+?)[(\[]([^()\[\]]*)[)\]]", text):
        text, unit = bracketed[1], symbol(bracketed[2])
    elif (tail := re.fullmatch(r"(.+?)(?:[ _/,.-]+in)?[ _/,.-]+([^ _/,.-]+)", text)) and is_unit(tail[2]):
        names_frame = symbol(tail[2]) == "frame" and tail[1].casefold() not in ("t", "time")  # "Spot frame"
        text, unit = (text, "") if names_frame else (tail[1], symbol(tail[2]))
    # CellProfiler may put the objects' name first, and puts the search distance last.
    text = re.sub(r"(?i)^\w+?_(?=(Location|AreaShape|TrackObjects|Metadata)_)", "", text)
    text = re.sub(r"(?i)^(Track ?Objects[_ ][a-z ]+)[_ ][0-9]+$", r"\1", text)
    return Header(re.sub(r"[\W_]", "", text.casefold()), unit)


def candidates(headers: Iterable[str]) -> dict[str, list[str]]:
    """For each role that some column fills, the headers with its best key."""
    by_key: dict[str, list[str]] = {}
    for header in headers:
        by_key.setdefault(parse(header).key, []).append(header)
    found = {
        role: by_key[best]
        for role, keys in _ROLES.items()
        if (best := next((key for key in keys.split() if key in by_key), None))
    }
    for z, y, x in _NUMBERED:
        lacks_first_axis = z == "centroid0" and z not in by_key
        if not {"y", "x"} & found.keys() and y in by_key and x in by_key and not lacks_first_axis:
            found |= {"y": by_key[y], "x": by_key[x]} | ({"z": by_key[z]} if z and z in by_key else {})
            if x.startswith("axis") and "axis0" in by_key:
                found.setdefault("frame", by_key["axis0"])
    return found


def is_header(cells: Iterable[str]) -> bool:
    """Whether this row names coordinates, or the two ends of links."""
    roles = candidates(cells).keys()
    pairs = ({"y", "x"}, {"source", "target"}, {"id", "previous_id"}, {"parent_track", "child_track"})
    return any(pair <= roles for pair in pairs)
