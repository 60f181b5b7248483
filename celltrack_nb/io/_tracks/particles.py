"""Lists of particles in XML: the ISBI 2012 challenge's, and TrackMate's simple export."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.calibration import Calibration
from ..._core.errors import InputError
from ..._core.lineage import Lineage
from ..._core.units import symbol
from .._tables.chains import along_tracks
from .._tables.records import Records, is_flat
from .._xml import elements, number, tag
from .export import frames_from_zero, left_out


def read(path: Path) -> Records:
    name, notes = path.name, list[str]()
    rows, about, particle = [], {}, 0
    for element in elements(path, name):
        kind, attributes = (
            element.tag.lower(),
            {key.lower(): text for key, text in element.attributes.items()},
        )
        if kind in ("tracks", "trackcontestisbi2012"):
            about = {"kind": kind, **attributes}
        elif kind == "particle":
            particle += 1
        elif kind == "detection":
            attributes.setdefault("z", "0")
            rows.append((particle, *(number(attributes, key, "a detection", name) for key in "tzyx")))
    if not about:
        raise InputError(f"{name} holds no tracks; TrackMate's XML files and ISBI particle XML can be read.")
    table = pd.DataFrame(np.reshape(rows, (-1, 5)), columns=["track", "frame", "z", "y", "x"])
    table = table.astype({"track": int}).drop(columns=["z"] * (is_flat(table["z"]) or not rows))
    interval = number(about, "frameinterval", "the file", name) if "frameinterval" in about else 1
    calibration = Calibration(
        interval=interval or 1,
        length_unit=symbol(about.get("spaceunits")) or "px",
        time_unit=symbol(about.get("timeunits")) or "frame",
    )
    edges = partial(along_tracks, table, table["track"], (), name, notes, families=True)
    return Records(name, table, calibration, notes, edges)


def write(lineage: Lineage, path: Path) -> list[str]:
    notes = left_out(
        lineage, "ISBI XML", "divisions merges rejected outlines calibration ids confidence features"
    )
    table = lineage.table
    table = table.assign(frame=frames_from_zero(table, notes), z=table.get("z", 0.0))
    movie = lineage.detections.movie
    about = {"snr": "?", "density": "?", "scenario": "?" if movie is None else movie.name}
    with open(path, "w", encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<root>\n')
        file.write(f"  {tag('TrackContestISBI2012', about, close=False)}\n")
        current = None
        rows = table.sort_values(["track", "frame"])[["track", "frame", "x", "y", "z"]]
        for track, frame, x, y, z in rows.itertuples(index=False):
            if track != current:
                file.write("    </particle>\n" * (current is not None) + "    <particle>\n")
            current = track
            file.write(f'      <detection t="{frame}" x="{x}" y="{y}" z="{z}" />\n')
        file.write("    </particle>\n" * (current is not None) + "  </TrackContestISBI2012>\n</root>\n")
    return notes
