"""An experiment's results as files."""

import json
import os
import re
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ... import io
from ..._core.errors import InputError
from ..._core.lock import locked
from ..._project.checksums import checksum, unused
from ...progress import counted
from .layout import as_layout
from .notebook import notebook_json
from .report import report_html
from .results import LEVELS, Results, with_units_in_headers

_WRITTEN = ".exported.json"
_EXCEL_ROWS = 2**20 - 1


def write_tables(results: Results, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for level in counted(LEVELS, "Writing tables"):
        with open(folder / f"{level}.csv", "w", encoding="utf-8", errors="replace", newline="") as file:
            for number, part in enumerate(results.parts(level)):
                file.write(io.csv_text(with_units_in_headers(part), header=number == 0))
    io.write_csv(as_layout(results.survey.plan.entries), folder / "layout.csv")


def write_workbook(results: Results, path: Path) -> list[str]:
    """Returns a note on any table that Excel cannot hold."""
    survey = results.survey
    facts = pd.concat(survey.profiles[entry.name].table("facts") for entry in survey.used).sum()
    too_long = [
        level for level, rows in (("cells", "detections"), ("tracks", "tracks")) if facts[rows] > _EXCEL_ROWS
    ]
    notes = [f"The table of {level} is too long for Excel; it is in {level}.csv only." for level in too_long]
    sheets: dict[str, Iterable[pd.DataFrame]] = {
        level: map(with_units_in_headers, results.parts(level))
        for level in LEVELS[::-1]
        if level not in too_long
    }
    sheets["layout"] = [as_layout(survey.plan.entries)]
    sheets["methods"] = [
        pd.DataFrame(
            {
                "methods and warnings": [
                    *re.split(r"(?<=\.) (?=[A-Z])", results.methods),
                    *results.warnings,
                    *notes,
                ]
            }
        )
    ]
    io.write_workbook(sheets, path)
    return notes


def write_figures(results: Results, folder: Path | None) -> dict[str, bytes]:
    """Returns the SVG files by name. Without a folder it only makes those."""
    drawn = {}
    for name, figure in results.figures():
        drawn[name] = figure.encoded("svg")
        if folder:
            folder.mkdir(exist_ok=True)
            file = folder / f"{file_stem(name)}.svg"
            file = folder / unused(folder, file.stem + "-{}.svg") if file.exists() else file
            file.write_bytes(drawn[name])
            file.with_suffix(".png").write_bytes(figure.encoded("png"))
    return drawn


def file_stem(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)


def write_all(results: Results, title: str, folder: Path) -> list[str]:
    """Into an empty folder. Returns notes."""
    folder.mkdir(exist_ok=True)
    write_tables(results, folder)
    notes = write_workbook(results, folder / "results.xlsx")
    texts = {
        "report.html": report_html(results, title, write_figures(results, folder / "figures")),
        "methods.txt": results.methods + "\n",
        "repeat.ipynb": notebook_json(results, title),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")
    return notes


def export(results: Results, title: str, folder: Path) -> list[str]:
    """Replace an earlier export once all of the new one is made. A file that the user changed is kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as draft:
            notes = write_all(results, title, Path(draft))
            with locked(folder):
                return notes + _move_in(Path(draft), folder)
    except OSError as error:
        raise InputError(f"The results cannot be written to {folder}: {error.strerror or error}.") from None


def _move_in(draft: Path, folder: Path) -> list[str]:
    new = {file.relative_to(draft).as_posix(): checksum(file) for file in draft.rglob("*") if file.is_file()}
    old: dict[str, str] = {}
    with suppress(OSError, ValueError, TypeError):
        old = dict(json.loads((folder / _WRITTEN).read_bytes()))
    held = {file.relative_to(folder).as_posix() for file in (*folder.glob("*"), *folder.glob("figures/*"))}
    aside, kept = folder / unused(folder, "edited-{}"), []
    for name in sorted(held & {*old, *new}):
        if checksum(folder / name) in (old.get(name), new.get(name)):
            (folder / name).unlink()
        elif name in new:
            (aside / name).parent.mkdir(parents=True, exist_ok=True)
            os.rename(folder / name, aside / name)
            kept.append(name)
    (folder / _WRITTEN).write_text(json.dumps(new))
    for name in new:
        (folder / name).parent.mkdir(exist_ok=True)
        os.rename(draft / name, folder / name)
    return [f"Your own version of {', '.join(kept)} is kept in {aside}."] * bool(kept)
