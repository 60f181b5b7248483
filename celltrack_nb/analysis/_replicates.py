"""A study as conditions of replicates of movies, and the one value that a replicate gives for a measure."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.lineage import Lineage
from .._core.steps import choices
from ..progress import checkpoint
from ._cycles import kaplan_meier, median_cycle
from ._motion import Direction
from ._msd import fit_diffusion
from ._population import rates_of
from ._profile import Profile

StudyData = Mapping[str, Any]
"""Each condition's replicates, in a list or in a dict by name. A replicate is a lineage or a list of them."""

_FIT_LAGS = 10  # as in `diffusion`
# So small a share of undivided cells is taken to divide at the oldest age seen (Efron's rule). Otherwise one
# late-born cell in a fast replicate would cut off the cycles of all the slow ones.
_STRAGGLERS = 0.1
_RATES = ("growth_rate", "division_rate", "death_rate")


class Measure(NamedTuple):
    label: str
    statistic: str = "mean over tracks"
    """How a replicate's value comes about."""


_RESTRICTED = "restricted Kaplan–Meier mean"
MEASURES = {
    "speed": Measure("speed", "total path length over total time"),
    "straightness": Measure("straightness", "median over tracks of two steps or more"),
    "displacement": Measure("displacement"),
    "turning": Measure("turning angle"),
    "directedness": Measure("directedness"),
    "forward_index": Measure("forward migration index"),
    "diffusion": Measure("diffusion coefficient", f"fit to the first {_FIT_LAGS} lags of the MSD"),
    "exponent": Measure("MSD exponent", f"fit to the first {_FIT_LAGS} lags of the MSD"),
    "track_duration": Measure("track duration"),
    "cycle_time": Measure("cycle time", _RESTRICTED),
    "median_cycle": Measure("median cycle time", "Kaplan–Meier median"),
    "mother_cycle_time": Measure("cycle time of budding mothers", _RESTRICTED),
    "growth_rate": Measure("growth rate of the cell count", "exponential fit to the cell count"),
    "doubling_time": Measure("doubling time of the cell count", "exponential fit to the cell count"),
    "division_rate": Measure("division rate", "divisions per cell and time"),
    "death_rate": Measure("death rate", "deaths per cell and time"),
    "cell_growth_rate": Measure("growth rate of single cells", "mean over tracks, weighted by duration"),
    "cell_doubling_time": Measure("doubling time of single cells", "ln 2 over the cells' mean growth rate"),
    "birth_size": Measure("size at birth"),
    "division_size": Measure("size at division"),
    "added_size": Measure("added size"),
}
CYCLES = ("cycle_time", "median_cycle", "mother_cycle_time")
_DIRECTED = ("directedness", "forward_index")
_WEIGHTS = {"speed": "track_duration", "cell_growth_rate": "track_duration"}


def described(name: str) -> Measure:
    """A measure, or else a feature."""
    if name == "orientation":
        return Measure(name, "axial mean over tracks")
    return MEASURES.get(name) or Measure(name.replace("_", " "), "mean over all detections")


class Pool:
    """The movies of one replicate, or a single movie. It holds their tables for as long as it lives."""

    def __init__(self, profiles: list[Profile]) -> None:
        self.profiles = profiles

    def stacked(self, name: str) -> pd.DataFrame:
        return pd.concat([profile.table(name) for profile in self.profiles], ignore_index=True)

    @cached_property
    def tracks(self) -> pd.DataFrame:
        return self.stacked("tracks")

    @cached_property
    def _rates(self) -> dict[str, float]:
        """The movies' rates, weighted by how many cells were watched for how long."""
        curves = [profile.table("growth") for profile in self.profiles]
        watched = np.array([np.trapezoid(curve["cells"], curve["time"]) for curve in curves])
        rates = pd.concat(map(rates_of, curves))
        pooled = {name: _mean(rates[name].to_numpy(float), watched) for name in _RATES}
        rises = rates["doubling_time"].notna().any() and pooled["growth_rate"] > 0
        return pooled | {"doubling_time": np.log(2) / pooled["growth_rate"] if rises else np.nan}

    @cached_property
    def _diffusion(self) -> pd.Series:
        curves = pd.concat([profile.table("msd").head(_FIT_LAGS) for profile in self.profiles])
        curves = curves[curves["pairs"] > 0]
        return fit_diffusion(curves, np.zeros(len(curves), int), self.profiles[0].ndim).reindex([0]).iloc[0]

    @cached_property
    def _survival(self) -> pd.DataFrame:
        return kaplan_meier(self.tracks)

    def survival(self, name: str = "cycle_time") -> pd.DataFrame:
        if name == "mother_cycle_time":
            return kaplan_meier(self.tracks[self.tracks["origin"] == "mother"])
        return self._survival

    def of_tracks(self, name: str) -> pd.Series:
        """The single tracks' values behind a measure; none for one that only a population has."""
        tracks = self.tracks
        if name == "straightness":  # one step is always straight
            tracks = tracks[tracks["detections"] > 2]
        elif name == "mother_cycle_time":
            tracks = tracks[tracks["origin"] == "mother"]
        column = "cycle_time" if name in CYCLES else name
        values = tracks[column] if column in tracks else pd.Series(dtype=float)
        return values[np.isfinite(values)]

    def value(self, name: str, horizon: float = np.inf) -> float:
        """`horizon` is the age up to which a mean cycle time is taken."""
        if name in (*_RATES, "doubling_time"):
            return self._rates[name]
        if name in ("diffusion", "exponent"):
            return self._diffusion[name]
        if name == "median_cycle":
            return median_cycle(self.survival())
        if name in CYCLES:
            return _restricted_mean(self.survival(name), horizon)
        if name == "cell_doubling_time":
            return np.log(2) / rate if (rate := self.value("cell_growth_rate")) > 0 else np.nan
        values = self.of_tracks(name)
        if name == "straightness":
            return values.median()
        if name == "orientation":
            return np.degrees(np.angle(np.exp(2j * np.radians(values)).sum())) / 2 if len(values) else np.nan
        weight = _WEIGHTS.get(name) if name in MEASURES else "detections"
        return _mean(values.to_numpy(), self.tracks[weight][values.index].to_numpy() if weight else None)


