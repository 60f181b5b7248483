"""An experiment's layout: which movie shows which condition and replicate. Names stay text, even "01"."""

import csv
import datetime
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple
from warnings import catch_warnings

import pandas as pd

from ..._core import limits
from ..._core.errors import InputError
from ..._core.files import PathLike, existing, reading
from ..._core.units import MICROMETRES, SECONDS, conversion, symbol
from . import column_names
from .csv import restored
from .encodings import as_utf8
from .excel import workbook_sheets
from .numbers import is_none

_MOST_BYTES, _MOST_ROWS, _ROWS_SEARCHED = 2**26, 100_000, 200
# For each role, the keys of the headers that can fill it, best first.
_ROLES = {
    "file": "file filename filepath path input moviefile imagefile movie image folder video name sample",
    "position": "position well wellid pos scene series",
    "masks": "masks mask labels segmentation",
    "condition": "condition conditions group treatment drug compound genotype strain cellline",
    "replicate": "replicate replicates biologicalreplicate biorep rep repeat day date experiment batch plate",
    "pixel_size": "pixelsize spacing pixelwidth",
    "z_step": "zstep voxeldepth",
    "interval": "interval frameinterval timeinterval timestep dt",
    "length_unit": "lengthunit pixelsizeunit",
    "time_unit": "timeunit intervalunit",
    "channel": "channel",
    "left_out": "leftout leaveout exclude excluded omit skip",
    "reason": "reason",
}
# Columns that split a condition if they vary within it, so that two doses are never pooled.
_FACTORS = f"{_ROLES['condition']} dose concentration conc sirna medium substrate"
_NO, _YES = {"", "no", "n", "false", "0", "-"}, {"yes", "y", "true", "1", "x"}
_AMOUNT = re.compile(r"(\d*[.,]?\d+(?:e[-+]?\d+)?)\s*(\D*)", re.IGNORECASE)
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|count|summe|gesamt)\b.{0,3}")

_Rows = list[tuple[int, list[str]]]


class LayoutRow(NamedTuple):
    number: int
    """As a spreadsheet counts it."""
    file: str
    position: str
    masks: str
    condition: str
    replicate: str
    left_out: str | None
    """The reason; None if the layout has no such column."""
    reading: dict[str, Any]
    """What the row says of the options of `read_movie`."""


def read_layout(source: PathLike | pd.DataFrame) -> tuple[str, list[LayoutRow], list[str]]:
    """The layout's name, its rows, and notes on what was assumed."""
    notes: list[str] = []
    if isinstance(source, pd.DataFrame):
        name, tables = "the layout", [_numbered([list(source), *source.itertuples(index=False)])]
    else:
        name, tables = existing(source).name, _tables_in(source, notes)
    found = (
        (rows, at)
        for rows in tables
        for at, (_, cells) in enumerate(rows[:_ROWS_SEARCHED])
        if _is_header(cells)
    )
    rows, start = next(found, ([], 0))
    if not rows:
        raise InputError(
            f"{name} is no layout: it needs a column 'file' or 'well', and a column 'condition'."
        )
    headers = rows[start][1]
    if rows[start + 1 :] and (units := _units_in(rows[start + 1][1])):
        start += 1
        headers = [f"{header} ({units[at]})" if at in units else header for at, header in enumerate(headers)]
    columns, factors = _columns(headers, name)
    body = _body(rows[start + 1 :], headers, name, notes)
    conditions = _conditions(body, headers, columns["condition"], factors, notes)
    used = {*columns.values(), *factors}
    if unused := [header for at, header in enumerate(headers) if header and at not in used]:
        notes.append(f"These columns of {name} were not used: {', '.join(unused)}.")
    made = []
    for (number, cells), condition in zip(body, conditions, strict=True):
        own = {role: cells[at] for role, at in columns.items()}
        try:
            made.append(
                _row(number, own | {"condition": condition}, {r: headers[at] for r, at in columns.items()})
            )
        except InputError as error:
            raise InputError(f"Row {number} of {name}: {error}") from None
    return name, _spelt_alike(made, notes), notes


