"""A layout's rows as an experiment's movies, and those as a layout."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ... import io
from ..._core.errors import InputError
from ..._core.files import PathLike, natural_key
from ..._core.units import conversion
from ...progress import counted
from ..inputs import open_data
from ..sources import Source
from .finding import new_entries, sources_in
from .plan import OWN_READING, Entry, Plan

Finder = Callable[[str], str | None]
"""The path of a file that a layout names, if it is on disk."""

_MOST_PROBLEMS = 8


def applied(plan: Plan, source: PathLike | pd.DataFrame, find: Finder) -> tuple[Plan, list[str]]:
    """The plan with all of the layout, or an error naming its rows."""
    name, rows, notes = io.read_layout(source)
    problems, claimed = [], dict[str, int]()
    listings: dict[str, list[Source]] = {}
    for row in counted(rows, "Reading the layout"):
        try:
            entries = _entries_of(row, plan, find, listings)
            if twice := [entry.name for entry in entries if entry.name in claimed]:
                raise InputError(f"it repeats row {claimed[twice[0]]}, as both name {twice[0]}; remove one.")
            changes = _changes(row, find) | {"row": f"row {row.number} of {name}"}
            plan = plan.with_entries([entry.changed(**changes) for entry in entries])
            claimed |= dict.fromkeys((entry.name for entry in entries), row.number)
        except InputError as error:
            problems.append(f"Row {row.number} of {name}: {error}")
    problems += _mixed_units([plan.entry(own) for own in claimed], plan, notes)
    if problems:
        more = [f"And {len(problems) - _MOST_PROBLEMS} more."] * (len(problems) > _MOST_PROBLEMS)
        raise InputError(" ".join([*problems[:_MOST_PROBLEMS], *more, "Nothing was changed."]))
    if others := [entry.name for entry in plan.entries if entry.name not in claimed]:
        notes.append(f"{name} does not name {len(others)} of the movies, such as {others[0]}; they stay.")
    return plan, notes


def _changes(row: io.LayoutRow, find: Finder) -> dict[str, Any]:
    changes = {name: value or None if name.endswith("unit") else value for name, value in row.reading.items()}
    changes |= {"condition": row.condition, "guessed": () if row.replicate else ("replicate",)}
    if row.replicate:
        changes["replicate"] = row.replicate
    if row.left_out is not None:
        changes["left_out"] = row.left_out
    if row.masks:
        if not (masks := find(row.masks)):
            raise InputError(f"there are no masks '{row.masks}'.")
        changes["masks"] = masks
    return changes


def _entries_of(
    row: io.LayoutRow, plan: Plan, find: Finder, listings: dict[str, list[Source]]
) -> list[Entry]:
    """A row names a file, one of the experiment's movies, or the well of some of them."""
    if not (file := row.file or row.masks):
        if not (found := [entry for entry in plan.entries if _holds(entry.name, row.position)]):
            raise InputError(f"no movie is of the well '{row.position}'; add the movies first.")
        return found
    if path := find(file):
        if path not in listings:
            listings[path] = sources_in(path, plan.settings, [])
        return new_entries(_at_position(listings[path], row), plan.entries)
    ending = tuple(map(_plain, Path(file.replace("\\", "/")).parts))
    found = [e for e in plan.entries if ending in _endings(e, len(ending)) or _plain(e.name) == _plain(file)]
    if not found:
        raise InputError(f"there is no file '{file}'.")
    if len(paths := list(dict.fromkeys(entry.path for entry in found))) > 1:
        raise InputError(f"'{file}' may be {paths[0]} or {paths[1]}; give its folder too.")
    return _at_position(found, row)


def _at_position(movies: list[Any], row: io.LayoutRow) -> list[Any]:
    """By the position's name, since a number may count from 0 or from 1. Beside a single movie, a well
    is only a remark."""
    if not row.position or not any(movie.label for movie in movies):
        return movies
    exact = [movie for movie in movies if _words(movie.label) == _words(row.position)]
    if not (found := exact or [movie for movie in movies if _holds(movie.label, row.position)]):
        labels = ", ".join(movie.label for movie in movies[:10])
        raise InputError(f"'{row.file}' has no position '{row.position}'. It has: {labels}.")
    return found


def _words(name: str) -> list[object]:
    """So that A1 is a01."""
    return [part for word in re.split(r"[\W_]+", name) for part in natural_key(word) if part != ""]


def _holds(name: str, part: str) -> bool:
    words, wanted = _words(name), _words(part)
    return any(words[at : at + len(wanted)] == wanted for at in range(len(words)))


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _endings(entry: Entry, parts: int) -> list[tuple[str, ...]]:
    path = Path(entry.path)
    return [tuple(map(_plain, own.parts[-parts:])) for own in (path, path.with_suffix(""))]


def on_disk(name: str, folders: Sequence[Path]) -> str | None:
    """The path, also as typed on Windows: with backslashes, in any letter case, or without its suffix."""
    for folder in folders:
        exact = os.path.abspath(folder / os.path.expanduser(name))
        if os.path.exists(exact) or io.matching(exact):
            return exact
        path = folder
        for part in Path(name.replace("\\", "/")).parts:
            if not os.path.exists(path / part) and os.path.isdir(path):
                held = [one for one in path.iterdir() if one.is_dir() or one.suffix.lower() in io.SUFFIXES]
                alike = [one.name for one in held if _plain(part) in (_plain(one.name), _plain(one.stem))]
                part = alike[0] if len(alike) == 1 else part
            path /= part
        if os.path.exists(path):
            return os.path.abspath(path)
    return None


def _mixed_units(entries: list[Entry], plan: Plan, notes: list[str]) -> list[str]:
    """Problems with rows whose units cannot be converted to the usual ones. Those that can get a note."""
    units = {entry: own for entry in entries if not entry.left_out and (own := _units_of(entry, plan))}
    problems = []
    for at, (what, scale) in enumerate(
        [("lengths", "pixel size"), ("times", "frame interval")] * bool(units)
    ):
        usual = Counter(own[at] for own in units.values()).most_common(1)[0][0]
        for row, unit in dict.fromkeys((e.row, own[at]) for e, own in units.items() if own[at] != usual):
            text = f"R{row[1:]}: its {what} are in {unit}, but other rows' in {usual}"
            if conversion(unit, usual):
                notes.append(f"{text}; they will be converted.")
            else:
                problems.append(f"{text}; give every row its {scale}, with the unit.")
    return problems


def _units_of(entry: Entry, plan: Plan) -> tuple[str, str] | None:
    """Those of a movie are in its header. Others' show when they are read, and are checked then."""
    stated = entry.length_unit, entry.time_unit
    if entry.kind == "movie":
        with suppress(InputError):
            calibration = open_data(entry.settings(plan.settings)).calibration
            return calibration.length_unit, calibration.time_unit
    return (stated[0], stated[1]) if stated[0] and stated[1] else None


def as_layout(entries: Sequence[Entry]) -> pd.DataFrame:
    """A table that `applied` reads back. Columns that no movie needs are left out."""
    rows = [
        {"movie": e.name, "condition": e.condition, "replicate": e.replicate, "file": e.path}
        | {"position": e.label or None, "masks": e.masks, "left_out": e.left_out}
        | {
            "pixel_size": e.spacing and e.spacing[-1],
            "z_step": e.spacing[0] if len(e.spacing or ()) > 2 and e.spacing else None,
        }
        | {name: getattr(e, name) for name in OWN_READING[1:]}
        for e in entries
    ]
    always = ["movie", "condition", "replicate", "file", "left_out"]
    table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=always)
    return table[[name for name in table if name in always or table[name].notna().any()]]
