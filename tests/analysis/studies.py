"""Simulated studies whose replicates differ among themselves, and how often their tests err."""

import numpy as np
import pandas as pd

from celltrack_nb import Lineage, analysis
from celltrack_nb._core.detections import Detections

SPEED, DAY_SD, WELL_SD, CELL_SD = 2.0, 0.3, 0.15, 0.3


def walkers(speed, rng, cells=12, frames=4, calibration=None):
    """Cells that each keep a speed of their own, scattered about `speed`, in random directions."""
    angles = rng.uniform(0, 2 * np.pi, (frames, cells))
    own = np.abs(rng.normal(speed, CELL_SD, cells))
    y, x = (np.cumsum(own * part(angles), axis=0).ravel() for part in (np.sin, np.cos))
    ids = np.arange(frames * cells)
    found = Detections(pd.DataFrame({"id": ids, "frame": ids // cells, "y": y, "x": x}), calibration)
    previous = np.where(found.ids >= cells, found.rows_of(found.ids - cells), -1)
    return Lineage(found, previous, np.ones(len(ids), bool))


def study(rng, effects=(0.0,), days=3, paired=False):
    """A control and a drug for each effect. With `paired`, the conditions of a day share its speed."""
    shared = rng.normal(0, DAY_SD, days)
    made = {}
    for name, effect in {"control": 0.0, **{f"drug {n}": e for n, e in enumerate(effects)}}.items():
        speeds = (
            SPEED
            + effect
            + (shared if paired else rng.normal(0, DAY_SD, days))
            + rng.normal(0, WELL_SD, days)
        )
        movies = [walkers(speed, rng) for speed in speeds]
        made[name] = {f"day {day}": movie for day, movie in enumerate(movies)} if paired else movies
    return made


def error_rates(count, days, paired, conditions=1, seed=0):
    """Over `count` studies of drugs without effect: how often any is called significant, how often a test
    on single tracks would do so, and how often the interval covers an effect of 0.5 of a further drug."""
    from scipy import stats

    rng, false, naive, covered = np.random.default_rng(seed), [], [], []
    for _ in range(count):
        made = study(rng, [0.5, *[0.0] * conditions], days, paired)
        made = {name: _profiles(replicates) for name, replicates in made.items()}
        real = {"control": made["control"], "drug": made.pop("drug 0")}
        row = analysis.compare(real, "speed").iloc[0]
        covered.append(row["low"] <= 0.5 <= row["high"])
        false.append((analysis.compare(made, "speed")["p"] < 0.05).any())
        tracks = {}
        for condition, _, pool in analysis.Replicates(made):
            tracks.setdefault(condition, []).extend(pool.of_tracks("speed"))
        naive.append(stats.ttest_ind(tracks["control"], tracks["drug 1"]).pvalue < 0.05)
    return np.mean(false), np.mean(naive), np.mean(covered)


def _profiles(replicates):
    """Measured once, for both comparisons."""
    if isinstance(replicates, dict):
        return {name: analysis.Profile.of(movie) for name, movie in replicates.items()}
    return list(map(analysis.Profile.of, replicates))
