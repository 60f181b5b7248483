"""The links in a table of positions, as each tool writes them."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.detections import whole_numbers
from ..._core.errors import InputError
from . import column_names
from .chains import along_tracks, conflicts_with_links
from .excel import read_sheet
from .records import Records, edges_between, rows_of_ids

# What a table of cells is called, and what the table of links beside it is called instead.
_SPOTS = "(all.?)?spots?|vertices|nodes", "(edges|links?)"
_SPLITS, _MERGES = ("track(s|ed|ing)?", "splits?"), ("track(s|ed|ing)?", "merges?")


def has_links(headers: list[str], path: Path) -> bool:
    roles = column_names.candidates(headers).keys()
    by_row = "id" in roles and bool({"previous_id", "parent"} & roles or _edges_table(headers, path))
    return "track" in roles or "parent_object" in roles or by_row


def add_links(records: Records, roles: dict[str, str], path: Path | None) -> None:
    table, name, notes = records.table, records.name, records.notes
    ids, track, parent = table.get("id"), table.get("track"), table.get(roles.get("parent", ""))
    repeats = ids is not None and ids.duplicated().any() and not table.duplicated(["id", "frame"]).any()
    if repeats and "previous_id" not in table:
        notes.append(f"Column '{roles['id']}' repeats from frame to frame, so the rows were given new ids.")
        track = ids if track is None else track
    if ids is not None and (
        (repeats and "previous_id" not in table) or ids.dtype == "str" or ids.isna().all()
    ):
        records.table = table.rename(columns={"id": "input_id"}) if len(table) else table

    if track is not None and "parent_track" in table:
        records.births = track, without_none(table["parent_track"], track)
    if ids is not None and "previous_id" in table:
        records.edges = partial(_by_previous, table, ids, table["previous_id"], name)
        notes += conflicts_with_links(table)
    elif ids is not None and parent is not None and not repeats and _names_rows(table, parent):
        records.edges = partial(_by_previous, table, ids, parent, name)
    elif ids is not None and path and (edges := _edges_table(list(roles.values()), path)):
        records.edges = partial(_by_edges_table, ids, edges, notes)
    elif {"image", "object", "parent_image", "parent_object"} <= roles.keys():
        records.edges = partial(_by_parent_objects, table, roles, name, notes)
    elif track is not None:
        records.edges = _by_tracks(records, roles, track.mask(track == -1), parent, path)


def without_none(references: pd.Series | None, labels: pd.Series) -> pd.Series:
    """Tools write 'no parent' as an empty cell, -1 or 0; the last two only count if nothing bears them."""
    if references is None:
        return pd.Series(np.nan, labels.index)
    return references.mask(references.isin([none for none in (-1, 0) if not (labels == none).any()]))


def _names_rows(table: pd.DataFrame, parent: pd.Series) -> bool:
    """Whether a column of parents holds the ids of rows, as Motile's does, and not those of tracks."""
    if "track" not in table or "parent_track" in table:
        return True
    before = table.sort_values("frame").groupby("track")["id"].shift().dropna()
    if not len(before):
        return bool(parent.isin(table["id"]).sum() > parent.isin(table["track"]).sum())
    return bool((parent[before.index].astype(object).fillna("") == before.astype(object)).mean() > 0.5)


def _by_previous(table: pd.DataFrame, ids: pd.Series, previous: pd.Series, name: str) -> np.ndarray:
    previous = without_none(previous, ids)
    targets = np.flatnonzero(previous.notna())
    sources, frames = rows_of_ids(ids, previous.iloc[targets], name), table["frame"].to_numpy()
    for broken, problem in (
        (sources < 0, "is not an id in the table"),
        (frames[sources] >= frames[targets], "is not in an earlier frame"),
    ):
        if broken.any():
            row = targets[np.argmax(broken)]
            raise InputError(
                f"{name}: the {previous.name} {previous.iloc[row]} of id {ids.iloc[row]} {problem}."
            )
    return np.column_stack([sources, targets])


def _by_parent_objects(table: pd.DataFrame, roles: dict[str, str], name: str, notes: list[str]) -> np.ndarray:
    """CellProfiler names an object by its image and its number there, and no parent by 0."""
    image, number, parent_image, parent = (
        whole_numbers(table.fillna({roles[role]: 0}), roles[role])
        for role in ("image", "object", "parent_image", "parent_object")
    )
    room = max(number.max(initial=0), parent.max(initial=0)) + 1
    pairs = np.column_stack([parent_image * room + parent, image * room + number])
    return edges_between(pairs[:, 1], pairs[parent > 0], name, notes)


