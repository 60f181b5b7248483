"""Tables of positions: ours, and those of TrackMate, Imaris, ilastik, MetaMorph, Mosaic and trackpy."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.calibration import Calibration
from ..._core.detections import whole_numbers
from ..._core.errors import InputError
from ..._core.files import natural_key
from ..._core.units import MICROMETRES, symbol
from .._movies.stack import check_position
from . import column_names, times
from .chains import along_tracks, conflicts_with_links
from .csv import Sheet, without_twins
from .excel import read_sheet
from .numbers import with_numbers
from .records import Records, edges_between, is_flat, rows_of_ids, with_our_features

_RENAMED = ("z", "y", "x", "id", "previous_id", "track", "parent_track", "lineage", "confidence")


def read(path: Path, position: int | None = None) -> Records:
    return from_sheet(read_sheet(path), position, path)


def from_frame(table: pd.DataFrame, position: int | None = None, name: str = "The table") -> Records:
    levels = [level for level in table.index.names if level is not None and level not in table]
    table = (table.reset_index(levels) if levels else table).reset_index(drop=True).rename(columns=str)
    table = without_twins(table, name)
    roles = column_names.candidates(table)
    numeric = [header for role in ("frame", "time", *_RENAMED) for header in roles.get(role, [])]
    table[numeric] = with_numbers(table[numeric], name)
    return from_sheet(Sheet(table, name), position)


def count_movies(path: Path) -> int:
    sheet = read_sheet(path)
    return max(1, len(_movies(sheet.table, _choose_columns(sheet)).drop_duplicates()))


def has_links(headers: list[str]) -> bool:
    roles = column_names.candidates(headers).keys()
    return "track" in roles or ("id" in roles and bool({"previous_id", "parent"} & roles))


def from_sheet(sheet: Sheet, position: int | None = None, path: Path | None = None) -> Records:
    name, notes = sheet.name, sheet.notes
    roles = _choose_columns(sheet)
    table = _one_movie(sheet, roles, position)
    units = {
        role: sheet.units.get(header) or column_names.parse(header).unit for role, header in roles.items()
    }
    frames, interval, time_unit = times.frames_in(table, roles, units, name, notes)
    if "unit" in roles:  # Imaris
        stated = {symbol(unit) for unit in table[roles["unit"]].dropna().unique()} & MICROMETRES.keys()
        if len(stated) > 1:
            raise InputError(
                f"{name} has positions in {' and '.join(sorted(stated))}; use one unit throughout."
            )
        units |= {axis: units.get(axis) or unit for axis in "zyx" for unit in stated}
    ours = all(role in table for role in ("id", "frame", "previous_id", "track", "parent_track", "lineage"))
    if "z" in roles and not ours and is_flat(table[roles["z"]]):
        table = table.drop(columns=roles.pop("z"))
    spacing, length_unit = _spacing({axis: units[axis] for axis in "zyx" if axis in roles}, name, notes)

    table = table.drop(columns=roles.get("frame", []))
    names = {roles[role]: role for role in _RENAMED if role in roles}
    table = table.rename(columns=names).assign(frame=frames)
    notes.extend(_doubts(table, roles))
    records = Records(
        name,
        table if ours else with_our_features(table),
        Calibration(spacing, interval, length_unit, time_unit),
        notes,
    )
    _add_links(records, roles, path)
    return records


def _choose_columns(sheet: Sheet) -> dict[str, str]:
    """The header that fills each role."""
    roles = {}
    for role, headers in column_names.candidates(sheet.table).items():
        roles[role] = role if role in headers else headers[0]
        if role in ("frame", "z", "y", "x") and len(headers) > 1 and role not in headers:
            if len({column_names.parse(header).unit for header in headers}) < len(headers):
                raise InputError(
                    f"{sheet.name}: both '{headers[0]}' and '{headers[1]}' could be {role}; rename one."
                )
            sheet.notes.append(f"{role} was read from '{headers[0]}', not '{headers[1]}'.")
    clock = {"frame", "time", "page"} & roles.keys()
    if missing := [
        role for role in ("frame", "y", "x") if role not in roles and not (role == "frame" and clock)
    ]:
        listed = ", ".join(list(sheet.table)[:12]) + ", ..." * (sheet.table.shape[1] > 12)
        remedy = " It lists links only; open the spots table beside it." * ("source" in roles)
        raise InputError(
            f"{sheet.name} has no column {' or '.join(map(repr, missing))}; it needs frame (or time), "
            f"y and x, and z in 3D, but has: {' '.join(listed.split())[:300] or 'none'}.{remedy}"
        )
    return roles


def _plain_types(table: pd.DataFrame, roles: dict[str, str]) -> pd.DataFrame:
    """NumPy's types, except for ids with empty cells, which floats would round."""
    labels = {roles.get(role) for role in ("id", "previous_id", "track", "parent_track", "parent")}
    types: dict[str, object] = {}
    for header, column in table.items():
        if isinstance(column.dtype, pd.StringDtype):
            types[header] = "str"
        elif plain := getattr(column.dtype, "numpy_dtype", None):
            types[header] = plain if not column.hasnans else column.dtype if header in labels else float
    return table.astype(types)


def _movies(table: pd.DataFrame, roles: dict[str, str]) -> pd.Series:
    """Each row's well and stage position, in words. Empty unless the table holds several."""
    parts = [
        f"{header} " + column.astype("string").fillna("(empty)")
        for header, column in table.items()
        if column_names.names_movie(header)
        and not _is_measure(column)
        and 1 < column.nunique() <= len(table) / 2
    ]
    if not parts or "previous_id" in roles:
        return pd.Series(dtype="string")
    return parts[0].str.cat(parts[1:], sep=", ") if parts[1:] else parts[0]


