"""Many inputs with the same settings: a project for each, and one summary table."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .. import _parallel, analysis, io
from .._core.errors import InputError, Stopped
from .._core.files import PathLike, write_text
from .._core.lineage import Lineage
from .._project import FORMAT, SETTINGS, display
from .._project.provenance import Match
from .._project.settings_file import DEMOS
from .._project.target import check_target
from ..io import write_csv
from . import inputs
from .project import Project, detected_in
from .run import Run, as_settings, drop_unset, execution_context
from .settings import Settings
from .stages import workers_for

__all__ = ["track_batch"]

_MARK, SUMMARY = "batch.toml", "summary.csv"
_COUNTS = ("frames", "detections", "links", "tracks", "divisions", "families", "gaps", "rejected")
_MEASURES = ("speed", "straightness", "median_cycle", "doubling_time")
_COLUMNS = (
    *("name", "input", "status", "warnings", *_COUNTS, "mean_confidence", "optimal"),
    *(*_MEASURES, "length_unit", "time_unit", "message"),
)
_BYTES_PER_MOVIE = 1e9


def track_batch(
    sources: Sequence[PathLike],
    out: PathLike,
    *,
    masks: Sequence[PathLike] | None = None,
    settings: Settings | PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Track each file into a project of its own under `out`, and return the rows of `out`/summary.csv.

    A bad file gets the status "failed" and a message. Called again, it skips the projects that are done,
    unless `overwrite`. `masks` holds one path for each source; other options are those of `track`.
    """
    with execution_context(workers, scheduler):
        return track_each(sources, out, masks, settings, drop_unset(options), overwrite)


def track_each(
    sources: Sequence[PathLike],
    out: PathLike,
    masks: Sequence[PathLike] | None,
    settings: Settings | PathLike | None,
    changes: Mapping[str, Any],
    overwrite: bool,
) -> pd.DataFrame:
    listed = [] if inputs.is_path(sources) else list(sources)
    if not listed or not all(map(inputs.is_path, listed)):
        raise InputError("A batch needs a list of one or more paths.")
    paths = list(map(_absolute, listed))
    if masks is not None and (inputs.is_path(masks) or len(masks) != len(paths)):
        raise InputError(f"Give masks once for each of the {len(paths)} inputs, in the same order.")
    settings = None if settings is None else as_settings(settings)
    common = Settings()
    if not any(map(inputs.is_project, paths)):  # a wrong setting should fail once, and at once
        common = as_settings(settings).with_settings(**changes)
    if len(paths) > 1 and all(_is_still(path, changes.get("axes")) for path in paths):
        raise InputError(
            "Each input is a single image. To track them as the frames of one movie, give their folder, "
            "or a pattern in quotes such as 'frames/t*.tif'."
        )
    names = _names(paths)
    resumed = os.path.isfile(os.path.join(os.path.expanduser(out), _MARK))
    if inputs.is_project(out):
        raise InputError(f"{out} holds a single project; choose another folder for a batch.")
    folder = check_target(out, overwrite or resumed, Settings())
    write_text(folder / _MARK, f"# Repeat the command to resume this batch.\nformat = {FORMAT}\n")
    own = [{"masks": _absolute(path)} for path in masks or ()] or [{}] * len(paths)
    jobs = [
        (path, folder / name, {**changes, **more}) for path, name, more in zip(paths, names, own, strict=True)
    ]
    with workers_for(common):
        rows = _parallel.map_isolated(
            partial(_track_one, settings, overwrite), jobs, "Movies", _died, _BYTES_PER_MOVIE
        )
    summary = pd.DataFrame(rows, columns=list(_COLUMNS))
    summary = summary.astype({**dict.fromkeys(_COUNTS, "Int64"), "optimal": "boolean"})
    write_csv(summary, folder / SUMMARY)
    return summary


def _absolute(path: PathLike) -> str:
    return os.fspath(path) if path in DEMOS else os.path.abspath(os.path.expanduser(path))


def _is_still(path: str, axes: str | None) -> bool:
    try:
        return io.kind_of(path) == "movie" and len(io.read_movie(path, axes=axes)) == 1
    except InputError:
        return False


def _track_one(
    settings: Settings | None, overwrite: bool, item: tuple[str, Path, dict[str, Any]]
) -> dict[str, Any]:
    source, folder, changes = item
    row = {"name": folder.name, "input": source, "status": "done"}
    try:
        run = Run.of(source, settings, changes)
        if overwrite or not (folder / SETTINGS).exists():
            return row | _figures(run.track(folder, overwrite))
        return row | _figures(_done_before(run, folder).lineage)
    except Stopped:
        raise
    except Exception as error:  # whatever is wrong with one file, the others go on
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return row | {"status": "failed", "message": " ".join(cause.split())}


def _done_before(run: Run, folder: Path) -> Project:
    """The project of an earlier run, if this one would make the same."""
    project, remedy = Project.open(folder), "replace it with --overwrite."
    (cells, then), now = detected_in(project), run.provenance
    if then.match_of_settings(now.settings) < Match.RESULT or not project.is_tracked:
        raise InputError(f"{folder} was made from another input or settings; {remedy}")
    # Format 1 did not record what a table or masks held, so only their cells can tell.
    is_unknown = then.data is None or (now.masks and not then.masks)
    if then.match(now) < Match.RESULT and not (is_unknown and run.cells.table.equals(cells.table)):
        raise InputError(f"The input of {folder} has changed; {remedy}")
    return project


def _died(item: tuple[str, Path, dict[str, Any]]) -> dict[str, Any]:
    source, folder, _ = item
    message = (
        f"The process that tracked {source} died, most likely for lack of memory. "
        "Repeat the command to try it again, with --workers 1 if it fails twice."
    )
    return {"name": folder.name, "input": source, "status": "failed", "message": message}


def _figures(lineage: Lineage) -> dict[str, Any]:
    return {
        **lineage.counts,
        **display.counts(lineage),
        **analysis.summary(lineage).iloc[0][list(_MEASURES)],
        "warnings": " ".join(lineage.report.warnings),
        "mean_confidence": lineage.table["confidence"].mean(),
        "optimal": lineage.report.optimal,
        "length_unit": lineage.calibration.length_unit,
        "time_unit": lineage.calibration.time_unit,
        "message": " ".join(display.all_notes(lineage)),
    }


def _names(paths: Sequence[str]) -> list[str]:
    """A folder name for each input: its stem, with as much more of its path as tells them apart."""
    if twice := [path for path, uses in Counter(paths).items() if uses > 1]:
        raise InputError(f"{twice[0]} is among the inputs twice; give each once.")

    def name(path: Path, depth: int) -> str:
        stem = path.name if path.is_dir() and path.suffix != ".zarr" else path.stem.removesuffix(".ome")
        parts = [*path.parts[1:-1], stem if siblings[path.parent, path.stem] == 1 else path.name][-depth:]
        return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", "_".join(parts)).strip(". ") or "input"

    files = list(map(Path, paths))
    siblings = Counter((path.parent, path.stem) for path in files)
    depths = [1] * len(files)
    for _ in range(max(len(path.parts) for path in files)):
        names = list(map(name, files, depths))
        uses = Counter(name.casefold() for name in (*names, _MARK, SUMMARY))
        clashes = [uses[name.casefold()] > 1 for name in names]
        if not any(clashes):
            return names
        depths = [depth + clash for depth, clash in zip(depths, clashes, strict=True)]
    return [f"{number}_{name(path, 1)}" for number, path in enumerate(files, 1)]