def _tables_in(source: PathLike, notes: list[str]) -> list[_Rows]:
    """Each sheet of a workbook, or a text as each separator would split it."""
    path = existing(source)
    limits.check(path.stat().st_size, _MOST_BYTES, "bytes", path.name)
    with reading(path, "a layout"), catch_warnings(action="ignore"):
        if (sheets := workbook_sheets(path)) is not None:
            return [_numbered(islice(rows, _MOST_ROWS)) for _, rows in sheets]
        text = as_utf8(path.read_bytes(), path.name, notes).decode()
        return [
            _numbered(csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True))
            for mark in ",;\t|"
        ]


def _numbered(rows: Iterable[Sequence[Any]]) -> _Rows:
    texts = ((number, list(map(_text, row))) for number, row in enumerate(rows, 1))
    return [(number, cells) for number, cells in texts if any(cells)]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and not pd.isna(cell) and cell.time() == datetime.time():
        return cell.date().isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = "" if pd.isna(cell) else unicodedata.normalize("NFC", str(cell))
    return restored(re.sub("[\u200b\ufeff]", "", text).strip())


def _keys(headers: list[str]) -> list[str]:
    return [column_names.parse(header).key for header in headers]


def _is_header(cells: list[str]) -> bool:
    roles = {role for role, keys in _ROLES.items() if set(keys.split()) & set(_keys(cells))}
    return "condition" in roles and bool(roles & {"file", "position", "masks"})


def _units_in(cells: list[str]) -> dict[int, str]:
    """By column, if this is a row of units under the header."""
    filled = {at: cell.strip("()[] ") for at, cell in enumerate(cells) if not is_none(cell)}
    return filled if all(column_names.is_unit(unit.partition("/")[0]) for unit in filled.values()) else {}


def _columns(headers: list[str], name: str) -> tuple[dict[str, int], list[int]]:
    """The column of each role, and those of further factors."""
    keys, columns = _keys(headers), {}
    for role, wanted in _ROLES.items():
        if best := next((key for key in wanted.split() if key in keys), None):
            if keys.count(best) > 1:
                raise InputError(f"{name} has two columns named '{headers[keys.index(best)]}'; remove one.")
            columns[role] = keys.index(best)
    return columns, [
        at for at, key in enumerate(keys) if key in _FACTORS.split() and at != columns["condition"]
    ]


def _body(rows: _Rows, headers: list[str], name: str, notes: list[str]) -> _Rows:
    """The rows as wide as the header, without repeats of it, comments and closing lines such as a total."""
    width = max(at for at, header in enumerate(headers) if header) + 1
    rows = [(n, cells) for n, cells in rows if cells != headers and not cells[0].startswith("# ")]
    while rows and _is_footer(rows[-1][1]):
        notes.append(f"Row {rows.pop()[0]} of {name} was taken for a closing line, and not used.")
    if not rows:
        raise InputError(f"{name} has no rows under its header.")
    for number, cells in rows:
        if any(cells[width:]):
            raise InputError(
                f"Row {number} of {name} has more values than the header has names. If numbers have decimal "
                "commas, separate the columns with semicolons."
            )
    return [(number, [*cells, *[""] * len(headers)]) for number, cells in rows]