def _mean(values: np.ndarray, weights: np.ndarray | None) -> float:
    weights = np.ones(len(values)) if weights is None else weights
    known = np.isfinite(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else np.nan


def _restricted_mean(curve: pd.DataFrame, horizon: float) -> float:
    """The area under the survival curve, ∫ S(t) dt from 0 to the horizon (Irwin 1949)."""
    if not len(curve) or curve["age"].max() == 0:
        return np.nan
    ages = np.minimum(np.append(0, curve["age"]), horizon)
    return float(np.diff(ages) @ np.append(1, curve["undivided"])[:-1])


class Replicates:
    """A study in the units of its first movie. Replicates that were given in a list are called 1, 2, ..."""

    def __init__(self, study: StudyData, direction: Direction | None = None) -> None:
        if not isinstance(study, Mapping) or not study:
            raise InputError(
                "Give the study as a dict from each condition's name to a list of its replicates."
            )
        self.are_named = all(isinstance(replicates, Mapping) for replicates in study.values())
        self.groups: dict[str, dict[str, list[Profile]]] = {}
        for condition, given in study.items():
            named = given.items() if isinstance(given, Mapping) else enumerate(_listed(given), 1)
            group = {str(name): [_profile(m, direction) for m in _listed(movies)] for name, movies in named}
            if not group or not all(group.values()):
                raise InputError(f"The condition '{condition}', or one of its replicates, has no movie.")
            self.groups[str(condition)] = group
        self._survivals: dict[bool, list[pd.DataFrame]] = {}
        self.first = self._profiles[0]
        if any(profile.ndim != self.first.ndim for profile in self._profiles):
            raise InputError("2D and 3D movies cannot be measured together; give them separately.")
        for group in self.groups.values():
            for movies in group.values():
                movies[:] = [movie.in_units(self.first.length_unit, self.first.time_unit) for movie in movies]
        self.features = list(dict.fromkeys(name for profile in self._profiles for name in profile.features))

    @property
    def _profiles(self) -> list[Profile]:
        return [movie for group in self.groups.values() for movies in group.values() for movie in movies]

    def __iter__(self) -> Iterator[tuple[str, str, Pool]]:
        """Each condition and replicate with its movies."""
        for condition, group in self.groups.items():
            for name, movies in group.items():
                checkpoint()
                yield condition, name, Pool(movies)

    def unit(self, name: str) -> str:
        return next((p for p in self._profiles if name in p.features), self.first).unit(name)

    def check(self, name: str) -> None:
        if name in _DIRECTED and name not in self.measures():
            raise InputError(f"'{name}' needs a direction, such as 'right' or an angle in degrees.")
        if name not in MEASURES and name not in self.features:
            raise InputError(
                f"There is no measure '{name}'. {choices(name, [*MEASURES, *self.features])} "
                "Shape and reporters come from analysis.measure."
            )

    def horizon(self, name: str) -> float:
        """The oldest age to which every replicate's cells were followed, unless nearly all divided before."""
        if name not in CYCLES:
            return np.inf
        curves = self.survivals(name)
        ages = [curve["age"].max() for curve in curves if curve["undivided"].iloc[-1] > _STRAGGLERS]
        return min((age for age in ages if age > 0), default=np.inf)

    def survivals(self, name: str) -> list[pd.DataFrame]:
        """The curves behind a measure of cycles, of the replicates in which a cell is born."""
        key = name == "mother_cycle_time"
        if key not in self._survivals:
            self._survivals[key] = [curve for *_, pool in self if len(curve := pool.survival(name))]
        return self._survivals[key]

    @cached_property
    def setups(self) -> pd.DataFrame:
        """For each condition, the mean of its movies' facts."""
        rows = [
            pool.stacked("facts").assign(condition=condition, track_duration=pool.value("track_duration"))
            for condition, _, pool in self
        ]
        return pd.concat(rows).groupby("condition", sort=False).mean()

    def measures(self) -> list[str]:
        """All that can be asked for."""
        directed = "directedness" in self.first.table("tracks")
        return [name for name in [*MEASURES, *self.features] if directed or name not in _DIRECTED]

    def values(self, names: Iterable[str]) -> pd.DataFrame:
        """One row for each replicate, with a column for each measure."""
        horizons = {name: self.horizon(name) for name in names}
        rows = [
            {"condition": condition, "replicate": replicate, "movies": len(pool.profiles)}
            | {"tracks": len(pool.tracks)}
            | {name: pool.value(name, horizon) for name, horizon in horizons.items()}
            for condition, replicate, pool in self
        ]
        table = pd.DataFrame(rows)
        table.attrs["units"] = {name: unit for name in horizons if (unit := self.unit(name))}
        return table


def _listed(given: Any) -> list[Any]:
    several = isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame)
    return list(given) if several else [given]


def _profile(movie: object, direction: Direction | None) -> Profile:
    if isinstance(movie, Profile):
        return movie
    if not isinstance(movie, Lineage):
        raise InputError(f"A replicate is a lineage or a list of lineages, not a {type(movie).__name__}.")
    return Profile.of(movie, direction)
