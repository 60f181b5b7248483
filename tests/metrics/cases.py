"""Small lineages written out by hand, and simulated results with known damage."""

import numpy as np
import pandas as pd
import tifffile

from celltrack_nb import Detections, Lineage, simulate
from celltrack_nb._core.masks import Masks, Runs


def lineage(*rows):
    """From rows of (id, frame, y, x, previous id or None)."""
    return Lineage.from_table(pd.DataFrame(rows, columns=["id", "frame", "y", "x", "previous_id"]))


def line(first_id, frames, y=0.0, parent=None, speed=20.0):
    """The rows of one cell that moves along x."""
    return [
        (first_id + i, frame, y, speed * frame, first_id + i - 1 if i else parent)
        for i, frame in enumerate(frames)
    ]


def damaged(truth, seed=0, share=0.03, fuse=True):
    """With cells lost, links cut and swapped, divisions delayed and, if it has masks, some fused or false."""
    rng = np.random.default_rng(seed)
    cells, previous, kept = truth.detections, truth.previous.copy(), truth.kept.copy()

    def some(rate=share):
        return np.flatnonzero(kept & (rng.random(len(kept)) < rate))

    def neighbour(row):
        rows = cells.frame_rows[cells.frames[row]]
        return rows.start + rng.integers(rows.stop - rows.start)

    def lose(row):
        children = np.flatnonzero(previous == row)
        lone = (previous == previous[row]).sum() == 1
        previous[children] = previous[row] if lone or len(children) == 1 else -1
        previous[row], kept[row] = -1, False

    for mother in np.flatnonzero(truth.n_children == 2)[::3]:
        first, second = np.flatnonzero(previous == mother)
        if truth.n_children[first] == truth.n_children[second] == 1:
            previous[previous == second], previous[second], kept[second] = first, -1, False
    for row in some():
        lose(row)
    previous[some()] = -1
    for row in some():
        if kept[other := neighbour(row)]:
            previous[[row, other]] = previous[[other, row]]
    if cells.masks is None:
        return Lineage(cells, previous, kept)
    label = cells.ids.copy()
    for row in some() if fuse else ():
        if (
            kept[other := neighbour(row)]
            and other != row
            and (label == label[other]).sum() == 1 == (label == label[row]).sum()
        ):
            label[row] = label[other]
            lose(row)
    runs = {}
    for frame in cells.frame_rows:
        image = cells.masks.runs[frame].relabelled(cells.ids, label).decode(cells.masks.frame_shape)
        for row in some():
            if cells.frames[row] == frame and (label == label[row]).sum() == 1:
                pixels = np.flatnonzero(image == label[row])
                image.ravel()[pixels[: int(len(pixels) * rng.uniform(0.3, 0.7))]] = 0
        runs[frame] = Runs.encode(image)
    return Lineage(
        Detections(cells.table, cells.calibration, masks=Masks(cells.masks.frame_shape, runs)), previous, kept
    )


def simulated_movie(cells=14, frames=16, seed=0):
    return simulate.movie(cells, frames, division_rate=0.11, debris=0, open_border=False, seed=seed)


def write_ctc(tracks, folder, stem, text):
    """The challenge's files, written without the package's own exporter."""
    folder.mkdir(parents=True)
    cells, label, lines = tracks.detections, np.zeros(len(tracks.kept), int), []
    for row in np.flatnonzero(tracks.kept):
        before, frame = tracks.previous[row], cells.frames[row]
        if before >= 0 and tracks.n_children[before] == 1 and cells.frames[before] == frame - 1:
            label[row] = label[before]
            lines[label[row] - 1][2] = frame
        else:
            label[row] = len(lines) + 1
            lines.append([label[row], frame, frame, label[before] if before >= 0 else 0])
    np.savetxt(folder / text, lines, fmt="%d")
    for frame, runs in cells.masks.runs.items():
        image = runs.relabelled(cells.ids, label).decode(cells.masks.frame_shape)
        tifffile.imwrite(folder / f"{stem}{frame:03d}.tif", image.astype(np.uint16))


def ctc_folders(truth, result, folder):
    write_ctc(truth, folder / "01_GT" / "TRA", "man_track", "man_track.txt")
    write_ctc(result, folder / "01_RES", "mask", "res_track.txt")
    return folder / "01_GT", folder / "01_RES"


def by_ctcmetrics(truth, result, names=("DET", "LNK", "TRA")):
    from ctc_metrics import evaluate_sequence

    return evaluate_sequence(str(result), str(truth), list(names), threads=1)


def by_traccuracy(truth, result):
    from traccuracy.loaders import load_ctc_data
    from traccuracy.matchers import CTCMatcher
    from traccuracy.metrics import CTCMetrics

    graphs = [load_ctc_data(str(folder), run_checks=False) for folder in (truth / "TRA", result)]
    return CTCMetrics().compute(CTCMatcher().compute_mapping(*graphs)).results
