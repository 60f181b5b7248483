"""Which movies a batch was given: folders and patterns of whole movies, and every position of each."""

import glob
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from .. import io
from .._core.errors import InputError
from .._core.files import PathLike, natural_key
from .._project.settings_file import DEMOS
from .inputs import is_project
from .settings import Settings


class Source(NamedTuple):
    path: str
    masks: str | None = None
    position: int | None = None
    label: str = ""
    """The position's name."""


def expanded(source: PathLike, settings: Settings) -> list[str]:
    """The inputs that a path stands for. Windows shells leave it to us to expand a pattern."""
    if source in DEMOS:
        return [os.fspath(source)]
    path = os.path.abspath(os.path.expanduser(source))
    if is_project(path) or settings.position is not None:
        return [path]
    is_pattern = not os.path.exists(path) and bool(set("*?") & set(path))
    with suppress(InputError):  # it is then reported as that input's failure
        if is_pattern and not io.matching(path):  # tables, tracks, projects or folders of frames
            return sorted(glob.glob(path.replace("[", "[[]")), key=natural_key) or [path]
        if is_pattern and io.place_in_set((files := io.matching(path))[0])[1] is not None:
            return sorted(map(str, files), key=natural_key)
        if is_pattern or (os.path.isdir(path) and io.kind_of(path) == "movie"):
            return list(map(str, io.whole_movies(path, settings.names, settings.axes))) or [path]
    return [path]


def listed(
    sources: Sequence[PathLike], masks: Sequence[PathLike] | None, settings: Settings, all_positions: bool
) -> list[Source]:
    paths = [path for source in sources for path in expanded(source, settings)]
    if twice := [path for path, uses in Counter(paths).items() if uses > 1]:
        raise InputError(f"{twice[0]} is among the inputs twice; give each once.")
    labels = [path for source in masks or () for path in expanded(io.masks_in(source), Settings())]
    if masks is not None and len(masks) == len(paths) != len(labels):  # each holds its input's positions
        labels = [os.path.abspath(os.path.expanduser(path)) for path in masks]
    if masks is not None and len(labels) != len(paths):
        raise InputError(f"Give masks once for each of the {len(paths)} inputs, in the same order.")
    found: dict[tuple[Path, int | None], Source] = {}
    for path, own_masks in zip_longest(paths, labels):
        first, own, names = Path(path), None, []
        with suppress(InputError):
            first, own = io.place_in_set(path)
            names = io.position_names(path, settings.names) if all_positions and path not in DEMOS else []
        # Several files of one set would give the same movie again.
        if len(names) < 2:
            found.setdefault((first, own), Source(path, own_masks))
        for number, name in enumerate(names if len(names) > 1 else []):
            if (first, number) not in found or (number == own and not _holds(found[first, number])):
                found[first, number] = Source(path, own_masks, number, name)
    return list(found.values())


def _holds(source: Source) -> bool:
    return io.place_in_set(source.path)[1] == source.position


def folder_names(sources: Sequence[Source], taken: Sequence[str]) -> list[str]:
    """A folder name for each: its stem and position, with as much more of its path as tells them apart."""

    def name(source: Source, depth: int) -> str:
        path = Path(source.path)
        stem = path.name if path.is_dir() and path.suffix != ".zarr" else path.stem.removesuffix(".ome")
        parts = [*path.parts[1:-1], stem if siblings[path.parent, path.stem] == 1 else path.name][-depth:]
        parts += [source.label] * (not stem.endswith(f"_{source.label}") and bool(source.label))
        return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", "_".join(parts)).strip(". ") or "input"

    files = {Path(source.path) for source in sources}
    siblings = Counter((path.parent, path.stem) for path in files)
    depths = [1] * len(sources)
    for _ in range(max(len(path.parts) for path in files)):
        names = list(map(name, sources, depths))
        uses = Counter(name.casefold() for name in (*names, *taken))
        clashes = [uses[name.casefold()] > 1 for name in names]
        if not any(clashes):
            return names
        depths = [depth + clash for depth, clash in zip(depths, clashes, strict=True)]
    return [f"{number}_{name(source, 1)}" for number, source in enumerate(sources, 1)]
