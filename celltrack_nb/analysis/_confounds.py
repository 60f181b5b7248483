"""Differences between conditions that would change a measure even if the cells were the same."""

import numpy as np
import pandas as pd

from ._replicates import Replicates

_SAME_SETUP = 1.05  # intervals or pixel sizes that are closer are one setting, with jitter or rounding
_SAME_LENGTH = 4 / 3  # a random walk's straightness falls as 1/√steps, so by 13% at this ratio
_ERROR_RATIO, _ERROR_GAP = 1.5, 0.03  # shares of the links differ if they do by both of these

_SETUP = {
    "interval": "frame interval; rarer frames make winding paths look slower and straighter",
    "pixel_size": "pixel size; coarser pixels add noise to positions, which looks like speed",
}
_ERRORS = {"breaks": "broken tracks per detection", "wrong_links": "links that are probably wrong"}


def confounds(study: Replicates, control: str) -> dict[str, list[str]]:
    """For each other condition, a sentence on each way that it was filmed or tracked unlike the control."""
    means = study.setups
    others = means.index.drop(control)
    return {name: _differences(study, name, control, means.loc[[name, control]]) for name in others}


def _differences(study: Replicates, name: str, control: str, pair: pd.DataFrame) -> list[str]:
    def differ(column: str, ratio: float) -> bool:
        low, high = np.sort(pair[column])
        return bool(high > ratio * low)

    def both(column: str) -> str:
        own, other = pair[column]
        return f"({own:.3g} against {other:.3g} {study.unit(column)})"

    found, start = [], f"'{name}' and '{control}' differ in"
    for column, text in _SETUP.items():
        if differ(column, _SAME_SETUP):
            what, why = text.split("; ")
            found.append(f"{start} {what} {both(column)}; {why}.")
    if differ("track_duration", _SAME_LENGTH):
        found.append(
            f"{start} track length {both('track_duration')}; shorter tracks look straighter and get less far."
        )
    for column, what in _ERRORS.items():
        if differ(column, _ERROR_RATIO) and np.ptp(pair[column]) > _ERROR_GAP:
            own, other = pair[column]
            found.append(
                f"{start} tracking quality ({own:.0%} against {other:.0%} {what}); errors change speed and "
                "straightness, so review the movies first."
            )
    return found
