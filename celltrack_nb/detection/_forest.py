"""A class-balanced random forest (Breiman 2001; Chen, Liaw and Breiman 2004)."""

import numpy as np

from ..progress import checkpoint

_MOST_DRAWN = 3000  # examples of each class for one tree


class RandomForest:
    """Each tree learns from equally many examples of both classes, so the rarer class is not outvoted."""

    def __init__(self, features: np.ndarray, is_cell: np.ndarray, trees: int, seed: int) -> None:
        from sklearn.tree import DecisionTreeClassifier

        rng = np.random.default_rng(seed)
        classes = np.flatnonzero(is_cell), np.flatnonzero(~is_cell)
        size = min(int(np.ceil(np.sqrt(len(classes[0]) * len(classes[1])))), _MOST_DRAWN)
        # The trees take values within 1e-7 of each other for equal.
        self.scale = np.fmax.reduce(np.abs(features), axis=0, initial=1e-30).astype(np.float32)
        features, self.trees = features / self.scale, []
        for _ in range(trees):
            checkpoint()
            drawn = np.concatenate([rng.choice(rows, size) for rows in classes])
            tree = DecisionTreeClassifier(max_features="sqrt", random_state=rng.integers(2**31))
            self.trees.append(tree.fit(features[drawn], is_cell[drawn]))

    def probability(self, features: np.ndarray, unanimous: int | None = None) -> np.ndarray:
        """The share of trees that see a cell in each row, or the verdict of a `unanimous` first few."""
        features = np.ascontiguousarray(features / self.scale, np.float32)
        first = self.trees[:unanimous]
        share = _votes(first, features) / len(first)
        if len(first) < len(self.trees) and (unsure := (share > 0) & (share < 1)).any():
            votes = share[unsure] * len(first) + _votes(self.trees[len(first) :], features[unsure])
            share[unsure] = votes / len(self.trees)
        return share


def _votes(trees: list, features: np.ndarray) -> np.ndarray:
    votes = np.zeros(len(features))
    for tree in trees:
        votes += tree.tree_.value[:, 0, 1].take(tree.apply(features, check_input=False))
    return votes
