"""Several reasoners on the same detections, and where they go wrong or disagree. No widgets here."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import pandas as pd

import celltrack_nb as ct
from celltrack_nb import Detections, InputError, Lineage
from celltrack_nb.reasoners.base import Reasoner

Reference: TypeAlias = Lineage | pd.DataFrame | None
"""A table stands for links between the ids of the input, without places of their own."""
REFERENCE = "reference"
_SCORES = {
    "Cells F1": "cells_f1",
    "Links F1": "links_f1",
    "Divisions F1": "divisions_f1",
    "TRA": "ctc_tra",
    "LOFM": "lofm_linking",
}


@dataclass(eq=False)
class Comparison:
    """For each reasoner, its lineage by name and a row of `scores`."""

    reference: Reference = None
    lineages: dict[str, Lineage] = field(default_factory=dict)
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    errors: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Against the reference, if there is one."""

    def reference_to_show(self) -> Lineage | Detections:
        """The reference on the input's movie, if it is in that movie's pixels; without places, the cells."""
        cells = next(iter(self.lineages.values())).detections
        if not isinstance(self.reference, Lineage):
            return cells
        own = self.reference.detections
        if own.axes != cells.axes or (
            own.calibration.length_unit != "px" and own.calibration != cells.calibration
        ):
            return self.reference
        placed = Detections(own.table, cells.calibration, masks=own.masks, movie=cells.movie)
        return replace(self.reference, detections=placed)

    def differences(self, left: str, right: str) -> pd.DataFrame:
        """What only one of two has, with its `frame` and place; against the reference, the errors."""
        if left == right:
            return pd.DataFrame(columns=["kind", "frame"])
        if self.reference is not None and REFERENCE in (left, right):
            return self.errors[right if left == REFERENCE else left]
        errors = ct.metrics.compare(self.lineages[left], self.lineages[right]).errors
        kinds = errors["kind"].str.removesuffix("first").str.removesuffix("second")
        return errors.assign(
            kind=kinds + errors["kind"].str.endswith("first").map({True: left, False: right})
        )


def compared(cells: Detections, reasoners: Sequence[Reasoner], reference: Reference) -> Comparison:
    """A reasoner that cannot use these detections is left out, with a note."""
    result = Comparison(reference)
    rows: list[dict[str, Any]] = []
    for reasoner in reasoners:
        name = reasoner.name if reasoner.name not in result.lineages else f"{reasoner.name} {len(rows) + 1}"
        start = time.perf_counter()
        try:
            lineage = result.lineages[name] = ct.link(cells, reasoner)
        except InputError as error:
            result.notes.append(f"{name} was left out: {error}")
            continue
        seconds = round(time.perf_counter() - start, 1)
        row: dict[str, Any] = {
            "Reasoner": name,
            "Tracks": lineage.counts["tracks"],
            "Divisions": lineage.counts["divisions"],
        }
        if reference is not None:
            evaluation = ct.metrics.evaluate(reference, lineage)
            row |= {label: evaluation.scores[score] for label, score in _SCORES.items()}
            result.errors[name], row["Errors"] = evaluation.errors, len(evaluation.errors)
        else:
            first, lead = next(iter(result.lineages.items()))
            row[f"Links shared with {first}"] = ct.metrics.compare(lead, lineage).scores["links_agreement"]
        rows.append(row | {"Seconds": seconds})
    if not rows:
        raise InputError(" ".join(result.notes) or "Tick at least one reasoner.")
    result.scores = pd.DataFrame(rows)
    return result
