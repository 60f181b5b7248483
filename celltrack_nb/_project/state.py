"""Detections or a lineage, exactly as they were in memory: a zip of NumPy arrays and one JSON description."""

import json
import zipfile
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import limits
from .._core.calibration import Calibration
from .._core.detections import Detections
from .._core.errors import InputError
from .._core.files import reading
from .._core.lineage import Lineage
from .._core.masks import Masks, Runs
from .._core.movie import Movie
from ..steps import Estimate, Report
from .step_tables import plain, step_from, step_table

_MAX_BYTES = 2**38
_KIND = "part of a project"


def write(path: Path, result: Detections | Lineage) -> None:
    cells = result.detections if isinstance(result, Lineage) else result
    about: dict[str, Any] = {
        "calibration": asdict(cells.calibration),
        "detection": _report_table(cells.report),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def store(name: str, values: np.ndarray) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, values, allow_pickle=False)

        about["columns"] = columns = []
        for number, (name, values) in enumerate(cells.table.items()):
            columns.append({"name": name, "dtype": str(values.dtype)})
            if isinstance(values.dtype, np.dtype) and values.dtype != object:
                store(f"columns/{number}", values.to_numpy())
            else:
                columns[-1]["values"] = plain(values.astype(object).where(values.notna(), None).tolist())
        if cells.masks is not None:
            about["masks"] = {"shape": cells.masks.frame_shape, "frames": list(cells.masks.runs)}
            for frame, runs in cells.masks.runs.items():
                store(f"masks/{frame}", np.array(runs, np.int64))
        if isinstance(result, Lineage):
            about["linking"] = _report_table(result.report)
            about["imported"], about["merges"] = result.imported, result.merges
            about["lone_daughters"] = result.lone_daughters
            about["deaths"], about["buds"] = result.deaths, result.buds
            for name in ("previous", "kept", "confidence"):
                if (values := getattr(result, name)) is not None:
                    store(name, values)
        with archive.open("about.json", "w", force_zip64=True) as stream:
            stream.write(json.dumps(plain(about)).encode())


def about(path: Path) -> dict[str, Any]:
    """The description of a stored result, without its arrays."""
    with reading(path, _KIND), zipfile.ZipFile(path) as archive:
        return _about(archive, path)


def read(path: Path) -> Detections | Lineage:
    with reading(path, _KIND), zipfile.ZipFile(path) as archive:
        about = _about(archive, path)

        def load(name: str) -> np.ndarray:
            with archive.open(f"{name}.npy") as stream:
                return np.lib.format.read_array(stream, allow_pickle=False)

        table = {
            column["name"]: _series(column) if "values" in column else load(f"columns/{number}")
            for number, column in enumerate(about["columns"])
        }
        masks = None
        if "masks" in about:
            shape = tuple(about["masks"]["shape"])
            limits.check(np.prod(shape, dtype=float), limits.FRAME_PIXELS, "pixels in a frame", path.name)
            masks = Masks(shape, {t: _runs(load(f"masks/{t}"), shape) for t in about["masks"]["frames"]})
        calibration = Calibration(**about["calibration"])
        cells = Detections(
            pd.DataFrame(table),
            calibration,
            masks=masks,
            report=_report("detector", about["detection"]),
        )
        if "linking" not in about:
            return cells
        return Lineage(
            cells,
            load("previous"),
            load("kept"),
            _report("reasoner", about["linking"]),
            load("confidence") if "confidence.npy" in archive.namelist() else None,
            about["imported"],
            tuple((earlier, later) for earlier, later in about["merges"]),
            *(tuple(about.get(name, ())) for name in ("lone_daughters", "deaths", "buds")),
        )


def with_movie(result: Any, movie: Movie | None) -> Any:
    """A stored result on its movie, which takes the calibration that it was tracked with."""
    if movie is None:
        return result
    if isinstance(result, Lineage):
        return replace(result, detections=with_movie(result.detections, movie))
    movie = replace(movie, calibration=result.calibration)
    return Detections(result.table, result.calibration, masks=result.masks, movie=movie, report=result.report)


def _about(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    limits.check(sum(entry.file_size for entry in archive.infolist()), _MAX_BYTES, "bytes", path.name)
    limits.check(archive.getinfo("about.json").file_size, limits.TEXT_BYTES, "bytes of text", path.name)
    return json.loads(archive.read("about.json"))


def _series(column: dict[str, Any]) -> pd.Series:
    values = pd.Series(column["values"], dtype=object)
    with suppress(TypeError, ValueError, ImportError):  # an exotic type stays as its text
        return values.astype(column["dtype"])
    return values


def _runs(values: np.ndarray, shape: tuple[int, ...]) -> Runs:
    start, length, label = values
    size = int(np.prod(shape))
    if (start < 0).any() or (length < 1).any() or (start + length > size).any() or length.sum() > size:
        raise ValueError("an outline lies outside its frame")
    return Runs(start.astype(np.uint32 if size < 2**32 else np.int64), length.astype(np.int32), label.copy())


def _report_table(report: Report) -> dict[str, Any]:
    return {
        "step": None if report.step is None else step_table(report.step),
        "estimates": {name: estimate._asdict() for name, estimate in report.estimates.items()},
        "notes": report.notes,
        "optimal": report.optimal,
        "gap": report.gap,
        "warnings": report.warnings,
    }


def _report(kind: str, table: dict[str, Any]) -> Report:
    step = None
    with suppress(InputError):  # a step from another package need not be installed
        step = table["step"] and step_from(kind, table["step"])
    estimates = {
        name: Estimate(
            tuple(value) if isinstance(value := e["value"], list) else value, e["meaning"], e["unit"]
        )
        for name, e in table["estimates"].items()
    }
    return Report(
        step,
        estimates,
        tuple(table["notes"]),
        table["optimal"],
        table["gap"],
        tuple(table.get("warnings", ())),
    )
