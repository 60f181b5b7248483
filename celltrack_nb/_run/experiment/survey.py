"""Where each of an experiment's movies stands, and the study of those that can be compared."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.errors import InputError
from ..._core.files import natural_key
from ..._core.units import conversion
from ...analysis import Pool, Profile, Replicates, usual_control
from .plan import Entry, Plan
from .records import Record, Records

_OUTLIER_Z, _OUTLIER_RATIO = 3.5, 1.5  # Iglewicz and Hoaglin's (1993) limit; and a gap that matters
_MAD_TO_SD = 1.4826
_FEWEST_TO_JUDGE = 3  # movies in a condition: of two, neither is the odd one
_SCREENED = {"cells": "number of cells", "speed": "speed", "track_duration": "track length"}


class Survey:
    """At one moment. A movie's `status` is one of `Records.state`, or "other units" or "left out"."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.plan, self.store = plan, Records(folder, plan)
        found = {entry.name: self.store.read(entry) for entry in plan.entries}
        self.states = {entry.name: self.store.state(entry, found[entry.name]) for entry in plan.entries}
        self.records: dict[str, Record] = {name: record for name, record in found.items() if record}
        self.status = self.states | {entry.name: "left out" for entry in plan.entries if entry.left_out}
        self.problems = {
            name: self.records[name].error for name, state in self.states.items() if state == "failed"
        }
        self.profiles: dict[str, Profile] = {}
        """Of the measured movies, in the experiment's units where they can be converted to those."""
        self._unify([entry for entry in plan.entries if self.states[entry.name] == "done"])

    def _unify(self, entries: list[Entry]) -> None:
        self.profiles = {entry.name: self.store.profile(entry, self.records[entry.name]) for entry in entries}
        used = [self.profiles[entry.name] for entry in entries if not entry.left_out]
        if not used:
            return
        kinds = Counter((own.length_unit, own.time_unit, own.ndim) for own in used)
        # The units into which most movies can be converted, and of those the commonest.
        reach = {
            kind: (sum(kinds[other] for other in kinds if _fits(other, kind)), kinds[kind]) for kind in kinds
        }
        length, time, ndim = max(reach, key=reach.__getitem__)
        if (wanted := self.plan.options.unit_of_time) and conversion(time, wanted):
            time = wanted
        for entry in entries:
            own = self.profiles[entry.name]
            if _fits((own.length_unit, own.time_unit, own.ndim), (length, time, ndim)):
                self.profiles[entry.name] = own.in_units(length, time)
                continue
            del self.profiles[entry.name]
            self.problems[entry.name] = (
                f"It is {own.ndim}D in {own.length_unit} and {own.time_unit}, but the others are {ndim}D in "
                f"{length} and {time}. Give each movie its pixel size and frame interval in a layout."
            )
            if not entry.left_out:
                self.status[entry.name] = "other units"

    @cached_property
    def used(self) -> list[Entry]:
        """The movies that are compared: the control's first, then by condition and replicate."""
        entries = [entry for entry in self.plan.entries if self.status[entry.name] == "done"]
        conditions = list(dict.fromkeys(entry.condition for entry in entries))
        control = self.plan.options.control or (conditions and usual_control(conditions))
        return sorted(
            entries,
            key=lambda e: (e.condition != control, conditions.index(e.condition), natural_key(e.replicate)),
        )

    @property
    def study(self) -> dict[str, dict[str, list[Profile]]]:
        if not self.used:
            why = next((f" {name}: {problem}" for name, problem in self.problems.items()), "")
            raise InputError(f"No movie is ready to compare; add movies and run the experiment first.{why}")
        study: dict[str, dict[str, list[Profile]]] = {}
        for entry in self.used:
            study.setdefault(entry.condition, {}).setdefault(entry.replicate, []).append(
                self.profiles[entry.name]
            )
        return study

    @cached_property
    def replicates(self) -> Replicates:
        return Replicates(self.study)

    @property
    def comparison(self) -> dict[str, Any]:
        """The options of `compare`."""
        return self.plan.options.model_dump(include={"control", "paired", "ratio"})

    @property
    def warnings(self) -> list[str]:
        """What a reader of any result must know of the movies behind it."""
        groups = {
            "not included until tracked with the present settings": ("waiting", "changed"),
            "not included, having failed": ("failed",),
            "not included, being in other units than the rest": ("other units",),
        }
        named = {
            text: [e for e in self.plan.entries if self.status[e.name] in states]
            for text, states in groups.items()
        }
        named["included despite a warning"] = [e for e in self.used if self.records[e.name].warnings]
        for entry in self.used:
            for text in self.records[entry.name].differences:
                named.setdefault(text, []).append(entry)
        return [f"{_some(entries)} {text}." for text, entries in named.items() if entries]

    def quality(self) -> pd.DataFrame:
        rows = [self._quality_of(entry) for entry in self.plan.entries]
        figures = [
            "cells",
            "tracks",
            "divisions",
            "speed",
            "track_duration",
            "breaks",
            "wrong_links",
            "corrections",
        ]
        table = pd.DataFrame(
            rows, columns=["movie", "condition", "replicate", "status", *figures, "warnings", "left_out"]
        )
        table = table.astype(
            dict.fromkeys(figures, float) | dict.fromkeys(["tracks", "divisions", "corrections"], "Int64")
        )
        table.insert(
            len(table.columns) - 1,
            "outlier",
            _outliers(table[table["status"] == "done"]).reindex(table.index, fill_value=""),
        )
        units = next(iter(self.profiles.values()), None)
        table.attrs["units"] = {name: units.unit(name) for name in ("speed", "track_duration") if units}
        return table

    def _quality_of(self, entry: Entry) -> dict[str, Any]:
        row = {
            "movie": entry.name,
            "status": self.status[entry.name],
            "warnings": self.problems.get(entry.name, ""),
        }
        row |= entry.model_dump(include={"condition", "replicate", "left_out"})
        if (profile := self.profiles.get(entry.name)) is None:
            return row
        pool, record, facts = Pool([profile]), self.records[entry.name], profile.table("facts").iloc[0]
        own = [f"It is {text}." for text in record.differences]
        return (
            row
            | dict(facts)
            | {name: pool.value(name) for name in ("speed", "track_duration")}
            | {"cells": facts["detections"] / max(facts["frames"], 1), "corrections": record.corrections}
            | {"warnings": " ".join([*record.warnings, *own])}
        )


