"""Whether `report.warnings` tells the failed runs from the good ones, on every real input."""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import celltrack_nb as ct
from tests.shared import DATA, LINKING_CASES, SHARED, linking_case, score

MOVIES = DATA / "movies"
DETECTORS = ("auto", "network", "threshold", "peaks", "gaussian", "mean-shift", "rphc")


def outcome(lineage, scores):
    return f"{scores['cells']:.2f} / {scores['links']:.2f}" + " ⚠" * bool(lineage.report.warnings)


def run():
    sys.path.append(str(SHARED / "tools"))
    import movie_case

    def scored(lineage, case):
        within = 10 if case.name == "breast-cancer" else movie_case.radius(case)
        return outcome(lineage, score(pd.read_csv(case / "truth.csv"), lineage.table, within))

    names = ("breast-cancer", "glioblastoma", "ecoli-drifting", "epithelium")
    rows = [
        {"detector": detector}
        | {
            name: scored(ct.track(MOVIES / name / "images", detector, workers=1), MOVIES / name)
            for name in names
        }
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
        source = MOVIES / name / "images" if (MOVIES / name / "images").is_dir() else MOVIES / name
        rows.append({"movie": name})
        for detector in ("auto", "peaks"):
            lineage = ct.track(source, detector, workers=1)
            cells = lineage.table.groupby("frame").size().median()
            rows[-1][detector] = f"{cells:.0f}" + " ⚠" * bool(lineage.report.warnings)
    yield "Without a reference: cells in a frame", rows
