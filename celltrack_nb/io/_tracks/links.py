"""Anything that can be scored: tracks in any form, or a table of links without positions."""

import os
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ..._core import hooks
from ..._core.errors import InputError
from ..._core.lineage import Lineage
from .._tables.column_names import candidates
from .._tables.excel import read_sheet
from .._tables.links import without_none
from .reading import kind_of, read_tracks, track_format

Tracks: TypeAlias = Lineage | pd.DataFrame | str | os.PathLike[str]


def read_links(tracks: Tracks) -> Lineage | pd.DataFrame:
    """A lineage, or a table if it holds links but no positions."""
    if isinstance(tracks, Lineage):
        return tracks
    if isinstance(tracks, pd.DataFrame):
        if {"id", "frame", "y", "x", "previous_id"} <= set(tracks):  # ours, in which even a flat z counts
            return Lineage.from_table(tracks.assign(previous_id=_links(tracks)["previous_id"]), imported=True)
        return _links(tracks) if _only_links(tracks) else read_tracks(tracks)
    if not isinstance(tracks, str | os.PathLike):
        raise InputError(f"Scores need a Lineage, a table of tracks or a path, not {type(tracks).__name__}.")
    path = Path(tracks).expanduser()
    kind = kind_of(path)
    if kind == "tracks" and not track_format(path) and _only_links(read_sheet(path, preview=True).table):
        return _links(read_sheet(path).table)
    if kind == "project":
        return hooks.open_project(path).lineage
    return read_tracks(path)


def _only_links(table: pd.DataFrame) -> bool:
    roles = candidates(map(str, table)).keys()
    return {"id", "previous_id"} <= roles and not {"y", "x"} & roles


def _links(table: pd.DataFrame) -> pd.DataFrame:
    """The columns id and previous_id, however they are spelled and whatever stands for none."""
    roles = candidates(map(str, table))
    ids, previous = (table[role if role in table else roles[role][0]] for role in ("id", "previous_id"))
    return pd.DataFrame({"id": ids, "previous_id": without_none(previous, ids)})
