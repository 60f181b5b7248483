"""Excel workbooks. A sheet is read as its CSV would be, so that both give the same table."""

import csv
import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from ..._core import limits
from ..._core.errors import InputError
from ..._core.files import reading
from . import column_names
from .csv import Sheet, parse
from .csv import read_sheet as read_text_sheet

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_Sheets = Iterator[tuple[str, Iterator[Sequence[Any]]]]


def read_sheet(path: Path, *, preview: bool = False) -> Sheet:
    """Any table. The content decides, since ImageJ gives the suffix .xls to plain text."""
    if (sheets := workbook_sheets(path)) is None:
        return read_text_sheet(path, preview=preview)
    fitting, others, text = [], [], b""
    with reading(path, "a workbook"), catch_warnings(action="ignore"):
        for title, rows in sheets:
            top = list(islice(rows, 50))
            if not any(column_names.is_header(str(cell) for cell in row if cell is not None) for row in top):
                others.append(title)
                continue
            fitting.append(title)
            text = text or _as_csv(top if preview else chain(top, rows), path.name)
        if not fitting:
            raise InputError(f"No sheet of {path.name} ({', '.join(others)}) has the columns frame, y and x.")
        sheet = parse(text, path.name, preview=preview)
    if len(fitting) > 1:
        sheet.notes.append(f"The sheet '{fitting[0]}' was read, and not: {', '.join(fitting[1:])}.")
    return sheet


def has_positions(path: Path) -> bool:
    return column_names.is_header(read_sheet(path, preview=True).table)


def workbook_sheets(path: Path) -> _Sheets | None:
    """Each sheet's title and rows, read on demand; None if the file is no workbook."""
    with reading(path), open(path, "rb") as stream:
        magic = stream.read(4)
    return _new_sheets(path) if magic == _ZIP else _old_sheets(path) if magic == _OLE else None


def _new_sheets(path: Path) -> _Sheets:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.check(unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked", path.name)
    with open(path, "rb") as stream, closing(openpyxl.load_workbook(stream, True, data_only=True)) as book:
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
            sheet.reset_dimensions()  # the stated size is often wrong
            yield sheet.title, sheet.iter_rows(values_only=True)


def _old_sheets(path: Path) -> _Sheets:
    import xlrd

    with xlrd.open_workbook(path, logfile=io.StringIO()) as book:
        for sheet in book.sheets():
            yield sheet.name, map(sheet.row_values, range(sheet.nrows))


def _as_csv(rows: Iterable[Sequence[Any]], name: str) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    cells = 0
    for row in rows:
        cells += len(row) + 1
        limits.check(cells, limits.WORKBOOK_CELLS, "cells", name)
        writer.writerow(int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row)
    return text.getvalue().encode()
