"""Projects of format 1, which recorded neither their provenance nor the checksums of their exports."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

from .._core.calibration import Calibration
from .._core.detections import Detections
from .._core.errors import InputError
from .._core.lineage import Lineage
from ..io import csv_text
from . import CORRECTIONS, FORMAT, PROVENANCE, REPORT, RESULT, SETTINGS, TRACKS, commit, exports, state
from .checksums import Checksums, checksum
from .fingerprint import Fingerprint
from .provenance import Provenance

_ONE_SAVE = 60  # seconds within which a save wrote its report after the file before it


def is_format_1(folder: Path) -> bool:
    return (folder / RESULT).is_file() and not (folder / PROVENANCE).exists()


def fingerprint(folder: Path, calibration: Calibration) -> Fingerprint | None:
    """What is known of the movie, if there was one."""
    if "movie" not in (about := state.about(folder / RESULT)):
        raise InputError(
            f"{folder} lacks {PROVENANCE}, so it is no whole project. Open its tracks.csv instead."
        )
    movie = about["movie"]
    return movie and Fingerprint(movie["shape"], None, Fingerprint.details_of(calibration), movie["checksum"])


def is_saved(folder: Path, lineage: Lineage) -> bool:
    """Whether the tables hold the latest corrections, as far as that can be told."""
    with suppress(OSError):
        if (folder / TRACKS).stat().st_mtime_ns >= (folder / CORRECTIONS).stat().st_mtime_ns:
            return True
    return _holds_table(folder / TRACKS, lineage.table)


def checksums(folder: Path, results: Sequence[Lineage | Detections], settings_edited: bool) -> Checksums:
    """Of the exports that are as they were written: those that show one of these results, the latest last."""
    ours, shows = set(), ""
    for result in results:
        tables = {
            name for name, table in exports.tables(result).items() if _holds_table(folder / name, table)
        }
        ours |= tables | {name for name, image in exports.mask_images(result) if _holds(folder / name, image)}
        shows = exports.shown(result) if TRACKS in tables else shows
    with suppress(OSError):
        others = (file.stat().st_mtime for file in folder.rglob("*") if file.suffix in (".csv", ".tif"))
        if (folder / REPORT).stat().st_mtime < max(others, default=0) + _ONE_SAVE:
            ours.add(REPORT)
    if not settings_edited and (folder / SETTINGS).read_bytes().count(b"#") <= 2:  # no remarks but our own
        ours.add(SETTINGS)
    return Checksums({name: checksum(folder / name) for name in sorted(ours)}, shows)


def migrate(folder: Path, provenance: Provenance, exported: Checksums) -> None:
    """Add both records in one commit. Of the files that are there, only the format's number changes."""
    with commit.changing(folder) as (draft, _):
        text = re.sub(rb"(?m)^format *= *1\b", b"format = %d" % FORMAT, (folder / SETTINGS).read_bytes())
        (draft / SETTINGS).write_bytes(text)
        if SETTINGS in exported.files:
            exported.files[SETTINGS] = checksum(draft / SETTINGS)
        exported.write(draft)
        provenance.write(draft / PROVENANCE)


def _holds_table(file: Path, table: pd.DataFrame) -> bool:
    with suppress(OSError):
        return file.read_bytes() == csv_text(table).encode(errors="replace")
    return False


def _holds(file: Path, labels: np.ndarray) -> bool:
    with suppress(Exception):  # whatever cannot be read is not as it was written
        return np.array_equal(tifffile.imread(file).reshape(labels.shape), labels)
    return False
