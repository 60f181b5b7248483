"""The part of the disk that a page may reach."""

import os
import re
from pathlib import Path

from celltrack_nb import InputError


class Folder:
    """A `root` to browse and upload into, and a place for `projects`; by default those of `celltrack app`."""

    def __init__(self, root: str | os.PathLike[str] | None = None) -> None:
        self.root = Path(root or os.environ.get("CELLTRACK_ROOT") or ".").resolve()
        if not self.root.is_dir():
            raise InputError(f"There is no folder {self.root}.")
        home = None if root else os.environ.get("CELLTRACK_HOME")
        self.projects = Path(home or self.root) / "celltrack-projects"

    def __contains__(self, path: Path) -> bool:
        return any(map(Path(os.path.realpath(path)).is_relative_to, (self.root, self.projects)))

    def inside(self, name: str | os.PathLike[str]) -> Path:
        """The path, once it is sure that neither `..` nor a link leads out of the folder."""
        if self.root / name not in self:
            raise InputError(f"{name} lies outside {self.root}. To open it, start celltrack on its folder.")
        return (self.root / name).resolve()

    def source(self, name: str) -> Path | str:
        """What a name in a page's address stands for: a demo, or a path inside the folder."""
        return name if name in ("demo:2d", "demo:3d") else self.inside(name)

    def name_of(self, source: str | os.PathLike[str]) -> str:
        """The name for which `source` gives this demo or path."""
        path = Path(source)
        return path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else str(source)

    def unused(self, parent: str | Path, name: str) -> Path:
        """A path in the subfolder `parent` that is not taken, as like `name` as possible."""
        name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).strip(". ")[-120:] or "unnamed"
        stem, dot, suffix = name.partition(".")
        path, number = self.inside(parent) / name, 1
        while os.path.lexists(path):
            number += 1
            path = path.with_name(f"{stem}-{number}{dot}{suffix}")
        return path


def is_project(path: Path) -> bool:
    return os.path.isfile(path / "settings.toml")


def is_bundle(folder: Path) -> bool:
    """Whether a folder is opened whole, like a file."""
    return is_project(folder) or folder.suffix.lower() in (".zarr", ".geff")
