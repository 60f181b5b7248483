"""Change several files of a folder at once, leaving the user's other files in it alone.

New files are written to a hidden draft inside the folder. Renaming the draft commits them; then they move
into place. A kill before the rename changes nothing, and after it the next reader finishes the moves.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .._core.errors import InputError
from .._core.files import atomic_folder, flush
from .._core.lock import LOCK_FILE, locked

_DRAFT, _COMMIT, _OUTGOING = ".draft", ".commit", ".outgoing.json"
_COMMIT_OF_FORMAT_1 = ".committed"
LITTER = {_DRAFT, LOCK_FILE, ".DS_Store", ".ipynb_checkpoints", "Thumbs.db"}
"""What a folder may hold and still count as empty."""


class Change(NamedTuple):
    draft: Path
    """An empty folder, whose files take their places in the real one."""
    outgoing: dict[str, str | None]
    """The files that go before that: to another name, or for good."""


@contextmanager
def changing(folder: Path) -> Iterator[Change]:
    """Holds the folder's lock, so whatever the block reads there is what the change replaces."""
    if not folder.exists():
        with atomic_folder(folder, replace=False) as draft:
            yield Change(draft, {})
        return
    change = Change(folder / _DRAFT, {})
    with locked(folder):
        finish(folder)
        try:
            shutil.rmtree(change.draft, ignore_errors=True)
            change.draft.mkdir()
            yield change
            (change.draft / _OUTGOING).write_text(json.dumps(change.outgoing))
            for file in _files(change.draft):
                flush(change.draft / file)
            change.draft.rename(folder / _COMMIT)
        except OSError as error:
            raise InputError(
                f"{folder} cannot be written: {error.strerror or error}. Nothing there was changed."
            ) from error
        finally:
            shutil.rmtree(change.draft, ignore_errors=True)
        finish(folder)


def finish(folder: Path) -> None:
    """Complete a change that was committed but cut short."""
    for name, move_in in ((_COMMIT_OF_FORMAT_1, _move_in_whole), (_COMMIT, _move_in)):
        if not os.path.isdir(commit := folder / name) or commit.is_symlink():
            continue
        try:
            with locked(folder):
                if commit.is_dir():
                    move_in(commit, folder)
                    shutil.rmtree(commit)
        except (OSError, ValueError) as error:
            raise InputError(
                f"The last save of {folder} could not be completed ({getattr(error, 'strerror', error)}). "
                "Close any program that has its files open, check that you may write there, and try again."
            ) from error


def _files(folder: Path) -> list[Path]:
    """Without a draft's own lock file, which must not replace the one that is being held."""
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != LOCK_FILE)
    return sorted(file.relative_to(folder) for file in files)


def _move_in(commit: Path, folder: Path) -> None:
    if (commit / _OUTGOING).exists():
        for name, new_name in json.loads((commit / _OUTGOING).read_text()).items():
            if not os.path.lexists(file := _inside(folder, name)):
                continue
            if new_name is None:
                file.unlink()
                with suppress(OSError):
                    file.parent.rmdir()
            else:
                os.rename(file, _made_room_for(_inside(folder, new_name)))
        (commit / _OUTGOING).unlink()
    for name in _files(commit):
        os.replace(commit / name, _made_room_for(folder / name))


def _inside(folder: Path, name: str) -> Path:
    """A project may come from anyone, so its lists must not lead out of it."""
    path = folder / name
    if path.name == ".." or not path.parent.resolve().is_relative_to(folder.resolve()):
        raise ValueError(f"{name} lies outside it")
    return path


def _made_room_for(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _move_in_whole(commit: Path, folder: Path) -> None:
    """Format 1 replaced whole subfolders, and listed what goes as empty files in .remove."""
    new = [entry for entry in commit.iterdir() if not entry.name.startswith(".")]
    for entry in (*commit.glob(".remove/*"), *new):
        if os.path.lexists(folder / entry.name):
            os.rename(folder / entry.name, _made_room_for(commit / ".old" / entry.name))
        if entry in new:
            os.rename(entry, folder / entry.name)
