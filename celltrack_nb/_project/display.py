"""A result in a few lines: as text for the terminal, and as static HTML for notebooks and reports."""

import shutil
import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from .._core.calibration import Calibration
from .._core.detections import Detections
from .._core.lineage import Lineage
from .._core.movie import Movie
from ..steps import Estimate, Report
from .picture import picture_html

Result = Movie | Detections | Lineage

_DOUBTFUL = 0.9
_MUTED = "opacity:.7"


def _parts(result: Result) -> tuple[Movie | None, Detections | None, Lineage | None]:
    if isinstance(result, Movie):
        return result, None, None
    if isinstance(result, Detections):
        return result.movie, result, None
    return result.detections.movie, result.detections, result


def counts(result: Result) -> dict[str, int]:
    movie, cells, lineage = _parts(result)
    if cells is None:
        return {}
    frames = int(np.ptp(cells.frames)) + 1 if len(cells) else 0
    found = {"frames": frames if movie is None else len(movie), "detections": len(cells)}
    if lineage is not None:
        found |= {name: count for name, count in lineage.counts.items() if name != "links"}
    return found


def facts(result: Result) -> dict[str, str]:
    """What was read, and which methods made the result."""
    movie, cells, lineage = _parts(result)
    found = {}
    if movie is not None:
        size = " × ".join(map(str, movie.frame_shape))
        channel = f", channel {movie.channel} of 0 to {movie.n_channels - 1}" * (movie.n_channels > 1)
        frames = f"{len(movie):,} frame{'s' * (len(movie) > 1)} of {size}"
        found["Movie"] = f"{movie.name}: {frames}, {movie.dtype}, axes {movie.axes}{channel}"
    in_pixels = cells is None or movie is not None or cells.masks is not None
    found["Scale"] = _scale(result.calibration, in_pixels)
    if cells is not None and cells.features:
        found["Features"] = ", ".join(cells.features)
    for part in (cells, lineage):
        if part is not None and part.report.step is not None:
            found[part.report.step.kind.title()] = _method(part.report)
    if lineage is not None and lineage.confidence is not None and len(lineage.links):
        confidence = lineage.confidence[lineage.previous >= 0]
        doubtful = int((confidence < _DOUBTFUL).sum())
        found["Links"] = f"{len(confidence):,}, of which {doubtful:,} with a confidence under {_DOUBTFUL}"
    return found


def _scale(calibration: Calibration, in_pixels: bool) -> str:
    size = " × ".join(f"{step:.4g}" for step in calibration.spacing)
    length = f"{size} {calibration.length_unit} per pixel"
    steps = " to ".join(f"{step:.4g}" for step in calibration.uneven or [calibration.interval])
    time = f"{steps} {calibration.time_unit} per frame"
    if calibration.length_unit == "px" and set(calibration.spacing) == {1}:
        length = "lengths in pixels"
    elif not in_pixels and set(calibration.spacing) == {1}:
        length = f"lengths in {calibration.length_unit}"
    if (calibration.time_unit, calibration.interval) == ("frame", 1):
        time = "time in frames"
    return f"{length}, {time}"


def _method(report: Report) -> str:
    parts = [report.step.name if report.step else ""]
    if report.optimal is not None:
        parts.append("proven optimal" if report.optimal else "not proven optimal")
    if report.gap is not None:
        parts.append(f"gap to the LP bound {abs(report.gap):.2%}")
    return ", ".join(parts)


def estimates(result: Result) -> list[tuple[str, str, str]]:
    """The name, value and meaning of everything that was worked out from the data."""
    return [
        (name, _value(estimate, result.calibration), estimate.meaning)
        for part in _parts(result)[1:]
        if part is not None
        for name, estimate in part.report.estimates.items()
    ]


def _value(estimate: Estimate, calibration: Calibration) -> str:
    units = {"length": calibration.length_unit, "time": calibration.time_unit}
    return f"{_rounded(estimate.value)} {units.get(estimate.unit, estimate.unit)}".strip()


def _rounded(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_rounded, value[:6])) + ", …" * (len(value) > 6)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 999.5 <= abs(float(value)) < 1e9 else f"{value:.3g}"
    return str(value)


