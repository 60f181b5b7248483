"""MTrackJ's data files, which list the points of each track in pixels, slices and frames from 1."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core import limits
from ..._core.errors import InputError
from .._tables.chains import along_tracks
from .._tables.encodings import as_utf8
from .._tables.records import Records, is_flat


def read(path: Path) -> Records:
    name, notes = path.name, list[str]()
    limits.check(path.stat().st_size, limits.TEXT_BYTES, "bytes", name)
    lines = as_utf8(path.read_bytes(), name, notes).strip().splitlines()
    if not lines or not lines[0].startswith(b"MTrackJ"):
        raise InputError(f"{name} is no MTrackJ data file; of the .mdf files, only those can be read.")
    if not lines[-1].startswith(b"End of MTrackJ"):
        raise InputError(f"{name} is truncated: it lacks MTrackJ's closing line. Copy or save it again.")
    rows, track = [], 0
    for number, words in enumerate(map(bytes.split, lines), 1):
        track += words[:1] == [b"Track"]  # its own number starts anew in each cluster
        if words[:1] == [b"Point"]:
            try:
                x, y, z, frame = map(float, words[2:6])
            except ValueError:
                raise InputError(f"{name}: line {number} is no point with x, y, z and t.") from None
            rows.append((track, frame - 1, z - 1, y, x))
    table = pd.DataFrame(np.reshape(rows, (-1, 5)), columns=["track", "frame", "z", "y", "x"])
    table = table.astype({"track": int}).drop(columns=["z"] * (is_flat(table["z"]) or not rows))
    edges = partial(along_tracks, table, table["track"], (), name, notes)
    return Records(name, table, notes=notes, edges=edges, in_pixels=True)
