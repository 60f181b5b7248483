"""Whether `report.warnings` tells the failed runs from the good ones, on every real input."""

import tempfile
from pathlib import Path

import pandas as pd

import celltrack_nb as ct
from tests.shared import DATA, LINKING_CASES, case_tool, linking_case, score

MOVIES = DATA / "movies"
DETECTORS = ("auto", "network", "threshold", "peaks", "gaussian", "mean-shift", "rphc")
FIRST_FRAMES = ct.filters.Crop(last_frame=3)  # where thousands of halos a frame take many GB to link


def outcome(lineage, scores):
    return f"{scores['cells']:.2f} / {scores['links']:.2f}" + " ⚠" * bool(lineage.report.warnings)


def run():
    movie_case = case_tool("movie_case")

    def scored(lineage, case):
        within = 10 if case.name == "breast-cancer" else movie_case.radius(case)
        truth = pd.read_csv(case / "truth.csv")
        truth = truth[truth["frame"] <= lineage.detections.frames[-1]]
        return outcome(lineage, score(truth, lineage.table, within))

    def tracked(name, detector):
        is_halos = name in ("glioblastoma", "label-free", "fly-among-yolk") and detector not in DETECTORS[:2]
        source = MOVIES / name / "images" if (MOVIES / name / "images").is_dir() else MOVIES / name
        return ct.track(source, detector, filters=[FIRST_FRAMES] * is_halos, workers=1)

    names = ("breast-cancer", "glioblastoma", "ecoli-drifting", "epithelium")
    rows = [
        {"detector": detector} | {name: scored(tracked(name, detector), MOVIES / name) for name in names}
        for detector in DETECTORS
    ]
    yield "From pixels: cells F1 / links F1", rows

    rows = []
    for name in (*names[1:], "ecoli-pad", "breast-cancer-discs"):
        rows.append({"masks": name})
        for label, stride, rough in (("as given", 1, False), ("stride 2", 2, False), ("rough", 1, True)):
            with tempfile.TemporaryDirectory() as folder:
                movie_case.make(MOVIES / name, case := Path(folder), stride, rough)
                rows[-1][label] = scored(ct.track(masks=case / "masks", workers=1), case)
    yield "From masks: cells F1 / links F1", rows

    warned = [ct.link(linking_case(*case)[0], workers=1).report.warnings for case in LINKING_CASES.values()]
    yield "From tables", [{"linking cases": len(warned), "with a warning": sum(map(bool, warned))}]

    rows = []
    for name in (
        "fly-among-yolk",
        "label-free",
        "dividing-nuclei",
        "fly-embryo-3d",
        "cancer_cell_migration_crop.tif",
    ):
        rows.append({"movie": name})
        for detector in ("auto", "peaks"):
            lineage = tracked(name, detector)
            cells = lineage.table.groupby("frame").size().median()
            rows[-1][detector] = f"{cells:.0f}" + " ⚠" * bool(lineage.report.warnings)
    yield "Without a reference: cells in a frame", rows
