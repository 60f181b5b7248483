"""Beads in water, from pixels to an ensemble MSD whose true value is known from physics."""

import numpy as np
import trackpy

import celltrack_nb as ct
from tests.benchmarks._measure import cpu_time
from tests.shared import DATA

PIXEL, INTERVAL = 1 / 2.85, 1 / 24


def with_celltrack(frames, **settings):
    calibration = {"spacing": (PIXEL, PIXEL), "interval": INTERVAL, "time_unit": "s"}
    return ct.track(frames, reasoner=ct.reasoners.Auto(**settings), axes="TYX", **calibration, workers=1)


def with_trackpy(frames):
    trackpy.quiet()
    return trackpy.link(trackpy.batch(frames, 11, minmass=20, invert=True, processes=1), 5, memory=3)


def as_lineage(linked, calibration):
    table = linked[["frame", "y", "x", "particle"]].reset_index(drop=True).sort_values("frame")
    table["id"] = np.arange(len(table)) + 1
    return ct.Lineage.from_table(table.assign(previous_id=table.groupby("particle").id.shift()), calibration)


def slope(curve):
    return np.polyfit(np.log(curve.lag), np.log(curve.msd), 1)[0]


def physics(name, lineage):
    still = ct.analysis.remove_drift(lineage)
    for min_length in (2, 25):
        curve = ct.analysis.msd(still, max_lag=100, min_length=min_length)
        yield {
            "tracker": name,
            "shortest track": min_length,
            "exponent": ct.analysis.diffusion(still, min_length=min_length).exponent[0],
            "slope": slope(curve),
            "slope from 0.25 s": slope(curve[curve.lag > 0.249]),
            "MSD at 1 s (µm²)": np.interp(1, curve.lag, curve.msd),
        }


def cost(name, lineage, seconds, baseline):
    counts = {key: lineage.counts[key] for key in ("detections", "tracks", "divisions")}
    return {"tracker": name, **counts, "CPU s": seconds, "over trackpy's": seconds / baseline}


def run():
    frames = np.stack(list(ct.read_movie(DATA / "movies" / "beads-in-water.mov")))
    with_trackpy(frames[:2])  # compiles its kernels, which is not timed
    ours, our_time = cpu_time(lambda: with_celltrack(frames))
    plain = cpu_time(lambda: with_celltrack(frames, divisions=False, mend=False))
    theirs, baseline = cpu_time(lambda: with_trackpy(frames))
    theirs = as_lineage(theirs, ours.calibration)
    yield (
        "Beads in water: exponent 1 and 1.66 µm² at 1 s are expected",
        [*physics("celltrack-nb", ours), *physics("trackpy", theirs)],
    )
    yield (
        "Beads in water: pixels to tracks",
        [
            cost("celltrack-nb", ours, our_time, baseline),
            cost("no divisions or mending", *plain, baseline),
            cost("trackpy", theirs, baseline, baseline),
        ],
    )