def warnings(result: Result) -> tuple[str, ...]:
    return () if isinstance(result, Movie) else result.report.warnings


def all_notes(result: Result, more: Sequence[str] = ()) -> list[str]:
    movie, cells, lineage = _parts(result)
    notes = [] if movie is None else list(movie.notes)
    notes += [note for part in (cells, lineage) if part is not None for note in part.report.notes]
    if cells is not None and not len(cells):
        remedy = " Check the channel and the axes, or set the detector's diameter."
        if not any(note.startswith("No cells were found") for note in notes):
            notes.append("No cells were found." + remedy * (movie is not None))
    elif lineage is not None and len(lineage.detections.frame_rows) == 1:
        notes.append(
            "All cells are in one frame, so there is nothing to link. Is time stored as z? Set the axes."
        )
    return list(dict.fromkeys([*notes, *more]))


def summary_text(result: Result, notes: Sequence[str] = ()) -> str:
    rows = [*(("WARNING", warning) for warning in warnings(result)), *facts(result).items()]
    if found := estimates(result):
        rows.append(("Estimated", "; ".join(f"{name} {value}" for name, value, _ in found)))
    if found_counts := counts(result):
        rows.append(("Result", ", ".join(_counted(*pair) for pair in found_counts.items())))
    rows += [("Note", note) for note in all_notes(result, notes)]
    width = max(60, shutil.get_terminal_size((110, 0)).columns)
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * 11, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(f"{name + ':':<11}{text}") for name, text in rows)


def _counted(name: str, count: int) -> str:
    return f"{count:,} {name.replace('ies', 'y').removesuffix('s') if count == 1 else name}"


def summary_html(result: Detections | Lineage, title: str = "", notes: Sequence[str] = ()) -> str:
    """Styles are inline and colours inherited, since notebooks drop style sheets and may be dark."""
    tiles = "".join(
        f'<div><b style="font-size:1.4em">{count:,}</b><br><span style="{_MUTED}">{name}</span></div>'
        for name, count in counts(result).items()
    )
    lines = "".join(
        f'<span style="{_MUTED}">{name}</span><span>{escape(text)}</span>'
        for name, text in facts(result).items()
    )
    remarks = "".join(f"<li>{escape(note)}</li>" for note in all_notes(result, notes))
    first = result.table.head()
    first = first.astype(object).where(first.notna(), "")
    folded = {
        "Estimated from the data": table_html(("name", "value", "meaning"), estimates(result)),
        "First rows of .table": table_html(list(first), first.map(_rounded).to_numpy().tolist()),
    }
    details = "".join(
        f'<details><summary style="cursor:pointer">{name}</summary>'
        f'<div style="overflow:auto">{body}</div></details>'
        for name, body in folded.items()
        if body
    )
    return (
        '<div class="tex2jax_ignore mathjax_ignore" '
        'style="display:flex;flex-wrap:wrap;gap:16px;align-items:start">'
        f"{picture_html(result, 320)}"
        '<div style="flex:1;min-width:300px;display:grid;grid-template-columns:minmax(0,1fr);gap:8px">'
        f"<b>{escape(title or type(result).__name__)}</b>{warnings_html(result)}"
        f'<div style="display:flex;flex-wrap:wrap;gap:4px 20px">{tiles}</div>'
        f'<div style="display:grid;grid-template-columns:auto 1fr;gap:2px 12px">{lines}</div>'
        f'<ul style="margin:0;padding-left:1.2em">{remarks}</ul>{details}</div></div>'
    )


def warnings_html(result: Detections | Lineage) -> str:
    style = "padding:8px 12px;border-left:4px solid #d55e00;background:#fde6d5;color:#5e2700"
    text = "".join(f"<br>{escape(warning)}" for warning in warnings(result))
    return text and f'<div role="alert" style="{style}"><b>Do not trust this result.</b>{text}</div>'


def table_html(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A table of escaped text, or nothing if there are no rows."""

    def line(tag: str, values: Sequence[object]) -> str:
        cells = "".join(
            f'<{tag} style="text-align:left;padding-right:1em">{escape(str(value))}</{tag}>'
            for value in values
        )
        return f"<tr>{cells}</tr>"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>" if rows else ""
