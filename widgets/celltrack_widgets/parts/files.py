"""A list of the files in the folder that a page may reach."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

from .base import Text, button, reveal, row
from .folder import Folder, is_bundle, is_project
from .status import Status
from .table import Table


class Browser(w.VBox):
    """Lists a folder. A click enters a folder, or calls `chosen` with a file or a project."""

    def __init__(self, folder: Folder, status: Status, chosen: Callable[[Path], Any]) -> None:
        self._folder, self._chosen, self.here = folder, chosen, folder.root
        self._place = Text(style="ct-place ct-grow")
        self._up = button("↑ Up", status.guard(lambda: self.enter(self.here.parent)), "To the folder above")
        self._whole = button(
            "Open this whole folder",
            status.guard(lambda: chosen(self.here)),
            "For a movie that is stored as numbered frames",
            style="ct-on",
        )
        self.table = Table(status.guard(self._pick), empty="This folder is empty.", header=False)
        self.table.add_class("ct-files")
        super().__init__(
            [row(self._place, self._up), self.table, self._whole], _dom_classes=["ct-column", "ct-grow"]
        )
        self.refresh()

    def refresh(self) -> None:
        self.enter(self.here if self.here.is_dir() else self._folder.root)

    def enter(self, path: Path) -> None:
        path = self._folder.inside(path)
        listing = pd.DataFrame(self._entries(path), columns=["path", "name", "size"], dtype=str).set_index(
            "path"
        )
        self.here = path
        self.table.show(listing)
        self._place.say(f"{self._folder.root.name}/{self._folder.name_of(path)}".removesuffix("/."))
        self._up.disabled = path == self._folder.root
        self.holds_frames = listing.index.str.contains(r"\d.*\.\w+$|\d$").sum() > 1
        reveal(self._whole, self.holds_frames)

    def _entries(self, path: Path) -> Iterator[tuple[str, str, str]]:
        for entry in sorted(path.iterdir(), key=lambda entry: (not os.path.isdir(entry), entry.name.lower())):
            if entry.name.startswith((".", "__")) or not os.path.exists(entry) or entry not in self._folder:
                continue
            if entry.is_dir():
                yield entry.name, f"{entry.name}/", "project" if is_project(entry) else "folder"
            else:
                yield entry.name, entry.name, size_text(entry.stat().st_size)

    def _pick(self, name: str) -> None:
        path = self._folder.inside(self.here / name)
        if path.is_dir() and not is_bundle(path):
            self.enter(path)
        else:
            self._chosen(path)


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5 or unit == "GB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"
