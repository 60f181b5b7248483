"""The probability that each link and division is right, whichever reasoner or tool made it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.lineage import Lineage
from ._costs import EventCosts


def with_confidence(lineage: Lineage) -> Lineage:
    """The lineage with a confidence for every link. Those that it already has are kept.

    The `auto` reasoner's model is fitted to the lineage, and belief propagation then weighs each link
    against all its rivals.
    """
    given = given_confidence(lineage)
    lacking = (lineage.previous >= 0) & np.isnan(given)
    if lacking.any():
        given[lacking] = EventCosts(lineage).support[1:-2:2][lacking]
    elif lineage.confidence is not None and np.array_equal(given, lineage.confidence, equal_nan=True):
        return lineage
    return replace(lineage, confidence=given)


def given_confidence(lineage: Lineage) -> np.ndarray:
    """Each row's confidence, or NaN. Another tool's scores count only if they can be probabilities."""
    if not isinstance(lineage, Lineage):
        raise InputError(
            f"A review needs a Lineage, such as `ct.link` returns, not a {type(lineage).__name__}."
        )
    given = lineage.confidence
    if given is None or (np.abs(given - 0.5) > 0.5 + 1e-6).any():
        return np.full(len(lineage.previous), np.nan)
    return np.where(lineage.previous >= 0, given.clip(0, 1), np.nan)


def expected_errors(lineage: Lineage) -> float:
    """How many of the links are probably wrong. Links that are missing altogether are not counted."""
    return float(np.nansum(1 - given_confidence(with_confidence(lineage))))


def division_confidence(lineage: Lineage) -> pd.DataFrame:
    """One row per mother: `id, frame, z?, y, x` and `confidence`, which is that of her weakest link."""
    cells, (source, target) = lineage.detections, lineage.links.T
    weakest = np.ones(len(cells))
    np.minimum.at(weakest, source, given_confidence(with_confidence(lineage))[target])
    table = cells.table[["id", "frame", *cells.axes]].assign(confidence=weakest)
    return table[lineage.n_children > 1].reset_index(drop=True)
