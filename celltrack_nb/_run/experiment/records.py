"""What was last made of each movie, in a file of its own, so that no step needs all of them at once.

These files only save time. One that is missing, damaged or from another release is made again.
"""

import json
import os
import zipfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__, io
from ..._core.errors import InputError
from ..._core.files import atomic_file, reading
from ..._project import CHECKSUMS, STATE, settings_file
from ..._project.fingerprint import digest
from ...analysis import TABLES, Profile
from . import CACHE
from .plan import Entry, Plan

_OWN_SETTINGS, _OWN_FILTER = (
    "tracked with other settings than the experiment's",
    "filtered in a way of its own",
)


@dataclass(frozen=True)
class Record:
    settings: str
    """A digest of the experiment's settings for the movie when it was tracked."""
    input: str
    """A stamp of its files then."""
    measured: str = ""
    """A stamp of the project and the options when it was measured."""
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    methods: str = ""
    corrections: int = 0
    has_own_settings: bool = False
    own_filter: str = ""
    """In words, if its project has another than the experiment."""
    channels: list[str] = field(default_factory=list)
    stain: str = ""
    """The tracked channel, if it was measured unasked."""
    profile: dict[str, Any] = field(default_factory=dict)
    """The fields of its `Profile`."""

    @property
    def differences(self) -> list[str]:
        """How it was treated unlike the other movies."""
        return [_OWN_SETTINGS] * self.has_own_settings + [_OWN_FILTER] * bool(self.own_filter)


class Records:
    """The records of one plan in one folder. It lists each input only once, so it serves a single step."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self.plan = folder, plan
        self._stamps: dict[str, str] = {}

    def _file(self, entry: Entry) -> Path:
        return self.folder / CACHE / f"{entry.name}.npz"

    def read(self, entry: Entry) -> Record | None:
        with suppress(OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, InputError):
            return Record(**json.loads(_array(self._file(entry), "record").tobytes()))
        return None

    def write(
        self, entry: Entry, record: Record, profile: Profile | None = None, picture: bytes = b""
    ) -> None:
        arrays = {name: _as_array(profile.table(name)) for name in TABLES} if profile else {}
        for name, data in {"record": json.dumps(asdict(record)).encode(), "picture": picture}.items():
            arrays[name] = np.frombuffer(data, np.uint8)
        with atomic_file(self._file(entry)) as draft:
            np.savez(draft, **arrays)  # type: ignore[arg-type]

    def forget(self, entry: Entry) -> None:
        self._file(entry).unlink(missing_ok=True)

    def profile(self, entry: Entry, record: Record) -> Profile:
        return Profile(partial(_table, self._file(entry)), **record.profile)

    def picture(self, entry: Entry) -> bytes:
        with suppress(InputError):
            return _array(self._file(entry), "picture").tobytes()
        return b""

    def state(self, entry: Entry, record: Record | None) -> str:
        """ "waiting" to be tracked, "changed" since it was measured, "failed" or "done"."""
        if record is None or record.settings != self.settings_key(entry):
            return "waiting"
        # Movies that have gone to an archive leave their results standing.
        if (stamp := self.input_stamp(entry)) and stamp != record.input:
            return "waiting"
        if record.error and not record.measured:
            return "failed"
        if not entry.project_in(self.folder).is_dir() and entry.kind != "project":
            return "waiting"
        return (
            "changed"
            if record.measured != self.project_stamp(entry)
            else "failed"
            if record.error
            else "done"
        )

    def settings_key(self, entry: Entry) -> str:
        if entry.kind == "project":
            return ""
        own = entry.settings(self.plan.settings)
        steps = None if entry.kind == "tracks" else self._steps_key
        return digest([steps, bool(entry.masks), [getattr(own, name) for name in settings_file.READING]])

    @cached_property
    def _steps_key(self) -> str:
        """Once for all movies, since a painted classifier's settings are long."""
        return digest(
            [settings_file.as_document(dict(self.plan.settings) | dict.fromkeys(settings_file.READING))]
        )

    def input_stamp(self, entry: Entry) -> str:
        """Empty if the input is gone. A project's movie is its own affair."""
        paths = [] if entry.kind == "project" else list(filter(None, (entry.path, entry.masks)))
        for path in set(paths) - self._stamps.keys():
            self._stamps[path] = ""
            with suppress(InputError, OSError):
                self._stamps[path] = _stamp(io.files_of(path))
        stamps = [self._stamps[path] for path in paths]
        return "".join(stamps) * all(stamps)

    def project_stamp(self, entry: Entry) -> str:
        """Of all that decides the project's lineage, and of how it is measured."""
        project, options = entry.project_in(self.folder), self.plan.options
        files = [
            *project.glob("*.jsonl"),
            *project.glob("*.toml"),
            *project.glob(f"{STATE}/*"),
        ]
        with suppress(FileNotFoundError):  # a commit is under way
            stamp = _stamp(sorted(set(files) - {project / CHECKSUMS}))
            return digest(
                [stamp, options.for_measuring, options.direction, options.track_filter, __version__]
            )
        return "unknown"


def _stamp(files: list[Path]) -> str:
    return digest([[(status.st_size, status.st_mtime_ns) for status in map(os.stat, files)]])


def _as_array(table: pd.DataFrame) -> np.ndarray:
    columns = [own.to_numpy(None if own.dtype.kind in "iufb" else str) for _, own in table.items()]
    columns = [own.astype(str) if own.dtype == object else own for own in columns]
    return np.rec.fromarrays(
        columns, dtype=[(name, own.dtype) for name, own in zip(table, columns, strict=True)]
    )


def _array(file: Path, name: str) -> np.ndarray:
    with reading(file, "measurements"), np.load(file, max_header_size=2**20) as archive:
        return archive[name]


def _table(file: Path, name: str) -> pd.DataFrame:
    return pd.DataFrame(_array(file, name))
