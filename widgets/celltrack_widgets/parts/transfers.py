"""Uploads and downloads, in pieces small enough for a websocket."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import traitlets

from celltrack_nb import InputError

from .base import Scripted, static
from .files import size_text
from .folder import Folder
from .status import Status, explain

CHUNK = 4 * 2**20  # Tornado drops a websocket whose message exceeds 10 MiB
UPLOAD_LIMIT = 2 * 10**9


class Upload(Scripted):
    """Takes one file, or several frames, into `uploads` in the folder, and calls `arrived` with the path."""

    _esm = static("dom.js", "upload.js")

    _limit = traitlets.Unicode(size_text(UPLOAD_LIMIT)).tag(sync=True)
    _chunk = traitlets.Int(CHUNK).tag(sync=True)

    def __init__(self, folder: Folder, status: Status, arrived: Callable[[Path], Any]) -> None:
        super().__init__()
        self._folder, self._status, self._arrived = folder, status, status.guard(arrived)
        self._partial: tempfile.TemporaryDirectory[str] | None = None
        self._files: list[tuple[Path, int]] = []

    def _receive(self, widget: Any, message: dict[str, Any], buffers: list[memoryview]) -> None:
        try:
            super()._receive(widget, message, buffers)
        except Exception as error:
            self._on_cancel()
            self._status.fail(error)
            self.send({"asker": message["asker"], "error": explain(error)["text"]})
        else:
            self.send({"asker": message["asker"]})

    def _on_begin(self, message: dict[str, Any], _: Any) -> None:
        self._on_cancel()
        total = sum(size for _, size in message["files"])
        if total > UPLOAD_LIMIT:
            raise InputError(
                f"That is {size_text(total)}, and uploads are limited to {self._limit}. "
                f"Copy it into {self._folder.root} and pick it from the list instead."
            )
        uploads = self._folder.inside("uploads")
        uploads.mkdir(exist_ok=True)
        if total > shutil.disk_usage(uploads).free:
            raise InputError(f"The disk has no room for {size_text(total)}. Free some space first.")
        self._partial = tempfile.TemporaryDirectory(prefix=".partial-", dir=uploads)
        for name, size in message["files"]:
            path = self._folder.unused(self._partial.name, name)
            path.touch()
            self._files.append((path, size))

    def _on_chunk(self, message: dict[str, Any], buffers: list[memoryview]) -> None:
        path, size = self._files[message["file"]]
        if path.stat().st_size + buffers[0].nbytes > size:
            raise InputError(f"{path.name} is larger than the browser said. Upload it again.")
        with path.open("ab") as file:
            file.write(buffers[0])

    def _on_end(self, *_: Any) -> None:
        if short := [path.name for path, size in self._files if path.stat().st_size != size]:
            raise InputError(f"Only a part of {short[0]} arrived. Upload it again.")
        paths = [path for path, _ in self._files]
        target = self._folder.unused("uploads", paths[0].name if len(paths) == 1 else "frames")
        if len(paths) > 1:
            target.mkdir()
        for path in paths:
            path.rename(target / path.name if len(paths) > 1 else target)
        self._on_cancel()
        self._arrived(target)

    def _on_cancel(self, *_: Any) -> None:
        if self._partial:
            self._partial.cleanup()
        self._partial, self._files = None, []


class Offer(NamedTuple):
    """A download. `write(path)` makes the file, and may return notes. A folder or several are zipped."""

    label: str
    name: str
    write: Callable[[Path], Any]
    detail: str = ""


class Downloads(Scripted):
    """Buttons whose files are made on demand and saved by the browser."""

    _esm = static("dom.js", "downloads.js")

    _labels = traitlets.List(traitlets.List()).tag(sync=True)

    def __init__(self, status: Status, offers: list[Offer]) -> None:
        super().__init__()
        self._status = status
        self.offer(offers)

    def offer(self, offers: list[Offer]) -> None:
        self.offers = offers
        self._labels = [[offer.label, offer.detail] for offer in offers]

    def _on_download(self, message: dict[str, Any], _: Any) -> None:
        offer, asker = self.offers[message["offer"]], message["asker"]

        def work() -> str:
            self.send({"asker": asker, "begin": True})
            with tempfile.TemporaryDirectory() as scratch:
                (made := Path(scratch) / "made").mkdir()
                notes = offer.write(path := made / offer.name)
                if path.is_dir() or len(list(made.iterdir())) > 1:
                    path = Path(shutil.make_archive(str(Path(scratch) / offer.name), "zip", made))
                with path.open("rb") as file:
                    while chunk := file.read(CHUNK):
                        self.send({"asker": asker}, [chunk])
                self.send({"asker": asker, "name": path.name})
            return " ".join([f"Downloaded {path.name}.", *(notes if isinstance(notes, list | tuple) else ())])

        self._status.run(f"Making {offer.name}", work, self._status.note)
