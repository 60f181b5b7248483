"""Whether comparisons are honest, reporters are right, and a plate costs no more than its movies."""

import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import celltrack_nb as ct
from tests.analysis import reporters, studies
from tests.benchmarks._measure import cpu_time
from tests.experiment.plates import write_movie
from tests.shared import DATA

DAYS, STUDIES, WELLS = 300, 1000, 96


def honesty():
    filmed = studies.filmed_days(DAYS, idle=3)
    for days, paired, idle in ((3, False, 1), (5, False, 1), (3, True, 1), (3, True, 3)):
        with warnings.catch_warnings(action="ignore"):
            false, naive, covered = studies.error_rates(filmed, STUDIES, days, paired, idle)
        yield {
            "design": f"{days} {'paired days' if paired else 'replicates'}, {idle} idle drug(s)",
            "any idle drug called significant": false,
            "the first, with tracks as the unit": naive,
            "95% intervals that cover the true effect": covered,
        }


def rings():
    for cover in (0.3, 0.6, 0.8):
        errors = np.concatenate([reporters.ratio_errors(seed, cover=cover) for seed in range(10, 20)])
        yield {
            "share of the field with cells": cover,
            "cells": len(errors),
            "mean error": errors.mean(),
            "median absolute error": np.median(np.abs(errors)),
            "cells within 5%": np.mean(np.abs(errors) < 0.05),
        }


def bacteria():
    lineage = ct.track(masks=DATA / "movies/ecoli-pad/masks")
    area = lineage.detections.table.groupby("frame")["area"].sum()
    of_colony = np.log(2) / np.polyfit(area.index, np.log(area), 1)[0]
    sources = {
        "cell_doubling_time": "single cells' growth",
        "doubling_time": "the count of cells",
        "cycle_time": "cycle times",
    }
    own = ct.analysis.replicates({"pad": [lineage]}, list(sources)).iloc[0]
    for name, source in sources.items():
        yield {"from": source, "frames": own[name], "total area": of_colony, "ratio": own[name] / of_colony}


def in_fresh_process(code):
    """The CPU seconds of the code and all its workers, and the most memory that they held together."""
    process, peak, seconds = psutil.Popen([sys.executable, "-c", f"import celltrack_nb as ct\n{code}"]), 0, {}
    while True:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            seconds |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        except psutil.NoSuchProcess:
            pass
        try:
            assert process.wait(0.05) == 0
            return sum(seconds.values()), peak
        except psutil.TimeoutExpired:
            continue


def plate():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        names = [
            f"{drug}_day{day}_pos{field}.tif"
            for field in range(8)
            for day in (1, 2, 3)
            for drug in ("ctrl", "a", "b", "c")
        ]
        movies = [
            str(write_movie(folder / "plate" / name, seed=n, frames=12, cells=15))
            for n, name in enumerate(names)
        ]

        def experiment(count):
            place = str(folder / f"study{count}")
            return in_fresh_process(
                f"e = ct.Experiment({place!r}); e.add({movies[:count]!r}); e.run(workers=1)"
            )

        singly = (
            f"for n, path in enumerate({movies!r}): ct.track(path, out={scratch!r} + f'/{{n}}', workers=1)"
        )
        with ThreadPoolExecutor() as pool:  # side by side, so that other load slows both alike
            runs = pool.submit(in_fresh_process, singly), pool.submit(experiment, WELLS)
        (alone, _), (together, many), (_, few) = *(run.result() for run in runs), experiment(WELLS // 8)

        def reopen():
            again = ct.Experiment(folder / f"study{WELLS}")
            assert set(again.run()["status"]) == {"done"}
            return again.compare("speed")

        with warnings.catch_warnings(action="ignore"):
            reopened = cpu_time(reopen)[1]
    yield {
        f"{WELLS} single runs, CPU s": alone,
        "experiment / single runs": together / alone,
        f"memory, {WELLS} / {WELLS // 8} movies": many / few,
        "reopen, check and compare / single runs": reopened / alone,
    }


def run():
    yield "Comparisons", list(honesty())
    yield "Ring-to-nucleus ratio", list(rings())
    if DATA.is_dir():
        yield "Doubling time of ecoli-pad", list(bacteria())
    yield "A plate", list(plate())