def _is_footer(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    is_sentence = not others and len(first.split()) > 2 and not re.search(r"\.\w{2,4}$", first)
    return is_sentence or bool(_SUMMARY.fullmatch(first)) or not re.search(r"\w", "".join(cells))


def _conditions(
    rows: _Rows, headers: list[str], main: int, factors: list[int], notes: list[str]
) -> list[str]:
    names = pd.Series([cells[main] for _, cells in rows], dtype=object)
    for at in factors:
        levels = pd.Series([cells[at] for _, cells in rows], dtype=object)
        varies = levels.map(_plain).groupby(names.map(_plain)).transform("nunique") > 1
        if (splits := varies & (levels != "") & (names != "")).any():
            unit = re.search(r"[(\[](.+)[)\]]", headers[at])
            names = names.where(~splits, names + " " + levels + (f" {unit[1]}" if unit else ""))
            notes.append(
                f"The column '{headers[at]}' varies within a condition, so it became part of its name."
            )
    return names.tolist()


def _row(number: int, own: dict[str, str], headers: dict[str, str]) -> LayoutRow:
    file, position, masks = (own.get(role, "") for role in ("file", "position", "masks"))
    if not (file or position or masks):
        raise InputError("it names no file.")
    for role in ("condition", "replicate"):
        if own.get(role) == "":
            raise InputError(f"the {role} is empty; fill it in on every row, and merge no cells.")
    left_out = own.get("left_out")
    if left_out is not None:
        reason = own.get("reason") or "left out in the layout"
        left_out = "" if left_out.lower() in _NO else reason if left_out.lower() in _YES else left_out
    reading = dict(_reading({role: text for role, text in own.items() if not is_none(text)}, headers))
    return LayoutRow(
        number, file, position, masks, own["condition"], own.get("replicate", ""), left_out, reading
    )


def _reading(own: dict[str, str], headers: dict[str, str]) -> Iterator[tuple[str, Any]]:
    def amount(role: str, unit_role: str, known: Iterable[str]) -> tuple[float, str]:
        """The unit in the cell comes first, then that in its column of units, then that in the header."""
        text = unicodedata.normalize("NFKC", own[role])
        if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)", text):
            text = f"{int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])} s"
        found = _AMOUNT.fullmatch(text)
        if not found or not float(found[1].replace(",", ".")) > 0:
            raise InputError(f"'{own[role]}' under '{headers[role]}' is no number above 0.")
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
            raise InputError(f"the comma of '{own[role]}' may mark decimals or thousands; write it without.")
        named = found[2] or own.get(unit_role) or column_names.parse(headers[role]).unit
        unit = symbol(re.split(r"\s*(?:/| per )", named)[0])
        if unit not in ("", *known):
            raise InputError(f"'{named}' is no unit for '{headers[role]}'; use one of {', '.join(known)}.")
        return float(found[1].replace(",", ".")), unit

    if own.get("pixel_size"):
        size, unit = amount("pixel_size", "length_unit", [*MICROMETRES, "px"])
        spacing = [size, size]
        if own.get("z_step"):
            step, its_unit = amount("z_step", "length_unit", MICROMETRES)
            spacing.insert(0, step * (conversion(its_unit, unit) or 1))
        yield from {"spacing": tuple(spacing), "length_unit": unit or None}.items()
    elif own.get("z_step"):
        raise InputError("a z step needs the pixel size too.")
    if own.get("interval"):
        yield from zip(
            ("interval", "time_unit"), amount("interval", "time_unit", [*SECONDS, "frame"]), strict=True
        )
    if channel := own.get("channel"):
        if not channel.isdecimal():
            raise InputError(f"the channel must be a number, counted from 0, not '{channel}'.")
        yield "channel", int(channel)


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _spelt_alike(rows: list[LayoutRow], notes: list[str]) -> list[LayoutRow]:
    """Names that differ only in letter case or spaces are one, as it is first spelt."""
    first: dict[tuple[str, str], str] = {}

    def spelling(role: str, name: str) -> str:
        usual = first.setdefault((role, _plain(name)), name)
        if usual != name and (note := f"The {role} '{name}' was taken to be '{usual}'.") not in notes:
            notes.append(note)
        return usual

    return [
        row._replace(
            condition=spelling("condition", row.condition), replicate=spelling("replicate", row.replicate)
        )
        for row in rows
    ]
