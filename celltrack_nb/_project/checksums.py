"""A checksum of each exported file, so that a save sets aside whatever the user has changed."""

import hashlib
import json
import os
import re
from itertools import count
from pathlib import Path
from typing import NamedTuple

from . import CHECKSUMS, DETECTIONS, FILTERED, MASKS, REJECTED, REPORT, SETTINGS, TRACKS
from .commit import Change

_EXPORT = re.compile(rf"{TRACKS}|{FILTERED}|{REJECTED}|{DETECTIONS}|{REPORT}|{SETTINGS}|{MASKS}/mask\d+\.tif")


class Checksums(NamedTuple):
    files: dict[str, str]
    shows: str = ""
    """A digest of the lineage in those files."""

    @classmethod
    def read(cls, folder: Path) -> "Checksums":
        """Without a readable record, no file counts as ours."""
        try:
            record = cls(**json.loads((folder / CHECKSUMS).read_bytes()))
            return record._replace(files={n: s for n, s in record.files.items() if _EXPORT.fullmatch(n)})
        except (OSError, ValueError, TypeError, AttributeError):
            return cls({})

    def write(self, draft: Path) -> None:
        (draft / CHECKSUMS).parent.mkdir(exist_ok=True)
        (draft / CHECKSUMS).write_text(json.dumps(self._asdict()))


def checksum(file: Path) -> str:
    """Empty for what is no readable file."""
    try:
        with open(file, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    except OSError:
        return ""


def replace_exports(folder: Path, change: Change, before: Checksums, shows: str) -> tuple[str, ...]:
    """Let the draft's exports replace the folder's, and return a note on any that are set aside."""
    names = (file.relative_to(change.draft).as_posix() for file in change.draft.rglob("*"))
    new = {name: checksum(change.draft / name) for name in sorted(names) if _EXPORT.fullmatch(name)}
    staying = {SETTINGS: before.files[SETTINGS]} if SETTINGS in before.files.keys() - new else {}
    touched, edited = sorted({*before.files, *new} - staying.keys()), []
    if (folder / MASKS).is_symlink() or (folder / MASKS).is_file():
        touched = [name for name in touched if not name.startswith(MASKS)]
        edited += [MASKS] * (change.draft / MASKS).exists()
    for name in (name for name in touched if os.path.lexists(folder / name)):
        if checksum(folder / name) not in (before.files.get(name), new.get(name)):
            edited.append(name)
        elif name not in new:
            change.outgoing[name] = None
    Checksums(new | staying, shows).write(change.draft)
    if not edited:
        return ()
    aside = unused(folder, "edited-{}")
    change.outgoing.update({name: f"{aside}/{name}" for name in edited})
    more = f" and {len(edited) - 3} more" * (len(edited) > 3)
    return (f"Your own version of {', '.join(edited[:3])}{more} is kept in the project's folder {aside}.",)


def unused(folder: Path, pattern: str) -> str:
    return next(name for name in map(pattern.format, count(1)) if not os.path.lexists(folder / name))
