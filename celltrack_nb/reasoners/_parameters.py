"""The settings of one run: those that were given, and those worked out from the detections."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from .. import gating
from .._core.detections import Detections
from .._core.errors import InputError
from ..steps import Estimate, Report, Step

if TYPE_CHECKING:
    from ..linking.solver import Solution

GATE_MARGIN = 1.5  # for models in which a cost, and not the gate, tells long steps from breaks
ColumnNames = Annotated[
    str,
    BeforeValidator(lambda names: ", ".join(map(str, names)) if isinstance(names, list | tuple) else names),
]
"""Names with commas between them, as typed in a form; a list is taken too."""


class Parameters:
    """Fills in a step's unset settings, and collects what its report will say."""

    def __init__(self, step: Step, detections: Detections, **error_rates: Any) -> None:
        self.step, self.detections, self._error_rates = step, detections, error_rates
        self.estimates: dict[str, Estimate] = {}
        self.notes: list[str] = []

    @cached_property
    def gating(self) -> gating.Gating:
        return gating.estimate(self.detections, **self._error_rates)

    def value(self, name: str, estimate: Callable[[], Any], meaning: str) -> Any:
        """The setting as it was given, or else its estimate."""
        if (given := getattr(self.step, name)) is not None:
            return given
        extra: Any = type(self.step).model_fields[name].json_schema_extra
        self.estimates[name] = Estimate(np.asarray(estimate()).item(), meaning, extra["unit"])
        return self.estimates[name].value

    def gate(self, margin: float = 1) -> float:
        """The setting `gate`, or else Kan's gating distance times a margin."""
        meaning = "the gating distance that the recovered steps give"
        return self.value(
            "gate", lambda: margin * self.gating.gate, meaning if margin == 1 else f"{margin:g} × {meaning}"
        )

    @property
    def numeric_features(self) -> list[str]:
        return list(self.detections.table[self.detections.features].select_dtypes(["number", "bool"]))

    def features(self, names: str) -> list[np.ndarray]:
        """The named columns of the detections, with NaN where they are empty."""
        columns = []
        for name in filter(None, map(str.strip, names.split(","))) if names != "none" else ():
            if name not in self.numeric_features:
                raise InputError(
                    f"The reasoner '{self.step.name}' needs a numeric column '{name}', but the detections "
                    f"have: {', '.join(self.numeric_features) or 'none'}. Mend the table, or change the "
                    "setting that asks for it."
                )
            values = self.detections.table[name].to_numpy(float, na_value=np.nan)
            columns.append(np.where(np.isfinite(values), values, np.nan))
        return columns

    def solved(self, solution: "Solution", unit: float = 1) -> Report:
        """The report of a run that minimised a cost, which the solver saw in multiples of `unit`."""
        self.estimates["energy"] = Estimate(solution.cost * unit, "the total cost of the chosen events")
        self.notes += solution.notes
        return self.report(solution.optimal, solution.gap if np.isfinite(solution.bound) else None)

    def report(self, optimal: bool | None = None, gap: float | None = None) -> Report:
        notes = list(self.notes)
        if len(self.detections.frame_rows) > 1 and (jolts := self.gating.jolts):
            notes.append(
                f"Most cells jump unusually far into frame {', '.join(map(str, jolts))}. If the stage or "
                "the sample moved, check the links there."
            )
        return Report(self.step, dict(self.estimates), tuple(notes), optimal, gap)
