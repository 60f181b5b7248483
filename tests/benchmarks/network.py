"""Cells that are no blobs: `auto` from pixels with no settings, its cost, and what strokes add."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

import celltrack_nb as ct
from celltrack_nb.detection import Auto, Network
from tests.benchmarks._measure import cpu_time
from tests.benchmarks.detectors import stills
from tests.detection import scenes
from tests.shared import DATA, score
from training.stills import HELD_OUT

MOVIES = DATA / "movies"
STILLS = ("cells/bacteria", "cells/yeast", "cells/mother-machine", "cells/phase", "nuclei")
OUTLINED = ("glioblastoma", "ecoli-drifting", "epithelium")
TAUGHT = (*OUTLINED, "cells/phase", "cells/yeast")


def run():
    yield "Outlines in stills", [still_scores(folder) for folder in STILLS]
    yield "From pixels to lineages", [*map(movie_scores, (*OUTLINED, "breast-cancer")), among_yolk()]
    yield "CPU time", times()
    yield "Peak memory for one frame of 8,000²", memory()
    yield "Strokes on one frame, and outline F1 on the others", [teaching(name) for name in TAUGHT]


def unseen(folder):
    """The stills of a folder that the network was not trained on, with their truth."""
    pairs = list(stills(folder, (1, 1)))
    return [pairs[int(name)] for name in HELD_OUT] if folder == "cells/phase" else pairs


def still_scores(folder, detectors=None):
    detectors = detectors or {"auto": Auto(), "network": Network(), "blobs": Auto(method="blobs")}
    pairs = unseen(folder)
    row = {"stills": folder, "images": len(pairs)}
    for name, detector in detectors.items():
        scores = [scenes.outline_f1(detector.detect(movie).masks[0], truth) for movie, truth in pairs]
        row[name] = round(float(np.mean(scores)), 3)
    return row


def true_masks(name):
    return [tifffile.imread(path) for path in sorted((MOVIES / name / "masks").glob("*.tif"))]


def movie_scores(name):
    """A detection pairs with a true cell within the median cell's radius, or 10 pixels without masks."""
    within, cells = 10, Auto().detect(ct.read_movie(MOVIES / name / "images"))
    if masks := true_masks(name):
        areas = np.bincount(masks[len(masks) // 2].ravel())[1:]
        within = float(np.sqrt(np.median(areas[areas > 0]) / np.pi))
    scores = score(pd.read_csv(MOVIES / name / "truth.csv"), ct.link(cells).table, within)
    row = {"movie": name, "method": cells.report.estimates["method"].value}
    return row | {f"{key} F1": round(scores[key], 3) for key in ("cells", "links", "divisions")}


def among_yolk():
    cells = Auto().detect(ct.read_movie(MOVIES / "fly-among-yolk"))
    counts = np.bincount(cells.frames, minlength=len(cells.movie))
    return {
        "movie": "fly-among-yolk",
        "method": cells.report.estimates["method"].value,
        "cells in a frame": f"median {np.median(counts):g}, {counts.min()} to {counts.max()}",
    }


def times():
    def seconds(work, detector, movies):
        return cpu_time(lambda: [work(movie, detector) for movie in movies])[1]

    def detect(movie, detector):
        return detector.detect(movie)

    def loaded(name):
        return [ct.Movie.from_array(np.stack(list(ct.read_movie(MOVIES / name))))]

    sheet, rows = loaded("breast-cancer/images"), []
    Network().detect(scenes.still(sheet[0][0][:64, :64]))  # so that imports do not count
    for name, movies in {
        "breast-cancer": sheet,
        "beads": loaded("beads-in-water.mov"),
        "27 stills of nuclei": [movie for movie, _ in unseen("nuclei")],
    }.items():
        ratio = seconds(detect, Auto(), movies) / seconds(detect, Auto(method="blobs"), movies)
        rows.append(
            {"measure": f"Detecting {name}, against the blob detector alone", "ratio": round(ratio, 2)}
        )
    for task, work in {"Detecting": detect, "Tracking": partial(ct.track, workers=1)}.items():
        ratio = seconds(work, Auto(), loaded("glioblastoma/images")) / seconds(work, Auto(), sheet)
        rows.append({"measure": f"{task} glioblastoma, against breast-cancer", "ratio": round(ratio, 2)})
    return rows


_HUGE = """
import resource, sys, numpy, tifffile, celltrack_nb as ct
frame = numpy.tile(tifffile.imread(sys.argv[1]), (8, 8))[None, :8000, :8000]
cells = ct.detection.Auto().detect(ct.Movie.from_array(frame))
print(cells.report.estimates["method"].value, len(cells), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def memory():
    """The resident memory of a whole process, since `tracemalloc` does not see ONNX Runtime's."""
    command = [sys.executable, "-c", _HUGE, MOVIES / "glioblastoma/images/t010.tif"]
    method, count, peak = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).split()
    frames = int(peak) * (1 if sys.platform == "darwin" else 1024) / (4 * 8000**2)
    return [
        {"frame": "glioblastoma, tiled", "method": method, "cells": count, "float32 frames": round(frames, 1)}
    ]


def taught_case(name):
    """A movie and its true masks. Of a folder of stills, those with the first one's shape are the frames."""
    if name in OUTLINED:
        return ct.read_movie(MOVIES / name / "images"), true_masks(name)
    pairs = unseen(name)
    images, masks = zip(
        *((movie[0], truth) for movie, truth in pairs if truth.shape == pairs[0][1].shape), strict=True
    )
    return ct.Movie.from_array(np.array(images)), masks


def teaching(name):
    movie, masks = taught_case(name)
    taught = 3 * len(movie) // 4
    brush, share = scenes.stroked(movie, taught, masks[taught])
    row = {"movie": name, "painted": f"{share:.2%}"}
    plain, width = brush.with_settings(network=False), Network().plan(movie).estimates["diameter"].value
    for label, detector in {
        "network": Network(),
        "filters only": plain,
        "filters only, given the diameter": plain.with_settings(diameter=width),
        "pixels": brush,
    }.items():
        found = detector.detect(movie).masks
        scores = [scenes.outline_f1(found[t], truth) for t, truth in enumerate(masks) if t != taught]
        row[label] = round(float(np.mean(scores)), 3)
    return row
