"""settings.toml: the format version, the input, each step's settings and, for the record, the estimates."""

import os
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from .. import __version__
from .._core import limits
from .._core.errors import InputError
from .._core.files import PathLike, existing, reading, write_text
from .._core.steps import choices
from ..io import matching
from ..steps import Step
from . import FORMAT, SETTINGS
from .step_tables import FAMILIES, as_table, plain, step_from, step_table

T = TypeVar("T")

DEMO = "demo:2d"
DEMOS = {DEMO: 2, "demo:3d": 3}
IN_MEMORY = "<in memory>"
"""Stands for masks that came from no file, and so cannot be read again."""
NO_PATHS = (*DEMOS, IN_MEMORY)
READING = ("axes", "channel", "position", "spacing", "interval", "length_unit", "time_unit", "names")
"""The settings that are options of `read_movie`."""
_MAX_BYTES = 2**28
_PATHS = {"path": "input", "masks": "masks"}
_RECORDS = ("format", "celltrack", "calibration", "estimates")
_HEADER = """\
# Repeat this run with: celltrack track --settings settings.toml --out DIR
# A setting of "auto" is worked out from the data. [calibration] and [estimates] only record what was used.

"""


def write(settings: Mapping[str, Any], path: PathLike) -> None:
    write_text(path, as_text(settings, Path(path).expanduser().absolute().parent))


def as_text(settings: Mapping[str, Any], folder: Path, records: Mapping[str, Any] | None = None) -> str:
    """The file's text, for a place in `folder`."""
    document = {"format": FORMAT, "celltrack": __version__, **as_document(settings)}
    for key, name in _PATHS.items():
        if settings[name] and settings[name] not in NO_PATHS:
            with suppress(ValueError):  # on another drive
                relative = Path(os.path.relpath(settings[name], folder)).as_posix()
                document["input"][f"{key}_relative"] = plain(relative)
    return _HEADER + tomli_w.dumps(document | plain(records or {}, none="auto"))


def as_document(settings: Mapping[str, Any]) -> dict[str, Any]:
    source = {key: settings[name] for key, name in _PATHS.items() if settings[name]}
    document = {
        "window": settings["window"],
        "input": source | {name: value for name in READING if (value := settings[name]) is not None},
        **({"filter": list(map(step_table, settings["filters"]))} if settings["filters"] else {}),
        "detector": step_table(settings["detector"]),
        **({"classifier": step_table(settings["classifier"])} if settings["classifier"] else {}),
        "reasoner": step_table(settings["reasoner"]),
    }
    return plain(document, none="auto")


def read_document(path: PathLike) -> dict[str, Any]:
    """The file's tables, if this version can read them."""
    file = existing(path)
    limits.check(file.stat().st_size, _MAX_BYTES, "bytes", file.name)
    with reading(file, "settings"):
        try:
            document = tomllib.loads(file.read_text(encoding="utf-8-sig"))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{file.name} is not valid TOML: {error}.") from None
    version = document.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"{file.name}: the format must be a whole number from 1, not {version!r}.")
    if version > FORMAT:
        raise InputError(
            f"{file} has format version {version}, but celltrack-nb {__version__} reads up to {FORMAT}; "
            "upgrade celltrack-nb to open it."
        )
    return document


def read(path: PathLike, build: Callable[..., T], missing: list[str] | None = None) -> T:
    """The settings in a file or project.

    With a list for `missing`, a step that is not installed gives way to the default, and a note goes there.
    """
    file = existing(path)
    file = file / SETTINGS if file.is_dir() else file
    document = read_document(file)
    try:
        return build(**fields_in(document, file.parent, missing))
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def fields_in(document: dict[str, Any], folder: Path, missing: list[str] | None) -> dict[str, Any]:
    """The settings that the document names."""
    _check_keys(document, ["input", *FAMILIES, "classifier", "window", *_RECORDS])
    source = as_table(document.get("input", {}), "input")
    _check_keys(source, [*_PATHS, *READING, *(f"{key}_relative" for key in _PATHS)])
    values = {name: source[name] for name in READING if source.get(name, "auto") != "auto"}
    values |= {name: _places(source, key, folder)[0] for key, name in _PATHS.items() if key in source}
    if "window" in document:
        values["window"] = document["window"]

    def steps(kind: str) -> list[Step]:
        tables, found = document.get(kind, []), []
        for table in tables if isinstance(tables, list) else [tables]:
            try:
                found.append(step_from(kind, table))
            except InputError as error:
                if missing is None:
                    raise
                missing.append(f"The project's {kind} cannot be run again here: {error}")
        return found

    for kind in ("detector", "classifier", "reasoner"):
        if isinstance(document.get(kind), list):
            raise InputError(f"A run has one {kind}; write [{kind}], not a list.")
        if found := steps(kind):
            values[kind] = found[0]
    if "format" in document:  # a file that we wrote is complete: without a filter or classifier it means none
        values = {"filters": (), "classifier": None} | values
    return values | ({"filters": steps("filter")} if "filter" in document else {})


def _check_keys(table: Mapping[str, Any], known: list[str]) -> None:
    for key in table.keys() - set(known):
        raise InputError(f"There is no setting '{key}'. {choices(key, known)}")


def input_places(folder: Path) -> dict[str, list[str]]:
    """Every place at which a project's input, and its masks, may be."""
    source = read_document(folder / SETTINGS).get("input", {})
    return {name: _places(source, key, folder) for key, name in _PATHS.items() if key in source}


def _places(source: Mapping[str, Any], key: str, folder: Path) -> list[str]:
    """Where an input is: at its old path, or where it would be had it moved along with the project."""
    path = source[key]
    if not isinstance(path, str):
        raise InputError(f"The input's {key} must be text in quotes, not {path!r}.")
    if path in NO_PATHS:
        return [path]
    name = path.replace("\\", "/").rpartition("/")[2]
    options = [os.path.expanduser(path)]
    if relative := source.get(f"{key}_relative"):
        options += [str(relative), name, f"../{name}"]
    places = [os.path.normpath(folder / option) for option in options]
    # A pattern, or a dataset in an HDF5 file, is no file of its own.
    there = (p for p in places if os.path.exists(p) or os.path.isfile(os.path.dirname(p)) or matching(p))
    return list(dict.fromkeys(there)) or places[:1]
