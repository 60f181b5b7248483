"""Simulated studies whose replicates differ among themselves, and how often their tests err."""

import numpy as np
import pandas as pd
from scipy import stats

from celltrack_nb import Lineage, analysis
from celltrack_nb._core.detections import Detections

SPEED, EFFECT, DAY_SD, WELL_SD, CELL_SD = 2.0, 0.5, 0.3, 0.15, 0.3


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


def filmed_days(count, idle=1, seed=0):
    """So many days of a control, a drug with the true `EFFECT` and `idle` drugs, each measured once."""
    made = study(np.random.default_rng(seed), [EFFECT, *[0.0] * idle], count, paired=True)
    return {name: list(map(analysis.Profile.of, days.values())) for name, days in made.items()}


def error_rates(filmed, count, days, paired, idle=1, seed=0):
    """Over `count` studies drawn from the filmed days: how often any idle drug is called significant, how
    often a test on single tracks would call the first so, and how often the real drug's interval covers."""
    rng, names, found = np.random.default_rng(seed), list(filmed)[: idle + 2], []
    for _ in range(count):
        drawn = rng.choice(len(filmed["control"]), (1 if paired else len(names), days), replace=False)
        drawn = np.broadcast_to(drawn, (len(names), days))
        made = {name: {day: filmed[name][day] for day in own} for name, own in zip(names, drawn, strict=True)}
        real = analysis.compare({"control": made["control"], "drug": made.pop("drug 0")}, "speed").iloc[0]
        tracks = (
            analysis.Pool(list(made[name].values())).of_tracks("speed") for name in ("control", "drug 1")
        )
        is_false = (analysis.compare(made, "speed")["p"] < 0.05).any()
        found.append(
            (is_false, stats.ttest_ind(*tracks).pvalue < 0.05, real["low"] <= EFFECT <= real["high"])
        )
    return np.mean(found, axis=0)
