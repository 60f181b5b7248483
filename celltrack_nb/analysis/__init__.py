"""Measurements of lineages, as pandas tables in physical units.

Each takes one lineage, a list of them, or a dict from a condition's name to either. For several movies
the table starts with `condition`, and with `movie` (counted from 0) unless the movies are pooled.
`table.attrs["units"]` gives the unit of each column that has one.
`compare`, `replicates` and `bands` take a study, in which each condition has a list of replicates.
"""

from .._core.lazy import lazy_attributes

_HOMES = {
    "bands": "_bands",
    "cell_growth": "_sizes",
    "compare": "_compare",
    "cycles": "_cycles",
    "diffusion": "_msd",
    "doubling": "_population",
    "drift": "_drift",
    "fates": "_fates",
    "fill_gaps": "_gaps",
    "generations": "_population",
    "growth": "_population",
    "measure": "_measure",
    "motion": "_motion",
    "msd": "_msd",
    "remove_drift": "_drift",
    "replicates": "_compare",
    "sister_correlation": "_sisters",
    "sisters": "_sisters",
    "steps": "_motion",
    "summary": "_summary",
    "survival": "_cycles",
    "traces": "_traces",
}
_FOR_LAYERS_ABOVE = {
    "ALIGNMENTS": "_traces",
    "correlation_of": "_sisters",
    "measurements": "_measure",
    "median_cycle": "_cycles",
    **dict.fromkeys(("FATES", "cells_in", "clones", "fates_of", "frames_between"), "_fates"),
    **dict.fromkeys(("CURVES", "banded", "check_trace", "trace_of"), "_bands"),
    **dict.fromkeys(("compared", "usual_control"), "_compare"),
    **dict.fromkeys(("DIRECTIONS", "Direction", "unit_vector"), "_motion"),
    **dict.fromkeys(("Profile", "TABLES"), "_profile"),
    **dict.fromkeys(("CYCLES", "MEASURES", "Pool", "Replicates", "StudyData", "described"), "_replicates"),
}
__all__ = list(_HOMES)
__getattr__ = lazy_attributes(__name__, _HOMES | _FOR_LAYERS_ABOVE)


def __dir__() -> list[str]:
    return __all__
