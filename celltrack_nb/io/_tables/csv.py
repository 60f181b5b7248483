"""Delimited text as people save it, and as we write it."""

import csv
import io
import re
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path

import pandas as pd

from ..._core import limits
from ..._core.errors import InputError
from ..._core.files import PathLike, atomic_file, reading
from ...progress import checkpoint
from . import column_names
from .encodings import as_utf8
from .numbers import is_none, is_number, with_numbers

_LINES_SEARCHED = 200
_BLOCK = 2**20  # bytes read at a time
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|median|average|count)\b:?", re.IGNORECASE)
# Where a spreadsheet could begin a cell, whichever separator it expects, and would then see a formula.
_CELL_START, _FORMULA = r"(^|[;\t\r\n])", r"""(?=['" ]*[=+\-@＝＋－＠])"""


@dataclass
class Sheet:
    """A table with its columns as the file names them."""

    table: pd.DataFrame
    name: str
    units: dict[str, str] = field(default_factory=dict)
    """From a row of units under the header."""
    notes: list[str] = field(default_factory=list)


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """The table as CSV. Text that a spreadsheet would run gets an apostrophe, which reading removes."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    table = table.copy(deep=False)
    for name in texts:
        table[name] = texts[name].astype(object).map(_as_text, na_action="ignore")
    return table.rename(columns=_as_text).to_csv(index=False, header=header, lineterminator="\n")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    with atomic_file(path) as draft:
        draft.write_bytes(csv_text(table).encode(errors="replace"))


def _as_text(value: object) -> str:
    text = re.sub(r"\r\n?", "\n", str(value)).replace("\0", "")
    return re.sub(_CELL_START + _FORMULA, r"\1'", text)


def restored(text: str) -> str:
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", text)


def read_sheet(path: Path, *, preview: bool = False) -> Sheet:
    """With `preview`, only the header."""
    with reading(path, "a table"), limits.in_memory(path.name), open(path, "rb") as stream:
        limits.check(path.stat().st_size, limits.TEXT_BYTES, "bytes", path.name)
        if not preview:
            _check_size(path)
        notes: list[str] = []
        data = as_utf8(stream.read(_BLOCK if preview else -1), path.name, notes)
        sheet = parse(data, path.name, preview=preview)
    sheet.notes.extend(notes)
    return sheet


def _check_size(path: Path) -> None:
    """Count the rows of a large file in passing, so that too many are refused before any is kept."""
    if path.stat().st_size < limits.CELLS // limits.COLUMNS:  # too short for either limit
        return
    feeds = returns = 0
    with open(path, "rb") as stream:
        while block := stream.read(_BLOCK):
            checkpoint()
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
    limits.check(rows := max(feeds, returns), limits.ROWS, "rows", path.name)
    if rows * limits.COLUMNS > limits.CELLS:
        limits.check(rows * read_sheet(path, preview=True).table.shape[1], limits.CELLS, "cells", path.name)


def parse(data: bytes, name: str, *, preview: bool = False) -> Sheet:
    """From UTF-8 text with \\n line ends."""
    data = data[:-8] + re.sub(rb"\n```\s*$", b"\n", data[-8:])  # pasted from a chat or a README
    lines = [line.decode(errors="replace") for line in islice(io.BytesIO(data), _LINES_SEARCHED)]
    _join_mastodon_header(lines)
    start, separator = _find_header(lines, name)
    rows = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    headers = [restored(cell.strip()) for cell in next(rows)]
    limits.check(len(headers), limits.COLUMNS, "columns", name)
    headers[0] = headers[0].removeprefix("#").strip()
    roles = column_names.candidates(headers)
    numeric = [headers.index(roles[role][0]) for role in ("x", "y", "id", "source") if role in roles]
    body, units, width = start + rows.line_num, {}, len(headers)
    for row in islice(rows, 4):  # TrackMate adds names, short names and units
        width = max(width, len(row))
        if not numeric or any(
            re.search(r"\d|^nan?$", cell.lower()) for at in numeric for cell in row[at : at + 1]
        ):
            break
        body = start + rows.line_num
        for header, cell in zip(headers, row, strict=False):
            if column_names.is_unit(unit := cell.strip(" ()[]")) or cell.startswith("("):
                units[header] = column_names.symbol(unit)
    if preview:
        return Sheet(pd.DataFrame(columns=[header for header in headers if header]), name)
    limits.check(data.count(b"\n"), limits.ROWS, "rows", name)
    text = data[sum(map(len, islice(io.BytesIO(data), body))) :]
    limits.check(text.count(b"\n") * width, limits.CELLS, "cells", name)
    sheet = Sheet(_rows(text, separator, width, name, body, as_text=False), name, units)
    texts = sheet.table.select_dtypes("string")
    if any(texts[at].str.contains(r"^\s*[-+−]?[\d.]*,\d", na=False).any() for at in texts):
        sheet.table = _rows(text, separator, width, name, body, as_text=True)  # a dot may now group thousands
    _check_ending(text, separator, name)
    return _tidied(sheet, headers, separator)


def _join_mastodon_header(lines: list[str]) -> None:
    """Mastodon names each feature in one row, and its parts, such as X, in the next."""
    for number, line in enumerate(lines[:-1]):
        if len(line) < limits.LINE_BYTES and re.search(
            '(?i)(Spot position|Link target IDs)[" ]*([,;\t]|$)', line
        ):
            mark, feature, names = max(",;\t", key=line.count), "", []
            for above, part in zip_longest(_cells(line, mark), _cells(lines[number + 1], mark), fillvalue=""):
                feature = above.strip() or (feature if part else "")
                names.append(f"{feature} {part}".strip() if part != feature else feature)
            lines[number : number + 2] = "\n", mark.join(name.replace(mark, " ") for name in names) + "\n"
            return


def _find_header(lines: list[str], name: str) -> tuple[int, str]:
    """The line that names the columns, and the separator. Titles and comments may stand above it."""
    for number, line in enumerate(lines):
        limits.check(len(line), limits.LINE_BYTES, "characters in a line", name)
        fitting = [mark for mark in ",;\t|" if mark in line and column_names.is_header(_cells(line, mark))]
        if fitting:
            return number, max(fitting, key=line.count)
    for number, line in enumerate(lines):
        if column_names.is_header(cells := _cells(line.lstrip("# "), " ")) and not set(",;\t|") & set(line):
            below = next((other for other in lines[number + 1 :] if other.strip()), "")
            if len(_cells(below.strip(), " ")) == len([cell for cell in cells if cell.strip()]):
                lines[number] = line if line[0] != "#" else line.lstrip("# ")
                return number, " "
    used = [number for number, line in enumerate(lines) if line.strip(",;\t| \n")]
    if not used:
        raise InputError(f"{name} is empty; save the table again.")
    separator = max(",;\t|", key=lambda mark: sum(lines[number].count(mark) for number in used))
    widths = {number: sum(map(bool, _cells(lines[number], separator))) for number in used[:20]}
    start = next(number for number, width in widths.items() if 2 * width > max(widths.values()))
    if all(is_number(cell) for cell in _cells(lines[start], separator) if cell.strip()):
        raise InputError(f"{name} has no header; add a first row that names the columns, such as frame,y,x.")
    return start, separator


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _rows(text: bytes, separator: str, width: int, name: str, skipped: int, *, as_text: bool) -> pd.DataFrame:
    try:
        return pd.read_csv(
            io.BytesIO(text),
            sep=r"\s+" if separator == " " else separator,
            names=range(width + 1),  # one to spare, for rows that end with a separator
            dtype="string" if as_text else None,
            dtype_backend="numpy_nullable",
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            low_memory=False,
            encoding_errors="replace",
        )
    except pd.errors.ParserError as error:
        if line := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many(name, f"line {int(line[1]) + skipped}") from None
        raise InputError(f"{name} has a quotation mark that is never closed; it may be truncated.") from None


def _too_many(name: str, where: str) -> InputError:
    return InputError(
        f"{name}: {where} has more values than the header has names. "
        "If numbers have decimal commas, separate the columns with semicolons."
    )


def _check_ending(text: bytes, separator: str, name: str) -> None:
    """A file that stops within a row was cut short."""
    *before, last = text[-(2**16) :].decode(errors="replace").split("\n")[-4:]
    widths = {len(_cells(line, separator)) for line in before}
    cells = _cells(last, separator)
    if len(widths) == 1 and 0 < len(cells) < min(widths) and is_number(cells[0]) and separator != " ":
        raise InputError(f"{name} ends in the middle of a row, so it seems truncated; copy or save it again.")


def _tidied(sheet: Sheet, headers: list[str], separator: str) -> Sheet:
    table = sheet.table
    if not isinstance(table.index, pd.RangeIndex):
        raise _too_many(sheet.name, "the first row")
    for at in table.select_dtypes("string"):
        table[at] = table[at].str.strip().replace("", pd.NA)
    table = table.dropna(how="all").reset_index(drop=True)
    named = [at for at, header in enumerate(headers) if header]
    if (surplus := table.iloc[:, named[-1] + 1 :].notna().any(axis=1)).any():
        raise _too_many(sheet.name, f"data row {surplus.argmax() + 1}")
    table = table[named].set_axis([headers[at] for at in named], axis=1)
    table = without_twins(table, sheet.name)
    sheet.table = with_numbers(
        _without_footer(table, sheet.notes), sheet.name, comma_is_usual=separator == ";"
    )
    for header in sheet.table.select_dtypes("string"):
        filled = sheet.table[header].dropna()
        if 2 * sum(map(is_number, sample := filled.head(50))) > len(sample):
            odd = next((text for text in filled if not is_number(text) and not is_none(text)), "")
            sheet.notes.append(
                f"Column '{header}' was kept as text, not numbers, since it holds '{odd[:40]}'."
            )
        if (column := sheet.table[header]).str.contains("'", regex=False).any():
            sheet.table[header] = column.map(restored, na_action="ignore").astype(column.dtype)
    return sheet


def without_twins(table: pd.DataFrame, name: str) -> pd.DataFrame:
    for header in table.columns[table.columns.duplicated()]:
        if len(table[header].T.drop_duplicates()) > 1:
            raise InputError(f"{name} has two columns named '{header}'; rename or remove one.")
    return table.loc[:, ~table.columns.duplicated()]


def _without_footer(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop closing rows such as 'Total' or 'Exported by ...'."""
    end, words = len(table), ""
    while end > max(1, len(table) - 10):
        cells = table.iloc[end - 1].dropna()
        text, column = cells.iloc[0], table[cells.index[0]]
        if not isinstance(text, str) or is_number(text) or (column == text).sum() > 1:
            break
        misplaced = is_number(str(column.iloc[0])) and _SUMMARY.match(text)
        if len(cells) > 1 and not misplaced and not _SUMMARY.fullmatch(text):
            break
        end, words = end - 1, text
    if words:
        notes.append(f"{len(table) - end} closing row(s) were left out, from {words[:40]!r} on.")
    return table.iloc[:end]
