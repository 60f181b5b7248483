"""SAMTRA: which frames probably hold a detection error (Kan et al. 2011, section 2.5).

The paper's tracker works frame by frame, and ends a lost track only after some frames. A finished lineage
keeps no such state, so `lost` counts tracks in the frame in which they lose their cell, found again or
not, and a rejected detection counts as a new track that is lost at once. The paper does not say how the
regression was fitted; here the features are standardised and the weights held by a ridge penalty, since
20 frames cannot fix 12 numbers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from .._core import hooks
from .._core.detections import Detections, frame_stride
from .._core.errors import InputError
from .._core.lineage import Lineage, unlinked
from ..progress import counted, watching
from ..reasoners.base import Reasoner
from .confidence import given_confidence


def frame_features(lineage: Lineage) -> pd.DataFrame:
    """The paper's 11 features of each frame. A displacement is the mean squared step into a frame.

    Beyond the ends of the movie, and where no track goes on, the nearest frame's value stands in.
    """
    given_confidence(lineage)
    cells, stride = lineage.detections, frame_stride(lineage.detections.frames)
    frames = np.arange(cells.frames[0], cells.frames[-1] + 1, stride) if len(cells) else np.empty(0, int)
    t, size = np.searchsorted(frames, cells.frames), len(frames)
    source, target = lineage.links.T
    direct = t[target] - t[source] == 1
    updated = direct & (lineage.n_children[source] == 1)

    def count(times: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(times, weights, size + 1)[:size]

    def shifted(values: np.ndarray, by: int) -> np.ndarray:
        return values[np.clip(np.arange(size) + by, 0, size - 1)]

    squared = ((cells.positions[target] - cells.positions[source]) ** 2).sum(axis=1)
    mean = pd.Series(squared[updated]).groupby(t[target[updated]]).mean().reindex(range(size))
    now = mean.ffill().bfill().fillna(0).to_numpy()
    before, measured = shifted(now, -1), count(t)
    features = {
        "cells_two_before": shifted(measured, -2),
        "cells_before": shifted(measured, -1),
        "cells": measured,
        "cells_after": shifted(measured, 1),
        "new": count(t[(lineage.previous < 0) & (t > 0)]),
        "lost": count(np.delete(t, source[direct]) + 1),
        "recovered": count(t[target[~direct]]),
        "split": count(t[lineage.n_children > 1] + 1),
        "displacement_before": before,
        "displacement": now,
        "displacement_ratio": np.divide(now, before, out=np.ones(size), where=before > 0),
    }
    return pd.DataFrame(features, index=pd.Index(frames, name="frame"))


@dataclass(frozen=True, eq=False)
class Samtra:
    """A logistic regression on `frame_features`. It may be trained on one movie and used on a similar one."""

    weights: pd.Series
    """The weight of each feature, in that feature's own units."""
    intercept: float

    @classmethod
    def fit(cls, lineage: Lineage, wrong: Mapping[int, bool]) -> "Samtra":
        """Learn from reviewed frames: `wrong[frame]` says whether it held a missed or a false detection.

        Give the lineage as it was before those errors were corrected.
        """
        from sklearn.linear_model import LogisticRegression

        features, labels = frame_features(lineage), pd.Series(wrong, dtype=bool)
        if len(unknown := labels.index.difference(features.index)):
            raise InputError(f"Frame {unknown[0]} was reviewed, but the lineage does not reach it.")
        if labels.all() or not labels.any():
            raise InputError(
                f"SAMTRA needs frames both with and without detection errors, but {labels.sum()} of the "
                f"{len(labels)} reviewed ones have any; review more frames."
            )
        centre, spread = features.mean(), features.std().replace(0, 1)
        model = LogisticRegression(max_iter=1000).fit((features.loc[labels.index] - centre) / spread, labels)
        weights = model.coef_[0] / spread
        return cls(weights.rename("weight"), float(model.intercept_[0] - weights @ centre))

    def risk(self, lineage: Lineage) -> pd.Series:
        """The probability of a detection error in each frame."""
        return expit(self._logit(lineage)).rename("risk")

    def order(self, lineage: Lineage) -> list[int]:
        """All frames, the riskiest first."""
        return self._logit(lineage).sort_values(ascending=False, kind="stable").index.tolist()

    def _logit(self, lineage: Lineage) -> pd.Series:
        return frame_features(lineage) @ self.weights + self.intercept


def samtra_curve(
    lineage: Lineage,
    truth: Lineage,
    samtra: Samtra | None = None,
    *,
    reasoner: Reasoner | None = None,
    shares: Sequence[float] = (0, 0.1, 0.2, 0.3, 0.5, 0.75, 1),
    training: int = 20,
    repeats: int = 3,
    within: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The paper's experiment: the share of correct tracks against the number of frames reviewed.

    Reviewing a frame replaces its detections with the `truth`'s, and the movie is then linked again by the
    lineage's own reasoner, or by `reasoner`. The columns are `frames`, `samtra`, and `random`, which is
    the mean of `repeats` random orders. Without a trained `samtra`, one is trained on `training` random
    frames, which count as the first ones reviewed. `within` is as in `metrics.evaluate`.
    """
    frames, rng = frame_features(lineage).index.to_numpy(), np.random.default_rng(seed)
    given_confidence(truth)
    if not isinstance(linker := reasoner or lineage.report.step, Reasoner):
        raise InputError("The curve links the movie again, so it needs a reasoner; this lineage names none.")
    if repeats < 1 or training < 0 or not len(shares) or not all(0 <= share <= 1 for share in shares):
        raise InputError(
            "The curve needs shares from 0 to 1, at least one repeat, and training of 0 or more."
        )
    cells = lineage.detections
    errors = hooks.evaluate(truth, unlinked(cells), within=within).errors
    faulty = set(errors["frame"][errors["kind"].str.endswith("cell")].dropna())
    first = rng.permutation(frames)[: training if samtra is None else 0].tolist()
    samtra = samtra or Samtra.fit(lineage, {frame: frame in faulty for frame in first})
    orders = [samtra.order(lineage), *(rng.permutation(frames).tolist() for _ in range(repeats))]
    counts = sorted({round(share * len(frames)) for share in shares})
    mended = [
        [frozenset(list(dict.fromkeys(first + order))[:count]) & faulty for order in orders]
        for count in counts
    ]
    scores = {}
    for chosen in counted({chosen for row in mended for chosen in row}, "Reviewing frames"):
        with watching(None):
            result = linker.link(_with_true_frames(cells, truth, chosen))
        scores[chosen] = hooks.evaluate(truth, result, within=within).scores["correct_tracks"]
    table = np.array([[scores[chosen] for chosen in row] for row in mended])
    return pd.DataFrame({"frames": counts, "samtra": table[:, 0], "random": table[:, 1:].mean(axis=1)})


def _with_true_frames(cells: Detections, truth: Lineage, frames: frozenset[int]) -> Detections:
    own, true = cells.table.drop(columns="id"), truth.detections.table[truth.kept]
    parts = [own[~own["frame"].isin(frames)], true[true["frame"].isin(frames)]]
    table = pd.concat(parts, join="inner", ignore_index=True)
    # Fresh ids, so that they are never taken for the truth's.
    table["id"] = truth.detections.ids.max(initial=0) + 1 + np.arange(len(table))
    return Detections(table, cells.calibration, movie=cells.movie)