def _beside(path: Path | None, own: str, other: str) -> Path | None:
    """The file in the same folder whose name has the other word in place of this one's."""
    if path is None:
        return None
    pattern = re.sub(f"(.*)({own})", lambda found: found[1] + other, re.escape(path.name.lower()), count=1)
    others = (file for file in sorted(path.parent.iterdir()) if file != path)
    return next((file for file in others if re.fullmatch(pattern, file.name.lower())), None)


def _edges_table(headers: list[str], spots: Path) -> Path | None:
    """TrackMate's or Mastodon's table of links."""
    keys = {column_names.parse(header).key for header in headers}
    return _beside(spots, *_SPOTS) if keys & {"positionx", "spotpositionx"} else None


def _by_edges_table(ids: pd.Series, path: Path, notes: list[str]) -> np.ndarray:
    return edges_between(ids, _pairs(path, "source", "target", notes), path.name, notes)


def _pairs(path: Path, first: str, second: str, notes: list[str]) -> np.ndarray:
    if path.stat().st_size < len("a,b\n"):  # pandas writes a table without rows as an empty line
        return np.empty((0, 2), np.int64)
    table = read_sheet(path).table
    roles = column_names.candidates(table)
    if not {first, second} <= roles.keys():
        wanted = "SPOT_SOURCE_ID and SPOT_TARGET_ID" if first == "source" else f"{first}_id and {second}_id"
        raise InputError(f"{path.name} lacks the columns {wanted}; export it again.")
    notes.append(f"The links were read from {path.name}.")
    return np.column_stack([whole_numbers(table, roles[end][0]) for end in (first, second)])


def _by_tracks(
    records: Records, roles: dict[str, str], track: pd.Series, parent: pd.Series | None, path: Path | None
) -> Callable[[], np.ndarray]:
    table, notes = records.table, records.notes
    keys = {column_names.parse(header).key: header for header in (*roles.values(), *table)}
    parent = table.get("parent_track", parent)
    if "labelimageid" in keys:  # ilastik gives a false detection no track
        records.kept = track.notna().to_numpy()
    if {"tid", "cid"} <= keys.keys():  # MTrackJ counts tracks anew in each cluster
        track = track.groupby([table[keys["cid"]], track]).ngroup() + 1
    if {"relationship", "relativeid"} <= keys.keys() and (bud := table[keys["relationship"]] == "bud").any():
        parent = table[keys["relativeid"]].where(bud)  # Cell-ACDC's yeast, whose mothers go on
    elif "parentidtree" in keys:
        parent, renamed = table[keys["parentidtree"]], table.get(keys.get("cellidtree", ""))
        track = renamed if renamed is not None and (renamed > 0).all() else track
    records.births = track, without_none(parent, track)
    # One number for a whole family: TrackMate's, Mastodon's, and CellProfiler's label.
    families = {"positionx", "quality"} <= keys.keys() or bool(
        {"spottrackid", "trackobjectslabel"} & keys.keys()
    )
    named = pd.DataFrame({"child": track, "parent": records.births[1]}).dropna().drop_duplicates()

    def edges() -> np.ndarray:
        pairs = list(named.itertuples(index=False))
        if "treeid" in keys and parent is None:
            pairs = _laptrack_parents(table, track, table[keys["treeid"]], path, notes)
        return along_tracks(table, track, pairs, records.name, notes, families=families)

    return edges


def _laptrack_parents(
    table: pd.DataFrame, track: pd.Series, tree: pd.Series, path: Path | None, notes: list[str]
) -> list[tuple[int, int]]:
    """(child, parent) from its tables of splits and merges, or else from which tracks share a tree."""
    files = [file for words in (_SPLITS, _MERGES) if (file := _beside(path, *words))]
    if files:
        return [tuple(pair) for file in files for pair in _pairs(file, "child_track", "parent_track", notes)]
    axes, pairs = [axis for axis in "zyx" if axis in table], []
    rows = table[["frame", *axes]].assign(track=track, tree=tree).sort_values("frame")
    lasts = rows.groupby("track").last().groupby("tree")
    for family, starts in rows.groupby("track").first().groupby("tree"):
        ends = lasts.get_group(family)
        for child, start in starts[starts["frame"] > ends["frame"].min()].iterrows():
            near = ends[ends["frame"] == ends["frame"][ends["frame"] < start["frame"]].max()]
            pairs.append((child, ((near[axes] - start[axes]) ** 2).sum(axis=1).idxmin()))
    if pairs:
        notes.append(
            f"{len(pairs)} track(s) were joined to the nearest one of their tree that had just ended. "
            "laptrack's table of splits has the true mothers; save it as splits.csv beside tracks.csv."
        )
    return pairs
