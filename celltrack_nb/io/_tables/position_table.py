"""Tables of positions, whichever tool wrote them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..._core.errors import InputError
from ..._core.unit_columns import as_we_spell_units, without_units
from ..._core.units import MICROMETRES, is_unit, symbol
from . import column_names, movies, times
from .csv import Sheet, without_twins
from .excel import read_sheet
from .links import add_links
from .numbers import with_numbers
from .records import Records, is_flat, with_our_features

_RENAMED = ("z", "y", "x", "id", "previous_id", "track", "parent_track", "lineage", "confidence")


def from_frame(table: pd.DataFrame, name: str = "The table") -> Sheet:
    levels = [level for level in table.index.names if level is not None and level not in table]
    table = (table.reset_index(levels) if levels else table).reset_index(drop=True).rename(columns=str)
    table = without_twins(table, name)
    roles = column_names.candidates(table)
    numeric = [header for role in ("frame", "time", *_RENAMED) for header in roles.get(role, [])]
    table[numeric] = with_numbers(table[numeric], name)
    return Sheet(table, name)


def movie_names(path: Path) -> list[str]:
    sheet = read_sheet(path)
    return movies.listed(movies.names_of(sheet.table, _choose_columns(sheet), sheet.name))


def from_sheet(sheet: Sheet, position: int | None, path: Path | None = None, time_unit: str = "") -> Records:
    """`time_unit` is the user's word for a column of times that names none."""
    name, notes = sheet.name, sheet.notes
    sheet.table = as_we_spell_units(sheet.table)
    roles = _choose_columns(sheet)
    names = movies.names_of(sheet.table, roles, name)
    table = movies.one_movie(_plain_types(sheet.table, roles), names, position, name, notes)
    try:
        table, stated = without_units(table)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    roles = {
        role: header for role, header in roles.items() if header in table and not (stated and role == "time")
    }
    units = {
        role: sheet.units.get(header) or column_names.parse(header).unit for role, header in roles.items()
    }
    from_one = _counts_from_one(roles)
    timing = times.frames_in(table, roles, units | {"given": time_unit}, name, notes)
    if "unit" in roles:  # Imaris
        named = {symbol(unit) for unit in table[roles["unit"]].dropna().unique()} & MICROMETRES.keys()
        if len(named) > 1:
            raise InputError(
                f"{name} has positions in {' and '.join(sorted(named))}; use one unit throughout."
            )
        units |= {axis: units.get(axis) or unit for axis in "zyx" for unit in named}
    ours = all(role in table for role in ("id", "frame", "previous_id", "track", "parent_track", "lineage"))
    if "z" in roles and not (ours or stated) and is_flat(table[roles["z"]]):
        table = table.drop(columns=roles.pop("z"))
    spacing, length_unit = _spacing({axis: units[axis] for axis in "zyx" if axis in roles}, name, notes)

    # CellProfiler's links name the image, even where that is the frame.
    table = table.drop(columns=[] if "parent_image" in roles else roles["frame"])
    table = table.rename(columns={roles[role]: role for role in _RENAMED if role in roles})
    table = table.assign(frame=timing.frames)
    notes.extend(_doubts(table, roles))
    records = Records(
        name,
        table if ours else with_our_features(table),
        stated or replace(timing.calibration, spacing=spacing, length_unit=length_unit),
        notes,
        seconds=timing.seconds,
        from_one=from_one,
        in_pixels=units["x"] == "px" or bool(stated and (sheet.table["position_unit"] == "px").all()),
        sizes_follow=bool(stated) or not ours,
        size_units={} if ours or stated else _size_units(roles, units, length_unit),
    )
    add_links(records, roles, path)
    return records


def _counts_from_one(roles: dict[str, str]) -> bool:
    """Fiji's results, CellProfiler's image numbers, Imaris and MetaMorph do."""
    fiji = (roles["x"], roles.get("frame")) in (("X", "Frame"), ("XM", "Frame")) and (
        "page" in roles or roles.get("area") == "Area" or roles.get("intensity") == "Mean"
    )
    imaris = "unit" in roles and roles["x"].startswith("Position")
    return fiji or imaris or roles.get("frame") == "Frame #" or not {"frame", "time"} & roles.keys()


def _size_units(roles: dict[str, str], units: dict[str, str], length_unit: str) -> dict[str, tuple[str, str]]:
    stated = {role: symbol(units[role].rstrip("^23²³")) for role in ("area", "radius") if role in roles}
    return {
        role: (roles[role], unit) for role, unit in stated.items() if is_unit(unit) and unit != length_unit
    }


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
    if "cp_frame" in roles:  # CellProfiler fills the ones that it did not find with 0
        counts = (header for header in sheet.table if "cp_frame" in column_names.candidates([header]))
        varying = next((header for header in counts if sheet.table[header].nunique() > 1), None)
        if varying and sheet.table[varying].dtype.kind in "iu":
            roles.setdefault("frame", varying)
    clock = {"frame", "time", "page"} & roles.keys()
    if missing := [
        role for role in ("frame", "y", "x") if role not in roles and not (role == "frame" and clock)
    ]:
        listed = ", ".join(list(sheet.table)[:12]) + ", ..." * (sheet.table.shape[1] > 12)
        remedy = " It lists links only; open the spots table beside it." * bool(
            {"source", "child_track"} & roles.keys()
        )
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
