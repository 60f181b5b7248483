"""Measurements of lineages, as pandas tables in physical units.

Each takes one lineage, a list of them, or a dict from a condition's name to either. For several movies
the table starts with `condition`, and with `movie` (counted from 0) unless the movies are pooled.
`table.attrs["units"]` gives the unit of each column that has one.
"""

from .._core.lazy import lazy_attributes

_HOMES = {
    "cycles": "_cycles",
    "diffusion": "_msd",
    "doubling": "_population",
    "drift": "_drift",
    "fates": "_fates",
    "fill_gaps": "_gaps",
    "generations": "_population",
    "growth": "_population",
    "motion": "_motion",
    "msd": "_msd",
    "remove_drift": "_drift",
    "sister_correlation": "_sisters",
    "sisters": "_sisters",
    "steps": "_motion",
    "summary": "_summary",
    "survival": "_cycles",
    "traces": "_traces",
}
_FOR_PLOTS = {
    "ALIGNMENTS": "_traces",
    "correlation_of": "_sisters",
    "median_cycle": "_cycles",
    **dict.fromkeys(("FATES", "cells_in", "clones", "fates_of", "frames_between"), "_fates"),
}
__all__ = list(_HOMES)
__getattr__ = lazy_attributes(__name__, _HOMES | _FOR_PLOTS)


def __dir__() -> list[str]:
    return __all__
