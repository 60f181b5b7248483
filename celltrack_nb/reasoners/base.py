"""What all reasoners share."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

from .._core.detections import Detections
from .._core.lineage import Lineage, unlinked
from ..steps import Step


class Reasoner(Step):
    """Turns detections into a lineage. A subclass sets `name`, declares its settings and writes `_link`."""

    kind: ClassVar[str] = "reasoner"

    def link(self, detections: Detections) -> Lineage:
        """Link these detections, all at once."""
        lineage = unlinked(detections) if len(detections.frame_rows) < 2 else self._link(detections)
        return lineage.with_report(replace(lineage.report, step=self))

    @abstractmethod
    def _link(self, detections: Detections) -> Lineage:
        """The method itself; at least two frames have detections."""
