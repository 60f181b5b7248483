"""Mean squared displacement, and the diffusion that would explain it."""

from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd

from .._core.cell_tables import Data, measured_cells
from .._core.errors import InputError
from .._core.lineage import Lineage
from ..progress import checkpoint
from ._fits import fit_lines, fit_powers
from ._study import Study


def msd(data: Data, *, max_lag: int = 100, min_length: int = 2, per_track: bool = False) -> pd.DataFrame:
    """The mean squared displacement at each `lag` of up to `max_lag` frames, pooled by condition.

    Every pair of detections of one track counts once, and no pair spans a division. `pairs` and `tracks`
    say what a value rests on; a lag without pairs has NaN. `sem` is the standard error, from the
    differences between tracks. With `per_track`, each track has a row for each lag at which it has pairs.
    Tracks of fewer than `min_length` detections are left out, as they are often noise.
    """
    study = Study(data)
    area = f"{study.length}²"
    return study.finished(
        _msd(study, max_lag, min_length, per_track), {"lag": study.time, "msd": area, "sem": area}
    )


def diffusion(data: Data, *, max_lag: int = 10, min_length: int = 2, per_track: bool = False) -> pd.DataFrame:
    """Two fits to the MSD of up to `max_lag` frames, for each condition or each track.

    The line `msd = 2 × dimensions × diffusion × lag + offset` gives the diffusion coefficient; errors of
    position raise only the offset. The law `msd = amplitude × lag ** exponent + floor` has exponent 1 for
    diffusion, 2 for steady travel and under 1 for confinement; without the floor, errors of position would
    pass for confinement. Both weight a lag by its precision.
    """
    study = Study(data)
    curves, ndim = _msd(study, max_lag, min_length, per_track), len(study.axes)
    if per_track:
        keys = ["condition", "movie", "track"]
        fits = _fit(curves, curves.groupby(keys, sort=False).ngroup().to_numpy(), ndim)
        table = curves[keys].drop_duplicates(ignore_index=True).join(fits)
    else:
        table = study.pooled(curves, lambda rows: _fit(rows, np.zeros(len(rows), int), ndim).reindex([0]))
    area = f"{study.length}²"
    units = dict.fromkeys(["offset", "amplitude", "floor"], area)
    return study.finished(table, units | {"diffusion": f"{area}/{study.time}"})


def _msd(study: Study, max_lag: int, min_length: int, per_track: bool) -> pd.DataFrame:
    for name, frames in {"max_lag": max_lag, "min_length": min_length}.items():
        if not isinstance(frames, Integral) or frames < 1:
            raise InputError(f"'{name}' must be a whole number of frames, at least 1, not {frames!r}.")
    table = study.each(partial(_track_curves, max_lag=max_lag, min_length=min_length))
    if per_track:
        return table.drop(columns="interval").sort_values(["movie", "track", "lag"])
    return study.pooled(table, _ensemble)


def _track_curves(lineage: Lineage, max_lag: int, min_length: int) -> pd.DataFrame:
    cells = measured_cells(lineage).sort_values(["track", "frame"])
    cells = cells[cells.groupby("track")["id"].transform("size") >= min_length]
    track, place = cells["track"].to_numpy(), cells[lineage.detections.axes].to_numpy()
    frames = cells.groupby("track")["frame"]
    left = (frames.transform("max") - cells["frame"]).to_numpy()
    # One rising clock through all tracks, so that a search finds the detection `lag` frames later.
    clock = track * (left.max(initial=0) + 1) - left
    parts, rows = [np.empty((0, 4))], np.arange(len(cells))
    for lag in range(1, min(max_lag, left.max(initial=0)) + 1):
        checkpoint()
        rows = rows[left[rows] >= lag]
        later = np.searchsorted(clock, clock[rows] + lag)
        paired = clock[later] == clock[rows] + lag
        step, owner = place[later[paired]] - place[rows[paired]], track[rows[paired]]
        pairs, total = np.bincount(owner), np.bincount(owner, np.einsum("ij,ij->i", step, step))
        used = np.flatnonzero(pairs)
        parts.append(np.column_stack([used, np.full(len(used), lag), total[used] / pairs[used], pairs[used]]))
    table = pd.DataFrame(np.concatenate(parts), columns=["track", "lag", "msd", "pairs"])
    interval = lineage.calibration.interval
    return table.astype({"track": int, "pairs": int}).assign(lag=table["lag"] * interval, interval=interval)


def _ensemble(curves: pd.DataFrame) -> pd.DataFrame:
    longest = curves.groupby("interval")["lag"].max()
    every = [step * np.arange(1, round(lag / step) + 1) for step, lag in longest.items()]
    # Movies with different intervals share a lag when it agrees to seven digits.
    lags = np.sort(np.concatenate([[], *every]))
    lags = lags[np.diff(lags, prepend=0) > 1e-7 * lags]
    which = np.searchsorted(lags, curves["lag"] * (1 - 2e-7))
    count, value = curves["pairs"].to_numpy(), curves["msd"].to_numpy()
    pairs, tracks = np.bincount(which, count, len(lags)), np.bincount(which, minlength=len(lags))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.bincount(which, count * value, len(lags)) / pairs
        scatter = np.bincount(which, (count * (value - mean[which])) ** 2, len(lags))
        sem = np.where(tracks > 1, np.sqrt(scatter * tracks / (tracks - 1)) / pairs, np.nan)
    return pd.DataFrame({"lag": lags, "msd": mean, "sem": sem, "pairs": pairs.astype(int), "tracks": tracks})


def _fit(curves: pd.DataFrame, group: np.ndarray, ndim: int) -> pd.DataFrame:
    lag, value, pairs = curves[["lag", "msd", "pairs"]].to_numpy(float).T
    # Overlapping pairs share steps, so the relative variance of a value is about lag / pairs.
    line = fit_lines(lag, value, pairs / lag**3, group)
    table = pd.DataFrame({"diffusion": line["slope"] / (2 * ndim), "offset": line["offset"]})
    return table.join(fit_powers(lag, value, pairs / lag, group))
