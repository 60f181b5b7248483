"""Each difference between a result and the truth, with its frame and place."""

import numpy as np
import pandas as pd

from ._matching import Matching
from ._track_graph import TrackGraph, follow


def list_errors(matching: Matching) -> pd.DataFrame:
    """A link is listed at its later end and a division at the mother, by time and place."""
    truth, result, found, true = matching.truth, matching.result, matching.found, matching.true
    missed = {
        "missed cell": matching.cover < 0,
        "fused cell": (matching.cover >= 0) & (found < 0),
        "missed link": truth.linked & ~matching.link_found,
        "missed division": (truth.n_children > 1) & ~matching.division_found,
    }
    false = {
        "false cell": matching.n_covered == 0,
        "false link": result.linked & ~matching.link_true,
        "false division": (result.n_children > 1) & (follow(matching.division_found, true) <= 0),
    }
    parts = []
    for kinds, side in ((missed, truth), (false, result)):
        rows = np.concatenate([np.flatnonzero(mask) for mask in kinds.values()])
        own, other = (rows, matching.cover[rows]) if side is truth else (true[rows], rows)
        place = side.cells.table[["frame", *side.cells.axes]].astype({"frame": "Int64"})
        part = place.iloc[rows].reset_index(drop=True)
        part.loc[~side.located[rows]] = np.nan
        part.insert(
            0, "kind", pd.array(np.repeat(list(kinds), [mask.sum() for mask in kinds.values()]), "str")
        )
        parts.append(
            part.assign(
                truth_id=_ids(truth, own),
                truth_previous_id=_ids(truth, follow(truth.previous, own)),
                result_id=_ids(result, other),
                result_previous_id=_ids(result, follow(result.previous, other)),
                time=side.cells.calibration.times(part["frame"].to_numpy(float, na_value=np.nan)),
                time_unit=side.cells.calibration.time_unit,
                position_unit=side.cells.position_unit,
            )
        )
    return pd.concat(parts).sort_values(["frame", *truth.cells.axes], kind="stable", ignore_index=True)


def _ids(forest: TrackGraph, rows: np.ndarray) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(follow(forest.cells.ids, rows), rows < 0)
