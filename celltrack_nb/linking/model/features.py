"""Which columns of a table say how a cell looks, and on what scale to compare them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

FINEST_FEATURE = 0.05  # standard deviations
_LEAST_SPREAD = 0.3  # of a log feature, so that a change of a percent or two never counts for much
_MOST = 5
# Bookkeeping, other trackers' results and copies of the coordinates say nothing about a cell's features.
_NOT_FEATURES = re.compile(
    r"^input_|(^|[^a-z])(ids?|labels?|particle|tracks?|trajectory|lineage|parent|index|unnamed|time(point|step)?|"
    r"t|frame|slice|[xyz]|position|centroid|center|centre|bbox|bounding|orientation|angle|theta|probability|"
    r"added|interpolated|delta|displacement|speed|velocity|generation|visibility|color|colour|"
    r"metadata|(image|object|group)_number|[cpt]id|nr)($|[^a-z])"
)
_EXTENT = re.compile(r"area|volume|pixels|voxels")
_AMOUNT = re.compile(r"mass|total|sum|integrated")
_LENGTH = re.compile(r"radius|diameter|perimeter")


class Features(NamedTuple):
    """`values` are standardised logs; a division should change them by `halving`."""

    values: np.ndarray
    halving: np.ndarray
    names: list[str]
    size: np.ndarray | None
    """What adds up when two cells are detected as one, if the table says."""


def standardised(features: pd.DataFrame, ndim: int) -> Features:
    columns, halving, names = [], [], []
    sizes: dict[int, np.ndarray] = {}
    for name, column in features.select_dtypes("number").items():
        key = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name)).lower()
        values = column.to_numpy(float, na_value=np.nan)
        known = np.isfinite(values)
        if _NOT_FEATURES.search(key) or known.mean() < 0.5:
            continue
        values = np.where(known, values, np.median(values[known]))
        kind = next((i for i, words in enumerate((_EXTENT, _AMOUNT, _LENGTH)) if words.search(key)), 3)
        power = (1, 1, 1 / ndim, 0)[kind]
        if power and values.min() > 0:
            sizes.setdefault(kind, values ** (1 / power))
        # Like a logarithm, but defined at and below zero.
        values = np.arcsinh(values / (0.1 * (np.median(np.abs(values)) or np.abs(values).max() or 1)))
        spread = max(values.std(), _LEAST_SPREAD)
        columns.append((values - values.mean()) / spread)
        halving.append(-np.log(2) * power / spread)
        names.append(str(name))
    matrix = np.round(np.reshape(columns, (len(columns), len(features))).T, 6)
    chosen = _least_redundant(matrix, np.array(halving))
    size = sizes[min(sizes)] if sizes else None
    return Features(
        np.ascontiguousarray(matrix[:, chosen]), np.array(halving)[chosen], [names[i] for i in chosen], size
    )


def _least_redundant(values: np.ndarray, halving: np.ndarray) -> list[int]:
    """Columns, sizes first, that vary and that the ones before them do not already explain."""
    chosen: list[int] = []
    rest = values[:: len(values) // 20_000 + 1].copy()
    for column in np.argsort(halving == 0, kind="stable").tolist():
        # A few detections cannot show how several features behave, and only sizes come with a guess.
        most = min(_MOST, max(len(values) // 25, int(halving[column] != 0)))
        if len(chosen) < most and np.mean(rest[:, column] ** 2) > 0.01:
            chosen.append(column)
            direction = rest[:, column] / np.linalg.norm(rest[:, column])
            rest -= np.outer(direction, direction @ rest)
    return chosen
