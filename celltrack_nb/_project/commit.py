"""Change several files of a folder at once, leaving the user's other files in it alone.

New files are written to a hidden draft inside the folder. Renaming the draft commits them; then they move
into place. A kill before the rename changes nothing, and after it the next reader finishes the moves.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._core.errors import InputError
from .._core.files import atomic_folder, flush
from . import SETTINGS

_DRAFT, _COMMITTED, _REMOVE, _OLD = ".draft", ".committed", ".remove", ".old"
LITTER = {_DRAFT, ".DS_Store", ".ipynb_checkpoints", "Thumbs.db"}
"""What a folder may hold and still count as empty."""


@contextmanager
def changing(folder: Path, replaces: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder whose entries move into `folder`. Those of `replaces` that it lacks go."""
    if not folder.exists():
        with atomic_folder(folder) as draft:
            yield draft
        return
    draft = folder / _DRAFT
    with _locked(folder):
        try:
            _move_in(folder)
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            yield draft
            gone = [name for name in replaces if not (draft / name).exists()]
            (draft / _REMOVE).mkdir()
            for name in gone:
                (draft / _REMOVE / name).touch()
            for file in draft.rglob("*"):
                if file.is_file():
                    flush(file)
            draft.rename(folder / _COMMITTED)
        except OSError as error:
            raise InputError(
                f"{folder} cannot be written: {error.strerror or error}. Nothing there was changed."
            ) from error
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    finish(folder)


def finish(folder: Path) -> None:
    """Complete a change that was committed but cut short."""
    if not os.path.isdir(folder / _COMMITTED):
        return
    try:
        with _locked(folder):
            _move_in(folder)
    except OSError as error:
        raise InputError(
            f"The last save of {folder} could not be completed ({error.strerror or error}). "
            "Close any program that has its files open, make sure that you may write there, and try again."
        ) from error


def _move_in(folder: Path) -> None:
    committed = folder / _COMMITTED
    if not committed.is_dir() or committed.is_symlink():
        return
    (committed / _OLD).mkdir(exist_ok=True)
    # The settings go first, since they mark the folder as a project.
    new = sorted(set(os.listdir(committed)) - {_REMOVE, _OLD}, key=lambda name: (name != SETTINGS, name))
    gone = os.listdir(committed / _REMOVE) if (committed / _REMOVE).is_dir() else []
    for name in (*new, *gone):
        if os.path.lexists(folder / name) and (
            name in gone or (folder / name).is_dir() or (committed / name).is_dir()
        ):
            os.rename(folder / name, committed / _OLD / name)
        if name in new:
            os.replace(committed / name, folder / name)
    shutil.rmtree(committed)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other writers out, on the systems and disks that can."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
