"""Whatever a widget may be given, as one of the three things that it can show."""

import os
from typing import Any

import numpy as np
import pandas as pd

import celltrack_nb as ct
from celltrack_nb import Detections, Lineage, Movie


def loaded(source: Any) -> Movie | Detections | Lineage:
    """From a path, array, table or project. A 2D array is one still."""
    if isinstance(source, Movie | Detections | Lineage):
        return source
    if isinstance(source, pd.DataFrame):
        return Lineage.from_table(source) if "previous_id" in source else Detections(source)
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return Movie.from_array(source[None])
    if isinstance(source, str | os.PathLike):
        readers: dict[str, Any] = {
            "movie": ct.read_movie,
            "table": ct.io.read_table,
            "tracks": ct.io.read_tracks,
        }
        return loaded(readers.get(ct.io.kind_of(source), ct.Project.open)(source))
    if isinstance(source, ct.Project):
        return source.lineage if source.is_tracked else source.cells
    return ct.read_movie(source)