def _is_measure(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column.dropna() % 1).any())


def _one_movie(sheet: Sheet, roles: dict[str, str], position: int | None) -> pd.DataFrame:
    """The rows of one well or stage position, since cells of different ones must never be linked."""
    table = _plain_types(sheet.table, roles)
    movies = _movies(sheet.table, roles)
    names = sorted(movies.unique(), key=natural_key)
    if names and position is None:
        raise InputError(
            f"{sheet.name} seems to hold {len(names)} movies, such as '{names[0]}' and '{names[1]}'; "
            f"choose a position from 0 to {len(names) - 1}, or rename the column."
        )
    check_position(position := position or 0, len(names) or 1, sheet.name)
    if not names:
        return table
    sheet.notes.append(f"Of {len(names)} movies in the table, only '{names[position]}' was read.")
    return table[movies == names[position]].reset_index(drop=True)


def _doubts(table: pd.DataFrame, roles: dict[str, str]) -> Iterator[str]:
    """What may be meant otherwise than it was read."""
    axes, page = [axis for axis in "zyx" if axis in roles], roles.get("page", "")
    if "z" not in axes and page in table and (table.groupby("frame")[page].nunique() > 1).any():
        yield f"The table was read as 2D. If column '{page}' is the depth, rename it to z."
    if twins := int(table.duplicated(["frame", *axes]).sum()):
        yield f"{twins:,} row(s) repeat the frame and place of another. All were kept; remove any copies."


def _spacing(units: dict[str, str], name: str, notes: list[str]) -> tuple[tuple[float, ...], str]:
    unit = units["x"] or units["y"] or "px"
    stated = {axis: own or unit for axis, own in units.items()}
    if len(set(stated.values())) == 1:
        return (1.0,) * len(units), unit
    if set(stated.values()) <= MICROMETRES.keys():
        return tuple(MICROMETRES[own] / MICROMETRES[unit] for own in stated.values()), unit
    mixed = ", ".join(f"{axis} in {own}" for axis, own in stated.items())
    notes.append(f"{name} has {mixed}; set the spacing, or distances will mix those units.")
    return (1.0,) * len(units), "px"


def _add_links(records: Records, roles: dict[str, str], path: Path | None) -> None:
    table, name, notes = records.table, records.name, records.notes
    keys = {column_names.parse(header).key for header in (*table, *roles.values())}
    ids, track, parent = table.get("id"), table.get("track"), table.get(roles.get("parent", ""))
    repeats = ids is not None and ids.duplicated().any() and not table.duplicated(["id", "frame"]).any()
    if repeats and "previous_id" not in table:
        notes.append(f"Column '{roles['id']}' repeats from frame to frame, so the rows were given new ids.")
        track = ids if track is None else track
    if ids is not None and (
        (repeats and "previous_id" not in table) or ids.dtype == "str" or ids.isna().all()
    ):
        records.table = table.rename(columns={"id": "input_id"}) if len(table) else table

    if ids is not None and "previous_id" in table:
        records.edges = partial(_by_previous, table, ids, table["previous_id"], name)
        notes += conflicts_with_links(table)
    elif (
        ids is not None and parent is not None and not repeats and (track is None or "parent_track" in table)
    ):
        records.edges = partial(_by_previous, table, ids, parent, name)
    elif ids is not None and path and "positionx" in keys and (edges := _edges_table(path)):
        records.edges = partial(_by_edges_table, ids, edges, notes)
    elif track is not None:
        track = track.mask(track == -1)
        if "labelimageid" in keys:  # ilastik gives a false detection no track
            records.kept = track.notna().to_numpy()
        parent = table.get("parent_track", parent)
        parents = (
            pd.DataFrame({"child": track, "parent": without_none(parent, track)}).dropna().drop_duplicates()
        )
        families = {"positionx", "quality"} <= keys
        records.edges = partial(
            along_tracks, table, track, parents.itertuples(index=False), name, notes, families=families
        )


def without_none(references: pd.Series | None, labels: pd.Series) -> pd.Series:
    """Tools write 'no parent' as an empty cell, -1 or 0; the last two only count if nothing bears them."""
    if references is None:
        return pd.Series(np.nan, labels.index)
    return references.mask(references.isin([none for none in (-1, 0) if not (labels == none).any()]))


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


def _edges_table(spots: Path) -> Path | None:
    """TrackMate's table of links, if it lies beside the spots under the matching name."""
    pattern = re.sub("(all.?)?spots", "(edges|links)", re.escape(spots.name.lower()))
    others = (file for file in spots.parent.iterdir() if file != spots)
    return next((file for file in others if re.fullmatch(pattern, file.name.lower())), None)


def _by_edges_table(ids: pd.Series, path: Path, notes: list[str]) -> np.ndarray:
    table = read_sheet(path).table
    roles = column_names.candidates(table)
    if not {"source", "target"} <= roles.keys():
        raise InputError(f"{path.name} lacks the columns SPOT_SOURCE_ID and SPOT_TARGET_ID; export it again.")
    notes.append(f"The links were read from {path.name}.")
    pairs = np.column_stack([whole_numbers(table, roles[end][0]) for end in ("source", "target")])
    return edges_between(ids, pairs, path.name, notes)
