"""Where each track lies in a drawing of lineage trees."""

import numpy as np
import pandas as pd

from .cell_tables import mothers


def heights_of(tracks: pd.DataFrame, shown: np.ndarray) -> np.ndarray:
    """Each undivided track gets a line of its own, and a mother sits midway between her daughters."""
    mother = mothers(tracks).tolist()
    rows = np.flatnonzero(shown).tolist()
    leaves = (tracks["daughters"] == 0).astype(int).tolist()
    for row in reversed(rows):
        if mother[row] >= 0:
            leaves[mother[row]] += leaves[row]
    top, free = np.zeros(len(tracks)), {-1: 0}
    for row in rows:
        top[row] = free[row] = free[mother[row]]
        free[mother[row]] += leaves[row] + (mother[row] < 0 and leaves[row] > 1)
    daughters = tracks["daughters"].to_numpy()
    heights = np.where(daughters == 0, top, 0)
    for row in reversed(rows):
        if mother[row] >= 0:
            heights[mother[row]] += heights[row] / daughters[mother[row]]
    return heights
