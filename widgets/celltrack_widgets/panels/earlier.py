"""What an earlier visit left of an input: its projects, and settings that were not tracked with yet."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from celltrack_nb import InputError, Settings
from celltrack_nb._project import RESULT, settings_file

from ..parts.folder import Folder, is_project

_UNFINISHED = ".unfinished"
STEPS = ("filters", "detector", "classifier", "reasoner")


def project_of(settings: Settings, folder: Folder) -> Path | None:
    """The project of this input and position that was worked on last, a corrected one before any other.

    It is sought among the dashboard's own, and beside the input, where the command line tends to put them.
    """
    if settings.input is None:
        return None
    homes, found = {folder.projects, folder.root, Path(settings.input).parent}, []
    for home in homes:
        with suppress(OSError):
            found += [path for path in home.iterdir() if path in folder and _is_of(path, settings)]
    return max(found, key=_worked_on, default=None)


def _is_of(project: Path, settings: Settings) -> bool:
    if not (is_project(project) and (project / RESULT).is_file()):
        return False
    with suppress(InputError):
        position = settings_file.read_document(project / "settings.toml").get("input", {}).get("position", 0)
        places = settings_file.input_places(project)
        paths = map(os.path.realpath, places.get("input") or places.get("masks", []))
        return os.path.realpath(str(settings.input)) in paths and position == (settings.position or 0)
    return False


def _worked_on(project: Path) -> tuple[bool, float]:
    journal = project / "corrections.jsonl"
    return journal.exists(), (journal if journal.exists() else project / RESULT).stat().st_mtime


def _file(folder: Folder, source: str | Path) -> Path:
    name = hashlib.sha256(os.fsencode(os.path.realpath(source))).hexdigest()[:16]
    return folder.projects / _UNFINISHED / f"{name}.toml"


def keep(folder: Folder, source: str | Path, settings: Settings | None) -> None:
    """Note the settings that go with an input or a project; with None, forget them."""
    if settings is not None:
        settings.save(_file(folder, source))
    else:
        with suppress(OSError):
            _file(folder, source).unlink()


def kept(folder: Folder, source: str | Path) -> Settings | None:
    """Nothing if they cannot be read, or if the project has been tracked since."""
    file = _file(folder, source)
    with suppress(InputError, OSError):
        if not is_project(Path(source)) or file.stat().st_mtime >= (Path(source) / RESULT).stat().st_mtime:
            return Settings.load(file)
    return None
