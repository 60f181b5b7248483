"""Writing the XML file that TrackMate's "Load a TrackMate file" opens."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import find_objects
from skimage.measure import approximate_polygon, find_contours

from ..._core import limits
from ..._core.lineage import Lineage, track_tags
from ..._core.masks import NO_RUNS, Masks
from ...progress import counted
from .._xml import quoted, tag
from .export import (
    Graph,
    frames_from_zero,
    identifiers,
    known_image,
    left_out,
    neighbour_distances,
    properties_of,
    radii,
)
from .trackmate import FROM_PIXELS, LONE_DAUGHTER, OURS, PIXEL_KEYS, SIZE_KEYS, TAG_PREFIX

# key: (name, dimension)
_SPOT_FEATURES = {
    "FRAME": ("Frame", "NONE"),
    "POSITION_T": ("T", "TIME"),
    "POSITION_X": ("X", "POSITION"),
    "POSITION_Y": ("Y", "POSITION"),
    "POSITION_Z": ("Z", "POSITION"),
    "RADIUS": ("radius", "LENGTH"),
    "QUALITY": ("QUALITY", "QUALITY"),
    "VISIBILITY": ("Visibility", "NONE"),
}
_OTHER_FEATURES = {
    "EdgeFeatures": {"SPOT_SOURCE_ID": "Source spot ID", "SPOT_TARGET_ID": "Target spot ID"},
    "TrackFeatures": {
        "TRACK_ID": "Track ID",
        "TRACK_INDEX": "Track index",
        "NUMBER_SPOTS": "Number of spots",
    },
}
_JAVA_WORDS = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def write(lineage: Lineage, path: Path, image: str | None) -> list[str]:
    cells, graph = lineage.detections, Graph.of(lineage, merges=True)
    flat = len(cells.axes) == 2
    notes = left_out(lineage, "TrackMate XML", "rejected text" + " outlines" * (not flat))
    spots, names = _spot_table(lineage, notes)
    units = {"spatialunits": cells.calibration.length_unit, "timeunits": cells.calibration.time_unit}
    units["spatialunits"] = {"px": "pixel", "µm": "micron"}.get(units["spatialunits"], units["spatialunits"])
    in_pixels = set(cells.calibration.spacing) != {1}
    with open(path, "w", encoding="utf-8", newline="\n") as file:
        for part in (
            ['<?xml version="1.0" encoding="UTF-8"?>', '<TrackMate version="7.11.1">'],
            [f"<Log>{OURS}{f' {FROM_PIXELS}' * in_pixels}</Log>", tag("Model", units, close=False)],
            _declarations(spots, names),
            _spots(lineage, spots, cells.masks if flat else None),
            _tracks(graph, spots["ID"].to_numpy()),
            ["</Model>"],
            _settings(lineage, spots, image),
            ['<GUIState state="ConfigureViews" />', "<DisplaySettings />", "</TrackMate>"],
        ):
            file.writelines(f"{line}\n" for line in part)
    return notes


def _spot_table(lineage: Lineage, notes: list[str]) -> tuple[pd.DataFrame, dict[str, str]]:
    """Every number of every spot under TrackMate's key, and our name for each further key."""
    cells, table = lineage.detections, lineage.table
    ids, frames = table["id"].to_numpy(), frames_from_zero(table, notes)
    limits.check(frames.max(initial=0), 2**31 - 1, "frames", "The TrackMate export")
    if ((ids < 0) | (ids >= 2**31 - 1)).any():
        notes.append("The detections were numbered anew, since TrackMate's ids run from 0 to 2,147,483,646.")
        ids = np.arange(1, len(ids) + 1)
    features = table[properties_of(lineage)]
    features = features.select_dtypes(["number", "bool"], exclude="timedelta")
    features = pd.DataFrame(
        {
            name: column.to_numpy(np.int64)
            if _is_java_int(column)
            else column.to_numpy(float, na_value=np.nan)
            for name, column in features.items()
        },
        table.index,
    )
    place = dict(zip(cells.axes, cells.positions[lineage.kept].T, strict=True))
    image = known_image(lineage)
    spots = pd.DataFrame(
        {
            "ID": ids,
            "FRAME": frames,
            "POSITION_T": cells.calibration.times(table["frame"])
            if cells.calibration.stamps
            else frames * cells.calibration.interval,
            **{f"POSITION_{axis.upper()}": place.get(axis, 0.0) for axis in "xyz"},
            "RADIUS": radii(
                lineage,
                image[1][-1] if image else cells.calibration.spacing[-1],
                neighbour_distances(lineage),
            ),
            "QUALITY": features.get("QUALITY", features.get("probability", 1.0)),
            "VISIBILITY": 1,
        }
    )
    features = features.drop(columns=["radius", "QUALITY"], errors="ignore")
    if lineage.lone_daughters:
        features[LONE_DAUGHTER] = table["id"].isin(lineage.lone_daughters).astype(np.int64)
    tags = track_tags(table)  # features are numbers, so each tag is one that a spot has or lacks
    for text in sorted({text for own in tags.values() for text in own}):
        tagged = [track for track, own in tags.items() if text in own]
        features[TAG_PREFIX + text] = table["track"].isin(tagged).astype(np.int64)
    keys = {
        name: key.upper() for name, key in identifiers(features, [*spots, "name", "ROI_N_POINTS"]).items()
    }
    return spots.join(features.rename(columns=keys)), {key: name for name, key in keys.items()}


def _is_java_int(column: pd.Series) -> bool:
    return column.dtype.kind in "iub" and not column.hasnans and (column.astype(float).abs() < 2**31).all()


