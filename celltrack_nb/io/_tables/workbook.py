"""Tables as the sheets of one Excel workbook, written row by row."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ..._core.files import PathLike, atomic_file
from ...progress import checkpoint

_NARROWEST, _WIDEST = 10, 40  # characters in a column


def write_workbook(sheets: Mapping[str, Iterable[pd.DataFrame]], path: PathLike) -> None:
    """Each sheet comes in parts with the same columns. Text stays text, though it looks like a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) or math.isinf(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value).encode(errors="replace").decode())
        text.data_type, text.number_format = "s", "@"
        if bold:
            text.font = Font(bold=True)
        return text

    book = Workbook(write_only=True)
    for title, parts in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, part in enumerate(parts):
            checkpoint()
            if number == 0:
                for at, (name, values) in enumerate(part.items(), 1):
                    longest = max(len(text) for text in [name, *values.head(100)] if isinstance(text, str))
                    sheet.column_dimensions[get_column_letter(at)].width = min(
                        max(longest + 2, _NARROWEST), _WIDEST
                    )
                sheet.append([cell(name, bold=True) for name in part])
            for row in part.astype(object).itertuples(index=False):
                sheet.append(list(map(cell, row)))
    with atomic_file(path) as draft:
        book.save(draft)
