"""Cell Tracking Challenge folders: one label image for each frame, and a text file of tracks."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core import limits
from ..._core.errors import InputError
from ..._core.lineage import Lineage
from ..._core.masks import Masks
from ..._core.units import calibration_of
from ...progress import counted
from .._movies import tiff
from .._movies.opening import open_file
from .._tables.chains import along_tracks
from .._tables.encodings import as_utf8
from .._tables.records import Records
from .export import Graph, frames_from_zero, left_out
from .paint import Canvas


def read(listing: Path) -> Records:
    """From the path of res_track.txt or man_track.txt."""
    from ..._image.features import measure

    name, notes, tracks = listing.parent.name, list[str](), _listed_tracks(listing)
    files = _mask_files(listing.parent)
    first = open_file(files[min(files)], None)
    shape = tuple(size for size in first.shape[:-2] if size > 1) + first.shape[-2:]
    if len(shape) > 3 or first.axes.endswith("S"):
        raise InputError(f"{files[min(files)].name} is no 2D or 3D label image: its shape is {first.shape}.")
    limits.check(np.prod(shape, dtype=float), limits.FRAME_PIXELS, "pixels in a frame", name)
    calibration = calibration_of(first.steps, len(shape))[0]
    tables, runs, count = [], {}, 0
    for frame, file in counted(sorted(files.items()), "Reading masks"):
        image = _labels(file, first.shape).reshape(shape)
        table, outlines = measure(image, None, calibration.spacing)
        assert outlines is not None
        labels = np.unique(image[image > 0]).astype(np.int64)
        tables.append(table.assign(id=np.arange(len(table)) + count + 1, frame=frame, label=labels))
        runs[frame] = outlines._replace(label=outlines.label + count)
        count += len(table)
    table = pd.concat(tables, ignore_index=True)
    _check_agreement(tracks, table, files, notes)
    parents = tracks[tracks[:, 3] > 0][:, [0, 3]].tolist()
    edges = partial(along_tracks, table, table["label"], parents, name, notes)
    return Records(name, table, calibration, notes, edges, masks=Masks(shape, runs))


def _listed_tracks(listing: Path) -> np.ndarray:
    limits.check(listing.stat().st_size, limits.TEXT_BYTES, "bytes", listing.name)
    rows = []
    for number, line in enumerate(as_utf8(listing.read_bytes(), listing.name, []).splitlines(), 1):
        if not (cells := line.split()):
            continue
        if len(cells) != 4 or not all(re.fullmatch(rb"(-1|[0-9]{1,18})(\.0*)?", cell) for cell in cells):
            raise InputError(
                f"{listing.name}: line {number} is not four whole numbers "
                "(label, first frame, last frame, parent)."
            )
        rows.append([int(cell.partition(b".")[0]) for cell in cells])
    tracks = np.array(rows, np.int64).reshape(-1, 4)
    if (twice := pd.Index(tracks[:, 0]).duplicated()).any():
        raise InputError(
            f"{listing.name} lists the label {tracks[twice][0, 0]} twice; each track needs its own."
        )
    return tracks


def _mask_files(folder: Path) -> dict[int, Path]:
    series: dict[str, dict[int, Path]] = {}
    for file in sorted(folder.iterdir()):
        if named := re.fullmatch(r"([^.].*?|)([0-9]{1,9})\.tiff?", file.name.lower()):
            series.setdefault(named[1], {})[int(named[2])] = file
    prefix = next((prefix for prefix in ("mask", "man_track") if prefix in series), None)
    if prefix is None and len(series) != 1:
        raise InputError(f"{folder.name} needs one label image for each frame, named as mask000.tif.")
    return series[prefix or min(series)]


def _labels(file: Path, shape: tuple[int, ...]) -> np.ndarray:
    stack = open_file(file, None)
    if stack.shape != shape:
        raise InputError(f"The masks are of unequal size: {file.name} is {stack.shape}, the first {shape}.")
    image = stack.read((slice(None),) * len(shape))
    if not (image >= 0).all() or (image.dtype.kind == "f" and (image % 1).any()):
        raise InputError(f"{file.name} is no label image: it must hold whole numbers from 0 up.")
    return image.astype(np.int64) if image.dtype.kind in "fb" else image


def _check_agreement(
    tracks: np.ndarray, table: pd.DataFrame, files: dict[int, Path], notes: list[str]
) -> None:
    # The first frame without a mask that a track covers is its own first, or follows one that has a mask.
    suspects = np.setdiff1d([*tracks[:, 1], *(frame + 1 for frame in files)], list(files))
    covered = (frame for frame in suspects if ((tracks[:, 1] <= frame) & (frame <= tracks[:, 2])).any())
    if (absent := next(covered, None)) is not None:
        raise InputError(
            f"{files[min(files)].parent.name} has tracks in frame {absent}, "
            "but no mask for it; copy it again."
        )
    seen = table.groupby("label")["frame"].agg(["min", "max", "size"])
    listed = pd.DataFrame({"min": tracks[:, 1], "max": tracks[:, 2]}, tracks[:, 0])
    listed["size"] = listed["max"] - listed["min"] + 1
    if len(odd := seen.index.union(listed.index)[seen.ne(listed).any(axis=1).sort_index()]):
        notes.append(
            f"The masks and the list of tracks disagree on {len(odd)} label(s), such as {odd[0]}; "
            "the masks were believed."
        )


def write(lineage: Lineage, folder: Path) -> list[str]:
    graph = Graph.of(lineage, merges=False)
    if not len(graph.table):
        raise InputError("There are no tracks, and a Cell Tracking Challenge result needs at least one.")
    notes = left_out(lineage, "the CTC format", "lone times merges rejected ids confidence features")
    frames, movie = frames_from_zero(graph.table, notes, limits.MASK_FILES), lineage.detections.movie
    masks = lineage.detections.masks
    if (stride := lineage.detections.stride) > 1 and movie is None and masks is None:
        notes.append(f"Only one frame number in {stride} is used, so the masks are numbered by those.")
        frames = frames // stride
    n_frames = max(frames[-1] + 1, len(movie or ()), max(masks.runs, default=0) + 1 if masks else 0)
    limits.check(n_frames, limits.MASK_FILES, "mask files", "The CTC export")
    labels, pairs = graph.stretches(unbroken=frames)
    labels = labels.astype(np.promote_types(np.uint16, np.min_scalar_type(labels.max())))
    if labels.dtype != np.uint16:
        notes.append(f"The masks have 32 bits, since 16 cannot hold {labels.max():,} labels.")
    if labels.max() > graph.table["track"].max():
        notes.append("After a gap a cell has a new label, whose parent is the old one.")

    tracks = pd.Series(frames).groupby(labels).agg(["min", "max"])
    tracks["parent"] = pd.Series(pairs[:, 0], pairs[:, 1]).reindex(tracks.index, fill_value=0)
    tracks.to_csv(folder / "res_track.txt", sep=" ", header=False, lineterminator="\n")
    canvas, digits = Canvas(lineage, notes), max(3, len(str(n_frames - 1)))
    for frame in counted(range(n_frames), "Writing masks"):
        image = canvas.image(slice(*np.searchsorted(frames, [frame, frame + 1])), labels)
        tiff.write_labels(folder / f"mask{frame:0{digits}}.tif", image, canvas.calibration)
    if canvas.painted:
        notes.append(f"{canvas.painted:,} detection(s) without an outline were painted as small balls.")
    return notes
