"""How often things happen in a movie, from a quick parameter-free run of NENIA.

The papers set their costs by hand or by a search against ground truth. These rates replace that.
"""

from functools import cached_property

import numpy as np

from .._core.lineage import Lineage
from ._parameters import Parameters
from .nenia import Nenia

PRIOR_DETECTIONS = 50  # a small movie is taken to hold one event of each kind in so many more detections


class Pilot:
    """Rates per detection. The run happens only if one is asked for."""

    def __init__(self, params: Parameters) -> None:
        self._run = params

    @cached_property
    def _lineage(self) -> Lineage:
        return Nenia(border=0).link(self._run.detections)

    def _rate(self, count: float) -> float:
        return float(count + 1) / (len(self._run.detections) + PRIOR_DETECTIONS)

    @property
    def false_rate(self) -> float:
        return min(self._rate(np.sum(~self._lineage.kept)), 0.45)

    @property
    def miss_rate(self) -> float:
        return self._rate(self._lineage.counts["gaps"])

    @property
    def division_rate(self) -> float:
        return self._rate(self._lineage.counts["divisions"])

    @property
    def shortest_cycle(self) -> int:
        """A third of the time in which the divisions would double the cells, in frames."""
        return int(np.clip(np.log(2) / self.division_rate / 3, 1, 30))

    @property
    def start_rate(self) -> float:
        return self._rate(self._lineage.report.estimates["appeared"].value)

    @property
    def end_rate(self) -> float:
        return self._rate(self._lineage.report.estimates["died"].value)

    @property
    def division_distance(self) -> float:
        """The mean distance from a mother to her daughters, or the gate if none was seen."""
        source, target = self._lineage.links.T
        if not (born := self._lineage.n_children[source] == 2).any():
            return self._run.gating.gate
        positions = self._run.detections.positions
        return float(np.linalg.norm(positions[target[born]] - positions[source[born]], axis=1).mean())
