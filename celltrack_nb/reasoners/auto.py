"""The reasoner that lets the movie set every cost."""

import time
from dataclasses import replace
from typing import ClassVar

import numpy as np

from .._core.detections import Detections
from .._core.lineage import Lineage
from ..linking.model import report
from ..linking.model.decision import decide, tempered, unproven
from ..linking.model.fusion import mend
from ..linking.model.rounds import fit_by_em
from ..linking.model.scene import Scene
from ..steps import Estimate, Report, setting
from .base import Reasoner

_MENDED = 0.7  # the confidence of a link that a rule made, so that it comes up for review


class Auto(Reasoner):
    """Global tracking with every cost fitted to the movie: moves, divisions, missed frames, entries,
    exits and false detections.

    It joins the idea of Kan et al. (2011), that a movie holds its own parameters, to the global model of
    Kausler et al. (2012). Unlike either, it fits likelihoods by expectation-maximisation, with belief
    propagation as the expectation step, and the integer program then picks the most probable events.
    """

    name: ClassVar[str] = "auto"
    knows_stride: ClassVar[bool] = True

    gate: float | None = setting(
        None,
        "The longest step that may be linked. Unset, there is no limit.",
        unit="length",
        advanced=True,
        gt=0,
    )
    max_gap: int | None = setting(
        None, "How many missed frames a link may bridge.", unit="frames", ge=0, le=20
    )
    time_limit: float | None = setting(None, "Stop improving after this long.", unit="s", advanced=True, gt=0)

    def _link(self, detections: Detections) -> Lineage:
        deadline = time.monotonic() + (self.time_limit or np.inf)
        scene = Scene.of(detections, self.max_gap)
        gate = (self.gate or np.inf) / scene.spacing
        model, posterior, finished = fit_by_em(scene, gate, deadline)
        program, solution = decide(posterior, self.time_limit and deadline - time.monotonic())
        solution = replace(solution, timed_out=solution.timed_out or not finished)
        previous, kept = program.decode(solution.chosen)
        kept |= unproven(scene, kept) & ~model.ground.junk
        mended = mend(model.behaviour, previous, kept, gate)
        confidence = tempered(posterior.link_probability(mended.previous))
        confidence[(mended.previous != previous) & (mended.previous >= 0)] = _MENDED
        lineage = Lineage(detections, mended.previous, kept, confidence=confidence)
        estimates = report.estimates(model, lineage)
        if self.max_gap is None:
            gap = scene.stride // detections.stride * scene.max_steps - 1
            estimates["max_gap"] = Estimate(gap, "How many missed frames a link could bridge.", "frames")
        notes = report.notes(model, lineage, mended) + solution.notes
        return lineage.with_report(Report(None, estimates, notes, solution.optimal, solution.gap))
