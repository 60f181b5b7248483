"""Numbers that were typed or saved as text: decimal commas, grouped thousands, and words for 'none'."""

import re

import pandas as pd

from ..._core.errors import InputError
from . import column_names

_NONE = {"", "nan", "na", "n/a", "#n/a", "<na>", "none", "null", "ø", "-", "–", "—", "\\n"}
_PLAIN = str.maketrans("−－．０１２３４５６７８９", "--.0123456789")
_SPACERS = "(?<=[0-9])[ \u00a0\u202f\u2009'’](?=[0-9]{3})"


def _pattern(point: str, group: str) -> str:
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)"
    return f"[-+]?(?:(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)"


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_EITHER = f"(?:{_WITH_POINT}|{_WITH_COMMA})"


def is_number(text: str) -> bool:
    return bool(re.fullmatch(_EITHER, re.sub(_SPACERS, "", text.strip().lower().translate(_PLAIN))))


def is_none(text: str) -> bool:
    return text.strip().lower() in _NONE


def with_numbers(table: pd.DataFrame, name: str, *, comma_is_usual: bool = False) -> pd.DataFrame:
    """Every text column that holds only numbers, as numbers. One decimal mark holds for the whole table."""
    optional = ("unit", *column_names.FEATURES)
    roles = column_names.candidates(table)
    needed = {header for role, found in roles.items() for header in found if role not in optional}
    columns = {}
    for header in table.select_dtypes(["string", "object"]):
        text = table[header].astype("string").str.strip().str.lower()
        if not text.str.isascii().all():
            text = text.str.translate(_PLAIN)
        text = text.mask(text.isin(_NONE)).dropna()
        text = (
            text.str.replace(_SPACERS, "", regex=True)
            if text.str.contains("[ \u00a0\u202f\u2009'’]").any()
            else text
        )
        fits = text.str.fullmatch(_EITHER)
        if fits.all() and (len(text) or header in needed):
            columns[header] = text
        elif header in needed and fits.mean() > 0.5:  # so that the error will name the cell that is no number
            columns[header] = text[fits]
    comma = _has_decimal_comma(columns, name, comma_is_usual)
    table = table.copy(deep=False)
    for header, text in columns.items():
        plain = text.str.replace(".", "").str.replace(",", ".") if comma else text.str.replace(",", "")
        whole = plain.str.fullmatch("[-+]?[0-9]{1,18}").all()
        numbers = plain.astype(object).map(int if whole else float).astype("Int64" if whole else "Float64")
        rest = table[header].drop(text.index).dropna()
        if rest.astype("string").str.strip().str.lower().isin(_NONE).all():
            table[header] = numbers
        else:
            table[header] = numbers.astype(object).combine_first(rest.astype(object))
    return table


def _has_decimal_comma(columns: dict[str, pd.Series], name: str, usual: bool) -> bool:
    def example(found: dict[str, pd.Series]) -> str:
        return next(
            (f"'{text.iloc[0]}' in column '{header}'" for header, text in found.items() if len(text)), ""
        )

    with_comma = example(
        {header: text[text.str.contains(",", regex=False)] for header, text in columns.items()}
    )
    if not with_comma:
        return False
    only_comma = example({header: text[~text.str.fullmatch(_WITH_POINT)] for header, text in columns.items()})
    only_point = example({header: text[~text.str.fullmatch(_WITH_COMMA)] for header, text in columns.items()})
    if only_comma and only_point:
        raise InputError(f"{name} mixes decimal marks: {only_comma} but {only_point}. Use one throughout.")
    if not (only_comma or only_point or usual):
        raise InputError(
            f"{name}: the comma of {with_comma} may mark decimals or thousands. "
            "Save the table with decimal points and no thousands marks."
        )
    return not only_point
