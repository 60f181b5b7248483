"""Times as file names and metadata spell them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from ..._core.units import SECONDS, symbol

DATE = r"(?:19|20)\d\d[-_y]?(?:0[1-9]|1[0-2])[-_m]?(?:0[1-9]|[12]\d|3[01])"
_MOMENT = rf"{DATE}d?(?:[-_ T]{{0,2}}[0-2]\d[-_:.h]?[0-5]\d(?:[-_:.m]?[0-5]\d(?:\.\d+|s)?|m)?)?"
_UNITS = "ms|min|sec|hrs?|[dhms]"
_AMOUNT = r"\d+(?:\.\d+)?"
# A lone d, m or s after a number is as often part of a name such as s01m02, so those must stand apart.
_SPAN = (
    r"\d+d\d+h(?:\d+m)?(?:\d+s)?|\d+h\d+m(?:in)?(?:\d+s)?|\d+m(?:in)?\d+s|"
    rf"{_AMOUNT} ?(?:ms|min|sec|hrs?|[hs])"
)
STAMP = rf"(?:{_MOMENT}|{_SPAN})(?![A-Za-z0-9])"
"""A date with or without its time of day, as in 2024y05m31d_23h50m, or a span, as in 01d04h30m or 90min."""


def seconds_in(texts: Sequence[str]) -> np.ndarray | None:
    """The time that each of these parts of a name spells, or None if they are no times."""
    if all(re.fullmatch(f"({_AMOUNT} ?({_UNITS}))+", text, re.IGNORECASE) for text in texts):
        spans = (re.findall(f"({_AMOUNT}) ?({_UNITS})", text.lower()) for text in texts)
        in_seconds = SECONDS | {"m": SECONDS["min"]}
        return np.array([sum(float(n) * in_seconds[symbol(unit)] for n, unit in span) for span in spans])
    if not all(re.fullmatch(_MOMENT, text, re.IGNORECASE) for text in texts):
        return None
    digits = [re.sub(r"\D", "", text) for text in texts]
    counter = [int(number[8:] or -1) for number in digits]
    if 0 <= counter[0] <= 1 and (np.diff(counter) == 1).any():  # as in 20240531_0001
        return None
    times = np.array([moment(f"{d[:8]}T{d[8:14].ljust(6, '0')}.{d[14:] or 0}") for d in digits])
    return times if np.isfinite(times).all() else None


def moment(text: object) -> float:
    """An ISO 8601 date and time in seconds, or NaN. Without a zone it is read as it stands."""
    try:
        found = datetime.fromisoformat(str(text).strip())
    except ValueError:
        return np.nan
    return found.replace(tzinfo=found.tzinfo or UTC).timestamp()
