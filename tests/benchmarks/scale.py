"""How time and memory grow with the data, and what time windows cost. Needs 9 GB of temporary disk."""

import itertools
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import tifffile

import celltrack_nb as ct
from tests.benchmarks._measure import cpu_time
from tests.shared import DATA, LINKING_CASES, linking_case

COMMAND = [sys.executable, "-m", "celltrack_nb"]


def run():
    yield "Start-up", [start_up()]
    yield "Ten times the data", growth()
    if DATA.is_dir():
        yield "What time windows cost", list(window_costs())
    yield (
        "Large inputs through `celltrack track`",
        [many_points(1000, 1000), many_points(100_000, 8), large_movie()],
    )
    yield "The first correction", [first_correction()]


def start_up():
    def seconds(command):
        call = partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)
        return min(cpu_time(call)[1] for _ in range(5))

    helping, importing = seconds([*COMMAND, "--help"]), seconds([sys.executable, "-c", "import pandas"])
    return {
        "celltrack --help, CPU s": helping,
        "import pandas, CPU s": importing,
        "ratio": helping / importing,
    }


def points(cells, frames):
    """Cells that divide as often as they die, so that their number stays about the same."""
    rates = {"division_rate": 0.002, "death_rate": 0.002, "false_rate": 0.02, "missed_rate": 0.02}
    return ct.simulate.points(cells, frames, speed=4, **rates)


def nuclei(cells, frames, radius):
    """A movie of round nuclei in shot noise that is quick to draw, and the true table in its pixels."""
    truth = ct.simulate.points(cells, frames).table
    zoom = radius / 4  # the points keep 10 apart
    places = truth[["y", "x"]] - truth[["y", "x"]].min()
    truth[["y", "x"]] = (zoom * places).round().astype(int) + 2 * radius
    side = int(truth[["y", "x"]].to_numpy().max()) + 2 * radius
    distance = np.hypot(*np.ogrid[-2 * radius : 2 * radius, -2 * radius : 2 * radius])
    sprite = (300 / (1 + np.exp(8 * (distance / radius - 1)))).astype(np.uint16)
    noise = np.random.default_rng(0).poisson(100, (side + 101, side + 103)).astype(np.uint16)
    corners = [rows.to_numpy() - 2 * radius for _, rows in truth.groupby("frame")[["y", "x"]]]

    def read(frame, channel):
        image = noise[frame % 101 :, frame % 103 :][:side, :side].copy()
        for y, x in corners[frame]:
            image[y : y + 4 * radius, x : x + 4 * radius] += sprite
        return image

    return ct.Movie(read, frames, (side, side), np.dtype(np.uint16)), truth


def growth():
    inputs = {
        "points": (200, 60, lambda cells, frames: points(cells, frames).detections),
        "movie": (60, 30, lambda cells, frames: nuclei(cells, frames, radius=6)[0]),
    }
    rows = []
    for name, (cells, frames, make) in inputs.items():
        ct.track(make(20, 10))  # imports are not timed
        for size in ((cells, frames), (cells, 10 * frames), (10 * cells, frames)):
            lineage, seconds = cpu_time(partial(ct.track, make(*size), workers=1))
            if size == (cells, frames):
                base = seconds
            rows.append(
                {"input": name, "cells": size[0], "frames": size[1], "detections": len(lineage.detections)}
                | {"CPU s": seconds, "ratio": seconds / base}
            )
    return rows


def window_costs():
    """Each real case cut into about three windows, which are far shorter than the default ones."""
    for name, case in LINKING_CASES.items():
        table, reference = linking_case(*case)
        yield _windows_against_whole(name, table, reference, round(0.4 * len(table)))


def _windows_against_whole(name, cells, truth, window):
    whole, windowed = (ct.link(cells, window=size, workers=1) for size in (0, window))
    before, after = (_scores(truth, lineage.table) for lineage in (whole, windowed))
    return {
        "case": name,
        "detections": len(cells),
        "window": window,
        "links F1, whole": before["links"],
        "links F1, windows": after["links"],
        "cost": round(before["links"] - after["links"], 4),
        "divisions F1, whole": before["divisions"],
        "divisions F1, windows": after["divisions"],
    }


def _scores(truth, table, within=None):
    scores = ct.metrics.evaluate(truth, table, within=within).scores
    return {name: scores[f"{name}_f1"] for name in ("links", "divisions")}


def many_points(cells, frames):
    truth = points(cells, frames)
    with tempfile.TemporaryDirectory() as folder:
        truth.detections.table.to_csv(Path(folder) / "points.csv", index=False)
        row, table = _tracked(Path(folder) / "points.csv")
    return {
        "input": f"{cells:,} points × {frames:,} frames",
        **row,
        "links F1": _links_f1(truth.table, table),
    }


def first_correction():
    cells = points(1000, 1000).detections
    lineage, linking = cpu_time(lambda: ct.link(cells, workers=1))
    cell = int(cells.ids[lineage.links[len(lineage.links) // 2, 1]])
    correcting = cpu_time(lambda: ct.review.Review(lineage).cut(cell))[1]
    return {
        "detections": len(cells),
        "linking, CPU s": linking,
        "correction": correcting,
        "ratio": correcting / linking,
    }


def large_movie(size=8 * 2**30):
    side = nuclei(300, 1000, radius=14)[0].frame_shape[0]
    movie, truth = nuclei(300, -(-size // (2 * side**2)), radius=14)
    shape = (len(movie), *movie.frame_shape)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "movie.tif"
        tifffile.imwrite(
            file, iter(movie), shape=shape, dtype=movie.dtype, bigtiff=True, metadata={"axes": "TYX"}
        )
        name = f"TIFF of {file.stat().st_size / 1e9:.1f} GB, {' × '.join(map(str, shape))}"
        row, table = _tracked(file)
    return {"input": name, **row, "links F1": _scores(truth, table, within=7)["links"]}


def _links_f1(truth, table):
    true, found = (rows[["id", "previous_id"]].dropna().astype(int) for rows in (truth, table))
    return 2 * len(true.merge(found)) / (len(true) + len(found))


def _tracked(file):
    """The peak memory of the whole command, with all its processes added up, and its table."""
    out, peak, largest = file.parent / "result", 0, 0
    with psutil.Popen([*COMMAND, "track", file, "--out", out, "--quiet"]) as process:
        for sample in itertools.count():
            if process.poll() is not None:
                break
            with suppress(psutil.Error):
                if sample % 20 == 0:  # finding the workers costs far more than measuring them
                    family = [process, *process.children()]
                sizes = [member.memory_info().rss for member in family]
                peak, largest = max(peak, sum(sizes)), max(largest, *sizes)
            time.sleep(0.1)
    table = pd.read_csv(out / "tracks.csv")
    detections = len(table) + len(pd.read_csv(out / "rejected.csv"))
    return {"detections": detections, "peak GB": peak / 1e9, "largest process, GB": largest / 1e9}, table
