"""Every lineage of a tiny table, found without the package's program or solver."""

from itertools import product

import numpy as np
import pandas as pd

from celltrack_nb import Detections


def tiny(seed, counts=(2, 2, 3), ndim=2):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(0, 4, (sum(counts), ndim)), columns=list("zyx"[-ndim:]))
    frames = np.arange(len(counts)).repeat(counts)
    return Detections(table.assign(frame=frames, probability=rng.uniform(0.2, 0.98, len(table))))


class Answer:
    """One lineage, in the terms that the papers' costs use."""

    def __init__(self, detections, previous, kept):
        self.previous, self.kept = list(previous), list(kept)
        self.rows, self.positions, self.frames = range(len(kept)), detections.positions, detections.frames
        self.children = [[row for row in self.rows if previous[row] == source] for source in self.rows]

    def length(self, row):
        return float(np.linalg.norm(self.positions[row] - self.positions[self.previous[row]]))

    def lag(self, row):
        return int(self.frames[row] - self.frames[self.previous[row]])

    def origin(self, row):
        """The first row of this cell's track."""
        while self.previous[row] >= 0 and len(self.children[self.previous[row]]) == 1:
            row = self.previous[row]
        return row

    def age(self, row):
        return int(self.frames[row] - self.frames[self.origin(row)]) + 1


def answers(detections, max_gap=0, rejecting=True):
    frames = detections.frames
    sources = [[-1, *np.flatnonzero((frames < frame) & (frames >= frame - max_gap - 1))] for frame in frames]
    for previous in product(*sources):
        if all(previous.count(source) <= 2 for source in previous if source >= 0):
            alone = [rejecting and source < 0 and row not in previous for row, source in enumerate(previous)]
            for kept in product(*([True, False] if free else [True] for free in alone)):
                yield Answer(detections, previous, kept)


def answer_of(lineage):
    return Answer(lineage.detections, lineage.previous, lineage.kept)
