"""Corrections on disk: one line of JSON for each action, added and flushed before the action counts."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from .._core.errors import InputError
from .._core.files import PathLike, atomic_file, reading
from .._core.lineage import Lineage
from .._core.lock import locked
from ._steps import Outcome
from .corrections import Correction

FORMAT = 2


@dataclass(frozen=True)
class Header:
    """The first line. It names the lineage on which the outcomes in the other lines were worked out."""

    lineage: str
    format: int = FORMAT
    action: Literal["begin"] = "begin"


@dataclass(frozen=True)
class Made:
    step: Outcome
    action: Literal["make"] = "make"


@dataclass(frozen=True)
class Moved:
    action: Literal["undo", "redo"]


@dataclass(frozen=True)
class Dropped:
    """A correction that does not fit this lineage. It is tried again on the next."""

    correction: Correction
    reason: str
    action: Literal["drop"] = "drop"


Line = Header | Made | Moved | Dropped
_LINE: TypeAdapter[Line] = TypeAdapter(Annotated[Line, Field(discriminator="action")])


def fingerprint(lineage: Lineage) -> str:
    cells, digest = lineage.detections, hashlib.sha256()
    for values in (cells.ids, cells.frames, lineage.previous, lineage.kept):
        digest.update(values.astype("<i8").tobytes())
    digest.update(np.ascontiguousarray(cells.table[cells.axes], "<f4").tobytes())
    return digest.hexdigest()[:32]


class Journal:
    """`before_writing` is called with the folder's lock held, and may refuse."""

    def __init__(self, path: PathLike, before_writing: Callable[[], None] = lambda: None) -> None:
        self._before_writing = before_writing
        self.path = Path(os.path.abspath(os.path.expanduser(path)))
        self.reload()

    def reload(self) -> None:
        self.content = self._on_disk()

    @property
    def is_current(self) -> bool:
        return self._on_disk() == self.content

    def __fspath__(self) -> str:
        return str(self.path)

    def _on_disk(self) -> bytes:
        with reading(self.path, "corrections"):
            return self.path.read_bytes() if self.path.exists() else b""

    def lines(self) -> list[Line]:
        """What the file holds. A last line that was cut short never counted, and is left out."""
        lines: list[Line] = []
        texts = self.content.split(b"\n")
        for number, text in enumerate(texts, 1):
            try:
                lines += [_LINE.validate_json(text)] if text.strip() else []
            except ValidationError:
                if number < len(texts) or not lines:
                    raise self.damaged(f"line {number} is no correction") from None
            if lines and not isinstance(lines[0], Header):
                raise self.damaged("its first line is missing")
            if lines and isinstance(lines[0], Header) and lines[0].format > FORMAT:
                raise InputError(f"{self.path} was written by a newer celltrack-nb; upgrade to open it.")
        return lines

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.path} is damaged: {cause}. Mend it, or move it away to start afresh.")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Hold the folder's lock, once sure that the file is as this review last saw it."""
        with locked(self.path.parent):
            if not self.path.parent.is_dir() and self.content:
                raise InputError(f"{self.path.parent} was moved or deleted; open it in its new place.")
            self._before_writing()
            if not self.is_current:
                raise InputError(
                    f"{self.path} was changed by another review of the same result; open it again."
                )
            yield

    def append(self, header: Header, line: Line) -> None:
        if not self.content.endswith(b"\n") or not self.content.strip():
            self.replace([*(self.lines() or [header]), line])
            return
        text = _as_text([line])
        try:
            with self._writing(), open(self.path, "ab", buffering=0) as stream:
                try:
                    if stream.write(text) != len(text):
                        raise OSError("the disk is full")
                    os.fsync(stream.fileno())
                except OSError:
                    stream.truncate(len(self.content))
                    raise
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{self.path} cannot be written: {cause}. Nothing was changed.") from error
        self.content += text

    def replace(self, lines: Iterable[Line]) -> None:
        text = _as_text(lines)
        with self._writing(), atomic_file(self.path) as draft:
            draft.write_bytes(text)
        self.content = text


def _as_text(lines: Iterable[Line]) -> bytes:
    return b"".join(_LINE.dump_json(line) + b"\n" for line in lines)