def _fits(own: tuple[str, str, int], other: tuple[str, str, int]) -> bool:
    return bool(conversion(own[0], other[0]) and conversion(own[1], other[1]) and own[2] == other[2])


def _some(entries: list[Entry]) -> str:
    more = f" and {len(entries) - 3} more" * (len(entries) > 3)
    return f"{', '.join(entry.title for entry in entries[:3])}{more} {'are' if entries[1:] else 'is'}"


def _outliers(table: pd.DataFrame) -> pd.Series:
    """In words, how each movie stands out from the median of its condition.

    The usual scatter is that of all conditions together, since three movies cannot tell their own.
    """
    texts = pd.Series("", table.index, dtype=object)
    for column, label in _SCREENED.items():
        logs = np.log(table[column].where(table[column] > 0))
        groups = logs.groupby(table["condition"])
        away = (logs - groups.transform("median")).where(groups.transform("count") >= _FEWEST_TO_JUDGE)
        # The median movie is 0 away by construction, which tells nothing of the scatter.
        is_median = groups.rank(method="first") == (groups.transform("count") + 1) / 2
        scatter = _MAD_TO_SD * away[~is_median].abs().quantile(0.5, interpolation="lower")
        odd = away[away.abs() > max(np.log(_OUTLIER_RATIO), _OUTLIER_Z * scatter)]
        for row, factor in np.exp(odd).items():
            texts[row] += f" Its {label} is {factor:.2g} times the median of its condition."
    return texts.map(str.strip)
