"""Tests and intervals on the replicates' values."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

CONFIDENCE = 0.95
PAIRED, WELCH = "paired t-test", "Welch's t-test"
_NO_SCATTER = 1e-10  # as a share of the values: what rounding leaves of numbers that are equal


class Difference(NamedTuple):
    effect: float
    low: float = np.nan
    high: float = np.nan
    p: float = np.nan
    replicates: int = 0
    control_replicates: int = 0
    test: str = ""
    note: str = ""


def difference(own: pd.Series, control: pd.Series, paired: bool | None) -> Difference:
    """Between two conditions' values, each indexed by the replicate's name.

    With `paired` None they are paired if most replicates of the smaller condition have a partner.
    """
    shared, note = own.index.intersection(control.index), ""
    if paired is None:
        paired = len(shared) >= 2 and 2 * len(shared) > min(len(own), len(control))
    if paired:
        if alone := own.index.symmetric_difference(control.index).tolist():
            note = f"Replicate {', '.join(alone)} has no partner, and is left out of the paired test."
        own, control = own[shared], control[shared]
    found = Difference(own.mean() - control.mean(), replicates=len(own), control_replicates=len(control))
    if (fewest := min(len(own), len(control))) < 2:
        why = (
            "with one replicate nothing tells how much repeats differ, and its cells are not independent. "
            "Repeat the experiment, at least three times in all"
            if fewest
            else "a condition has no replicate with a value"
        )
        return found._replace(note=f"{note} There is no p-value: {why}.".strip())
    scatter = (own - control).std() if paired else max(own.std(), control.std())
    if scatter <= _NO_SCATTER * max(own.abs().max(), control.abs().max()):
        why = "the replicates do not differ at all. Are they copies, or is the measure too coarse?"
        return found._replace(note=f"{note} There is no p-value: {why}".strip())
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # one side may be constant
        result = stats.ttest_rel(own, control) if paired else stats.ttest_ind(own, control, equal_var=False)
    low, high = result.confidence_interval(CONFIDENCE)
    return found._replace(low=low, high=high, p=result.pvalue, test=PAIRED if paired else WELCH, note=note)


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's (1979) step-down correction, p₍ᵢ₎ ← max over j ≤ i of (m - j + 1) p₍ⱼ₎. A NaN is no test."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return corrected


def mean_interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean of the rows and its t interval, which one row does not have."""
    mean, count = values.mean(axis=0), len(values)
    if count < 2:
        return mean, mean * np.nan, mean * np.nan
    reach = stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * values.std(axis=0, ddof=1) / np.sqrt(count)
    return mean, mean - reach, mean + reach
