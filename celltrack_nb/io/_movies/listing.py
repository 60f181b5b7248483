"""The images of a folder or a pattern. Their paths are kept as text, since there may be 100,000."""

import glob
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..._core.errors import InputError
from ..._core.files import reading
from .instruments import SUBFOLDER

Listing = tuple[Path, list[str]]
"""A folder, and paths from there with / between their parts."""

_DEPTH = 2  # of an instrument's subfolders, as in TimePoint_1/ZStep_1


def absolute(path: Any) -> Path:
    return Path(os.path.abspath(os.path.expanduser(path)))


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zgroup", ".zarray"))


def is_instruments(folder: Path) -> bool:
    """Whether an instrument made this subfolder for a part of one acquisition."""
    return bool(SUBFOLDER.fullmatch(folder.name)) or os.path.isfile(folder / "metadata.txt")


def _suffix(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def fitting(pattern: Any, suffixes: Collection[str]) -> Listing:
    """The files that fit a path with * or ? in any of its parts."""
    root = path = absolute(pattern)
    while set("*?") & set(str(root)) and not os.path.exists(root):
        root = root.parent
    if root == path:
        return root, []
    found = glob.glob(str(path.relative_to(root)).replace("[", "[[]"), root_dir=root)
    return root, sorted(name.replace(os.sep, "/") for name in found if _suffix(name) in suffixes)


def files_at(source: Any, suffixes: Collection[str], depth: int | None = None) -> Listing | None:
    """The files of a pattern or folder; None for anything else. An instrument's subfolders count, and any
    others down to `depth`; without one, only if there is nothing else."""
    if (found := fitting(source, suffixes))[1]:
        return found
    folder = absolute(source)
    if not os.fspath(source) or not os.path.isdir(folder) or is_zarr(folder):
        return None
    with reading(folder):
        files = [] if depth else _within(folder, suffixes, _DEPTH, every=False)
        return folder, files or (_within(folder, suffixes, depth or _DEPTH, every=True) if depth != 0 else [])


def _within(folder: Path, suffixes: Collection[str], depth: int, every: bool) -> list[str]:
    with os.scandir(folder) as entries:
        names = {entry.name: entry.is_dir() for entry in entries if not entry.name.startswith(".")}
    files = sorted(name for name in names if _suffix(name) in suffixes)
    inner = sorted(name for name, is_folder in names.items() if is_folder and _suffix(name) not in suffixes)
    # An instrument's own folders hold the images even where an overview or a projection lies beside them.
    counted = [name for name in inner if is_instruments(folder / name)]
    chosen = (
        inner if every and not files else counted if len(files) < len(counted) or "ZStep_1" in inner else []
    )
    deeper = [
        f"{name}/{file}"
        for name in chosen * (depth > 0)
        for file in _within(folder / name, suffixes, depth - 1, every)
    ]
    return deeper or files


def images_at(source: Any, kinds: Mapping[str, str], names: str | None) -> Listing | None:
    """The images of a pattern or folder. A pattern of `names` with a / leads into any subfolder."""
    if (found := files_at(source, kinds, (names or "").replace("\\", "/").count("/"))) is None:
        return None
    root, files = found
    if not files:
        inner = sorted(entry.name for entry in root.iterdir() if entry.is_dir() and entry.name[0] != ".")
        hint = f" Choose one of the folders in it, such as {inner[0]}." if inner else ""
        raise InputError(f"The folder {root.name} holds no images.{hint}")
    # Cellpose leaves a pickled _seg.npy beside each image, and a video beside frames is a preview of them.
    images = [file for file in files if not file.endswith("_seg.npy")] or files
    return root, [file for file in images if kinds[_suffix(file)] != "video"] or images
