"""An experiment's tidy tables and figures."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd

from ... import plots
from ..._core.errors import InputError
from ...analysis import CURVES, Pool, compared
from ...progress import counted
from .methods import methods_text
from .survey import Survey

LEVELS = ("cells", "tracks", "movies", "replicates", "comparisons")
_USUAL = ("speed", "straightness", "directedness")
_OF_DIVIDING_CELLS = ("growth_rate", "cycle_time")
_EFFECT = (
    "effect",
    "low",
    "high",
    "p",
    "replicates",
    "control_replicates",
    "p_uncorrected",
    "mean",
    "control_mean",
)


class Results:
    """Each part is worked out when it is first asked for."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.study = survey, survey.replicates

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """With every measure that any replicate has."""
        return self.study.values(self.study.measures()).dropna(axis=1, how="all")

    @property
    def measures(self) -> list[str]:
        """Those that can be compared."""
        return [name for name in self.study.measures() if name in self.replicates and name != "orientation"]

    @cached_property
    def chosen(self) -> list[str]:
        """The measures of the report."""
        if (given := self.survey.plan.options.measures) is not None:
            for name in given:
                self.study.check(name)
            return list(given)
        return [
            name
            for name in (*_USUAL, *_OF_DIVIDING_CELLS * self._divides, *self._ratios)
            if name in self.measures
        ]

    @property
    def _divides(self) -> bool:
        return bool(self.study.setups["divisions"].any())

    @property
    def _ratios(self) -> list[str]:
        """A nuclear stain has no ring to speak of, so the tracked channel's counts only on request."""
        idle = {f"{record.stain}_ring_ratio" for record in self.survey.records.values()}
        ratios = (name for name in self.study.features if name.endswith("_ring_ratio") or "_over_" in name)
        return [name for name in ratios if name not in idle]

    def compare(self, measure: str, each: pd.DataFrame | None = None, **changes: Any) -> pd.DataFrame:
        table = compared(self.study, measure, each=each, **self.survey.comparison | changes)[0]
        table.attrs["warnings"] = [*table.attrs["warnings"], *self.survey.warnings]
        return table

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            name: self.compare(
                name, self.replicates if name in self.replicates else None, ratio=self.has_ratio(name)
            )
            for name in self.chosen
        }

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Of the chosen measures only: among dozens of p-values, some would be small by chance."""
        tables = [
            table.assign(measure=name, unit=self.study.unit(name), control=table.attrs["control"]).assign(
                kind="ratio" if self.has_ratio(name) else "difference"
            )
            for name, table in self._tables.items()
        ]
        columns = ["measure", "unit", "condition", "control", "kind", *_EFFECT, "test", "note"]
        return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)

    def has_ratio(self, name: str) -> bool:
        """A measure that may be negative, such as directedness, keeps its difference."""
        return (
            self.survey.plan.options.ratio
            and name in self.replicates
            and not (self.replicates[name] <= 0).any()
        )

    @property
    def warnings(self) -> list[str]:
        """Of the movies, and of the comparisons in the report."""
        notes = [note for table in self._tables.values() for note in table.attrs["warnings"]]
        return list(dict.fromkeys([*self.survey.warnings, *notes]))

    @cached_property
    def methods(self) -> str:
        return methods_text(self.survey, self.comparisons, self.chosen)

    def figure(self, of: str, kind: str | None, align: str | None = None, **changes: Any) -> Any:
        kind = kind or ("bands" if of in CURVES else "superplot")
        align = align or ("birth" if kind == "heat_map" and self._divides else "movie")
        if kind == "superplot":
            figure = plots.superplot(self.survey.study, of, **self.survey.comparison | changes)
        elif kind in ("bands", "heat_map"):
            figure = getattr(plots, kind)(self.survey.study, of, align=align)
        else:
            raise InputError(f"There is no figure '{kind}'. The choices are: superplot, bands, heat_map.")
        return figure

    def figures(self) -> Iterator[tuple[str, Any]]:
        """Those of the report, each with a name for its files."""
        features = [name for name in self.chosen if name in self.study.features]
        wanted = [(name, "superplot") for name in self.chosen]
        wanted += [(name, "bands") for name in ("msd", "growth", *["survival"] * self._divides, *features)]
        for name, kind in counted([*wanted, *((name, "heat_map") for name in features)], "Drawing"):
            figure = self.figure(name, kind, ratio=self.has_ratio(name))
            yield f"{name}_{kind}".removesuffix("_superplot"), figure

    def parts(self, level: str) -> Iterator[pd.DataFrame]:
        """A table in parts with the same columns, of which only one is in memory."""
        if level not in LEVELS:
            raise InputError(f"There is no table '{level}'. The choices are: {', '.join(LEVELS)}.")
        if level in ("cells", "tracks"):
            columns = None
            for entry in self.survey.used:
                table = self.survey.profiles[entry.name].table(level)
                columns = columns or list(
                    dict.fromkeys(
                        [*table.columns.drop(self.study.features, errors="ignore"), *self.study.features]
                    )
                )
                keys = {"condition": entry.condition, "replicate": entry.replicate, "movie": entry.name}
                table = table.reindex(columns=columns).astype(
                    {"parent_track": "Int64"} if level == "tracks" else {}
                )
                yield self._with_units(pd.concat([pd.DataFrame(keys, table.index), table], axis=1))
        elif level == "comparisons":  # each row states its own unit
            yield self.comparisons
        else:
            yield self._with_units(self._movies() if level == "movies" else self.replicates)

    def _with_units(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.copy(deep=False)
        table.attrs = {"units": {name: unit for name in table if (unit := self.study.unit(name))}}
        return table

    def _movies(self) -> pd.DataFrame:
        """Also those that are left out, with the reason."""
        horizons = {
            name: self.study.horizon(name) for name in self.study.measures() if name in self.replicates
        }
        pools = ((name, Pool([profile])) for name, profile in self.survey.profiles.items())
        rows = {
            movie: dict(pool.stacked("facts").iloc[0][["frames", "interval", "pixel_size"]])
            | {name: pool.value(name, horizon) for name, horizon in horizons.items()}
            for movie, pool in pools
        }
        values = pd.DataFrame.from_dict(rows, orient="index")
        table = self.survey.quality().drop(columns=list(values), errors="ignore").join(values, on="movie")
        first, last = ["condition", "replicate", "movie"], ["warnings", "outlier", "left_out"]
        return table[[*first, *table.columns.drop([*first, *last]), *last]]


def with_units_in_headers(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(
        columns={name: f"{name} ({unit})" for name, unit in table.attrs.get("units", {}).items() if unit}
    )