def _declarations(spots: pd.DataFrame, names: dict[str, str]) -> Iterator[str]:
    def feature(key: str, name: str, dimension: str, whole: bool) -> str:
        about = {"feature": key, "name": name, "shortname": name, "dimension": dimension}
        return "  " + tag("Feature", about | {"isint": str(whole).lower()})

    yield "<FeatureDeclarations>\n<SpotFeatures>"
    for key, (name, dimension) in (
        _SPOT_FEATURES | {key: (name, "NONE") for key, name in names.items()}
    ).items():
        yield feature(key, name, dimension, spots[key].dtype.kind == "i")
    yield "</SpotFeatures>"
    for group, features in _OTHER_FEATURES.items():
        yield from (f"<{group}>", *(feature(*pair, "NONE", True) for pair in features.items()), f"</{group}>")
    yield "</FeatureDeclarations>"


def _spots(lineage: Lineage, spots: pd.DataFrame, masks: Masks | None) -> Iterator[str]:
    table, scale = lineage.table, lineage.calibration.scale(2)
    names = "ID" + spots["ID"].astype(str)
    if "name" in table:
        names = table["name"].astype("str").fillna(names)
    yield f'<AllSpots nspots="{len(spots)}">'
    for frame, rows in counted(spots.groupby("FRAME"), "Writing spots"):
        outlines = {} if masks is None else _outlines(masks, table.loc[rows.index])
        yield f'<SpotsInFrame frame="{frame}">'
        for (row, *values), name in zip(rows.itertuples(), names[rows.index], strict=True):
            texts = (_JAVA_WORDS.get(text, text) for text in map(str, values))
            numbers = " ".join(f'{key}="{text}"' for key, text in zip(spots.columns, texts, strict=True))
            ending = " />"
            if (corners := outlines.get(row)) is not None:
                pairs = " ".join(f"{value:.6g}" for value in (corners * scale)[:, ::-1].ravel())
                ending = f' ROI_N_POINTS="{len(corners)}">{pairs}</Spot>'
            yield f"  <Spot name={quoted(name)} {numbers}{ending}"
        yield "</SpotsInFrame>"
    yield "</AllSpots>"


def _outlines(masks: Masks, rows: pd.DataFrame) -> dict[int, np.ndarray]:
    """For each of one frame's rows, the corners (y, x) of its outline about its position."""
    runs = masks.runs.get(int(rows["frame"].iloc[0]), NO_RUNS)
    image = runs.relabelled(rows["id"].to_numpy(), np.arange(len(rows)) + 1).decode(masks.frame_shape)
    centres, outlines = rows[["y", "x"]].to_numpy(), {}
    for at, box in enumerate(find_objects(image)):
        if box is not None:
            contour = max(find_contours(np.pad(image[box] == at + 1, 1), 0.5, "high"), key=len)
            corners = approximate_polygon(contour, 0.1)[:-1]
            outlines[rows.index[at]] = corners + [side.start - 1 for side in box] - centres[at]
    return outlines


def _tracks(graph: Graph, ids: np.ndarray) -> Iterator[str]:
    """A TrackMate track is a whole family. A spot without links belongs to none."""
    family = graph.families()
    links = graph.links[np.argsort(family[graph.links[:, 0]], kind="stable")]
    numbers, starts = np.unique(family[links[:, 0]], return_index=True)
    sizes = np.bincount(family)
    yield "<AllTracks>"
    for index, (number, own) in enumerate(zip(numbers, np.split(ids[links], starts[1:]), strict=False)):
        yield (
            f'<Track name="Lineage {number + 1}" TRACK_ID="{number + 1}" TRACK_INDEX="{index}" '
            f'NUMBER_SPOTS="{sizes[number]}">'
        )
        yield from (f'  <Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}" />' for a, b in own.tolist())
        yield "</Track>"
    yield "</AllTracks>\n<FilteredTracks>"
    yield from (f'  <TrackID TRACK_ID="{number + 1}" />' for number in numbers)
    yield "</FilteredTracks>"


def _settings(lineage: Lineage, spots: pd.DataFrame, source: str | None) -> Iterator[str]:
    n_frames = int(spots["FRAME"].to_numpy().max(initial=0)) + 1
    cells, movie = lineage.detections, lineage.detections.movie
    extent = np.clip(cells.table[cells.axes].to_numpy().max(axis=0, initial=0) + 2, 2, 2**31 - 1).astype(int)
    shape, pixel = known_image(lineage) or (tuple(extent), cells.calibration.scale(len(cells.axes)))
    shape, n_frames = (1, *shape)[-3:], max(n_frames, len(movie or ()))
    folder, filename = os.path.split(source or "")
    image = {
        "filename": filename,
        "folder": folder,
        "nframes": n_frames,
        "timeinterval": cells.calibration.interval,
    }
    image |= dict(zip(SIZE_KEYS, shape, strict=True)) | dict(zip(PIXEL_KEYS, (1.0, *pixel)[-3:], strict=True))
    crop = {
        f"{axis}{end}": place
        for axis, size in zip("tzyx", (n_frames, *shape), strict=True)
        for end, place in (("start", 0), ("end", size - 1))
    }
    radius = f"{spots['RADIUS'].median() if len(spots) else 1:g}"
    yield from (
        "<Settings>",
        tag("ImageData", image),
        tag("BasicSettings", crop),
        tag("DetectorSettings", {"DETECTOR_NAME": "MANUAL_DETECTOR", "RADIUS": radius}),
        '<InitialSpotFilter feature="QUALITY" value="0.0" isabove="true" />',
        "<SpotFilterCollection />",
        '<TrackerSettings TRACKER_NAME="MANUAL_TRACKER" />',
        "<TrackFilterCollection />",
        "<AnalyzerCollection><SpotAnalyzers /><EdgeAnalyzers /><TrackAnalyzers /></AnalyzerCollection>",
        "</Settings>",
    )
