"""report.html: a result on one page that needs no network and no other file."""

import os
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from bokeh.embed import components
from bokeh.resources import Resources

from ... import __version__, plots
from ..._core.detections import Detections
from ..._core.lineage import Lineage
from ...steps import Step
from .. import display
from ..provenance import RunSettings

_MOST_DRAWN = 30_000
_LARGEST_FAMILY = 150_000
_MOST_BRANCHES = 300
_MOST_DOUBTS = 10


def report_html(result: Lineage | Detections, settings: RunSettings) -> str:
    """The page for a lineage, or for detections alone."""
    estimates = display.table_html(("name", "value", "meaning"), display.estimates(result))
    sections = [
        _section("Estimated from the data", estimates),
        _section("Settings", display.table_html(("step", "settings"), _steps(result, settings))),
    ]
    cells, scripts = result.detections if isinstance(result, Lineage) else result, ""
    if isinstance(result, Lineage):
        figures, remark = _figures(result)
        places, scripts = _embedded(figures)
        advice = "To check and correct them, open this project with <code>celltrack app</code>."
        sections = [
            _section("Lineages", places, remark),
            _section("The least certain links", _doubts(result), advice),
            *sections,
            _section("Repeat this run", f"<pre>{escape(settings.python())}</pre>"),
        ]
    source = os.path.basename(settings.input or settings.masks or "Cells")
    counts, facts = display.counts(result), display.facts(result)
    return Template(_resource("page.html")).substitute(
        title=escape(source if cells.movie is None else cells.movie.name),
        kind="Tracking" if isinstance(result, Lineage) else "Detection",
        style=_resource("report.css"),
        warnings=display.warnings_html(result),
        tiles="".join(f"<div><b>{count:,}</b>{name}</div>" for name, count in counts.items()),
        picture=display.picture_html(result, 560),
        facts="".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in facts.items()),
        notes="".join(f"<li>{escape(note)}</li>" for note in display.all_notes(result)),
        sections="\n".join(sections),
        version=__version__,
        scripts=scripts,
    )


def _resource(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def _section(heading: str, content: str, remark: str = "") -> str:
    intro = f"<p>{remark}</p>" if remark else ""
    return content and f'<section><h2>{heading}</h2>{intro}<div class="content">{content}</div></section>'


def _embedded(figures: list[Any]) -> tuple[str, str]:
    """The figures' places in the page, and the scripts that draw them, BokehJS included."""
    if not figures:
        return "", ""
    script, places = components(figures)
    library = Resources(mode="inline", components=["bokeh"], log_level="warn").render_js()
    return "".join(f'<div class="figure">{place}</div>' for place in places), library + script


def _figures(lineage: Lineage) -> tuple[list[Any], str]:
    """The plots, and a remark on those that show only some families to stay legible and small."""
    if not len(lineage.links):
        return [], ""
    families = lineage.tracks.groupby("lineage").agg(tracks=("track", "size"), rows=("detections", "sum"))
    families = families.sort_values("rows", ascending=False, kind="stable")
    paths = families[families["rows"].cumsum() <= max(_MOST_DRAWN, families["rows"].iloc[0])]
    trees = paths[paths["tracks"].cumsum() <= max(_MOST_BRANCHES, paths["tracks"].iloc[0])]
    if families["rows"].iloc[0] > _LARGEST_FAMILY:
        return [plots.growth(lineage)], "The families are too large to draw here; use the dashboard."
    figures = [
        plots.lineage_tree(lineage, families=trees.index.tolist()),
        plots.tracks(lineage, families=paths.index.tolist()),
        plots.growth(lineage),
    ]
    remarks = [
        f"The {name} are those of the {len(shown):,} largest of {len(families):,} families."
        for name, shown in (("trees", trees), ("tracks", paths))
        if len(shown) < len(families)
    ]
    return figures, " ".join(remarks)


def _doubts(lineage: Lineage) -> str:
    table, axes = lineage.table, lineage.detections.axes
    table = table[table["previous_id"].notna() & (table["confidence"] < 0.99)].nsmallest(
        _MOST_DOUBTS, "confidence"
    )
    mothers = lineage.detections.rows_of(table["previous_id"].to_numpy(np.int64))
    table["kind"] = np.where(lineage.n_children[mothers] > 1, "division", "move")
    table[axes] = table[axes].round(1)
    table["confidence"] = table["confidence"].map("{:.0%}".format)
    columns = ["frame", *axes, "id", "previous_id", "track", "kind", "confidence"]
    return display.table_html(columns, list(table[columns].itertuples(index=False)))


def _steps(result: Lineage | Detections, settings: RunSettings) -> list[tuple[str, str]]:
    """The steps that had a part in the result."""
    cells = result.detections if isinstance(result, Lineage) else result
    steps: list[Step | None] = [*settings.filters, cells.report.step] if cells.report.step else []
    steps += [settings.classifier, result.report.step if isinstance(result, Lineage) else None]

    def text(value: object) -> str:
        if isinstance(value, tuple) and len(str(value)) > 60:
            return f"{len(value)} values"
        return "auto" if value is None else str(value)

    return [
        (
            f"{step.kind} {step.name}",
            ", ".join(f"{key} = {text(value)}" for key, value in step if value != ""),
        )
        for step in steps
        if step is not None
    ]
