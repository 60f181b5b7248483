"""What can be downloaded of a result."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import celltrack_nb as ct
from celltrack_nb import Lineage
from celltrack_nb._core.detections import exported
from celltrack_nb.io import write_csv

from ..parts.transfers import Offer
from .state import State

MEASUREMENTS = {
    "Speed": "speed",
    "Displacement": "displacement",
    "Straightness": "straightness",
    "Turning angles": "turning",
    "Mean squared displacement": "msd",
    "Drift": "drift",
    "Growth": "growth",
    "Generations": "generations",
    "Cycle times": "cycle_times",
    "Sisters": "sisters",
    "Tracks": "tracks",
    "Space and time": "space_time",
}
"""The functions of `plots` that need only a lineage, by their titles."""
_TABLES = (
    "summary",
    "motion",
    "steps",
    "msd",
    "drift",
    "growth",
    "cycles",
    "cell_growth",
    "sisters",
    "fates",
)
_FORMATS = (
    ("TrackMate (Fiji)", "trackmate", "trackmate.xml", "XML or zip"),
    ("Cell Tracking Challenge", "ctc", "ctc", "zip"),
    ("GEFF (napari)", "geff", "tracks.geff", "zip"),
    ("Particle tracking (ISBI)", "isbi", "isbi.xml", "XML"),
)


def offers(state: State) -> list[Offer]:
    """Of the tracks that the filter shows, under names that say which input they are from."""
    lineage = state.shown
    unnamed = [
        Offer(
            "Table of tracks",
            "tracks.csv",
            lambda path: write_csv(exported(lineage.table, lineage.detections), path),
            "CSV",
        ),
        Offer("Measurements", "measurements", partial(_measurements, lineage), "zip of CSV"),
        Offer("All figures", "figures.html", partial(_figures, lineage), "HTML"),
        Offer("Movie with tracks", "tracks.mp4", partial(_film, lineage), "MP4"),
        Offer("Report", "report.html", _text(lambda: _report(state)), "HTML"),
        Offer("Python that repeats this", "track.py", _text(lambda: python(state)), "script"),
        *(
            Offer(label, name, partial(ct.io.write_tracks, lineage, format=format), detail)
            for label, format, name, detail in _FORMATS
        ),
    ]
    label = state.label + "-filtered" * bool(state.track_filter)
    return [offer._replace(name=f"{label}-{offer.name}") for offer in unnamed]


def python(state: State) -> str:
    """The code that gives this lineage again."""
    only = state.track_filter
    return _unfiltered(state) + (
        f"\n# Only what the filter shows:\nlineage = {only.python()}.apply(lineage)\n" if only else ""
    )


def _unfiltered(state: State) -> str:
    assert state.lineage
    reopening = f"lineage = ct.Project.open({str(state.project.folder)!r}).lineage\n" if state.project else ""
    if state.lineage.imported and (path := state.overlaid or state.used.input):
        reading = f"lineage = ct.io.read_tracks({str(path)!r})\n"
        return f"import celltrack_nb as ct\n\n{reopening or reading}"
    is_corrected = state.project and state.project.is_corrected
    return state.used.python() + (f"\n# With your corrections:\n{reopening}" if is_corrected else "")


def _text(make: Callable[[], str]) -> Callable[[Path], Any]:
    return lambda path: path.write_text(make(), encoding="utf-8", errors="replace")


def _report(state: State) -> str:
    from celltrack_nb._project.report import report_html

    return report_html(state.shown, state.used)


def _film(lineage: Lineage, path: Path) -> None:
    from ..viewer.film import write_film

    write_film(lineage, path)


def _measurements(lineage: Lineage, folder: Path) -> None:
    folder.mkdir()
    for name in _TABLES:
        table = getattr(ct.analysis, name)(lineage)
        units = {
            column: f"{column} ({unit})" for column, unit in table.attrs.get("units", {}).items() if unit
        }
        write_csv(table.rename(columns=units), folder / f"{name}.csv")


def _figures(lineage: Lineage, path: Path) -> None:
    from bokeh.layouts import column

    figures = [
        getattr(ct.plots, name)(lineage) for name in ("lineage_tree", "fate_map", *MEASUREMENTS.values())
    ]
    ct.plots.save(column(figures, sizing_mode="stretch_width", max_width=900, spacing=20), path)
