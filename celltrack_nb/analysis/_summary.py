"""The main measurements side by side."""

import numpy as np
import pandas as pd

from .._core.cell_tables import Data
from .._core.lineage import Lineage
from ._cycles import median_cycle, survival
from ._motion import motion_of
from ._msd import diffusion
from ._population import doubling
from ._study import Study


def summary(data: Data) -> pd.DataFrame:
    """One row for each movie. Compare conditions on these, since the cells of a movie are not independent.

    `speed` is all path over all time, `straightness` the median of tracks with at least two steps, and
    `median_cycle` that of `survival`. The rest is from `diffusion` and `doubling`.
    """
    study = Study(data)
    units = {"speed": study.speed, "diffusion": f"{study.length}²/{study.time}"}
    units |= dict.fromkeys(["median_cycle", "doubling_time"], study.time)
    return study.finished(study.each(_summary_of), units)


def _summary_of(lineage: Lineage) -> pd.DataFrame:
    tracks, movie, fit = motion_of(lineage), lineage.detections.movie, diffusion(lineage).iloc[0]
    watched = tracks["duration"].sum()
    row = {
        "name": movie.name if movie else "",
        "tracks": len(tracks),
        "divisions": lineage.counts["divisions"],
        "speed": tracks["path_length"].sum() / watched if watched else np.nan,
        "straightness": tracks["straightness"][tracks["detections"] > 2].median(),
        "diffusion": fit["diffusion"],
        "exponent": fit["exponent"],
        "median_cycle": median_cycle(survival(lineage)),
        "doubling_time": doubling(lineage)["doubling_time"].iloc[0],
    }
    return pd.DataFrame([row])
