"""filter.toml: which tracks a project shows."""

from pathlib import Path
from typing import Any

import tomli_w

from .._core.errors import InputError
from .._core.files import write_text
from ..review.track_filter import MEASURES, TrackFilter
from . import FILTER
from .settings_file import read_document
from .step_tables import plain

_OPEN = "any"  # TOML has no None
_HEADER = "# Which tracks are shown in filtered.csv, the dashboard and its downloads. Nothing is deleted.\n\n"


def as_table(shown: TrackFilter) -> dict[str, Any]:
    return plain({name: value for name, value in shown if value not in (None, ())}, none=_OPEN)


def from_table(table: dict[str, Any]) -> TrackFilter:
    given = dict(table)
    for name in given.keys() & {"frames", *MEASURES}:
        if isinstance(given[name], list):
            given[name] = [None if bound == _OPEN else bound for bound in given[name]]
    return TrackFilter(**given)


def read(folder: Path) -> TrackFilter:
    if not (folder / FILTER).is_file():
        return TrackFilter()
    given = read_document(folder / FILTER)
    try:
        return from_table(given)
    except InputError as error:
        raise InputError(f"{folder / FILTER}: {error} Mend that file, or delete it.") from None


def write(folder: Path, shown: TrackFilter) -> None:
    if shown:
        write_text(folder / FILTER, _HEADER + tomli_w.dumps(as_table(shown)))
    else:
        (folder / FILTER).unlink(missing_ok=True)
