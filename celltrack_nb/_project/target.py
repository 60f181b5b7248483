"""Where a project may be written, and what it may replace there."""

import os
from pathlib import Path

from .._core.errors import InputError
from .._core.files import PathLike
from . import (
    CORRECTIONS,
    DETECTIONS,
    FILTERED,
    MASKS,
    REJECTED,
    REPORT,
    RESULT,
    SETTINGS,
    STATE,
    TRACKS,
    commit,
)
from .provenance import RunSettings

_NAMES = (SETTINGS, STATE, CORRECTIONS, TRACKS, FILTERED, REJECTED, DETECTIONS, MASKS, REPORT)


def check_target(folder: PathLike, overwrite: bool, settings: RunSettings) -> Path:
    """The absolute path of a folder in which a project may be written. Ask before the long work."""
    if not os.fspath(folder):
        raise InputError("The name of the output folder is empty.")
    target = Path(os.path.abspath(os.path.expanduser(folder)))
    nearest = next(path for path in (target, *target.parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; give the name of a folder for the results.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write in {nearest}; choose another folder for the results.")
    if nearest != target:
        return target
    commit.finish(target)
    for path in filter(None, (settings.input, settings.masks)):
        source, home = Path(path).resolve(), target.resolve()
        if source == home or any(source.is_relative_to(home / name) for name in _NAMES):
            raise InputError(f"The results would be written over the input {path}; choose another folder.")
    if not overwrite and set(os.listdir(target)) - commit.LITTER:
        held = "already holds a project" if (target / SETTINGS).exists() else "is not empty"
        raise InputError(
            f"{folder} {held}; choose another folder, or allow it with --overwrite (overwrite=True)."
        )
    for name in (STATE, MASKS):
        if (target / name).exists() and not (target / RESULT).exists():
            raise InputError(
                f"{target / name} is no part of a project and would be lost; choose another folder."
            )
    return target
