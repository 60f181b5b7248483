"""An experiment on one page that needs no network and no other file."""

import base64
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

from ... import __version__, plots
from ..._project.display import table_html
from .results import Results, with_units_in_headers

_STYLE = """
.content > img { max-width: calc(50% - 8px); align-self: start; }
.movie { width: 200px; margin: 0; font-size: 12px; overflow-wrap: anywhere; }
.movie img { width: 200px; border-radius: 6px; } .movie p { margin: 0; } .movie .flag { color: #8a3b00; }
"""


def report_html(results: Results, title: str, figures: dict[str, bytes]) -> str:
    """`figures` are SVG files by name."""
    survey, comparisons = results.survey, results.comparisons
    notes = results.warnings
    effects = [
        (
            row.measure,
            f"{row.condition} against {row.control}",
            _effect(row),
            plots.p_text(row.p),
            row.replicates,
            row.test,
        )
        for row in comparisons.itertuples()
    ]
    values = with_units_in_headers(
        results.replicates.filter(["condition", "replicate", "movies", "tracks", *results.chosen])
    )
    sections = {
        "Read this first": "".join(f"<li>{escape(note)}</li>" for note in notes).join(["<ul>", "</ul>"])
        * bool(notes),
        "Effects": table_html(
            ("measure", "comparison", "effect (95% interval)", "p", "replicates", "test"), effects
        ),
        "Figures": "".join(_image(svg, "svg+xml", name) for name, svg in figures.items()),
        "Replicates": table_html(list(values), values.map(_rounded).to_numpy().tolist()),
        "Movies": "".join(
            _card(row, survey.store.picture(survey.plan.entry(row.movie)))
            for row in survey.quality().itertuples()
        ),
        "Methods": f"<div>{escape(results.methods)}</div>",
    }
    body = "\n".join(
        f'<section><h2>{name}</h2><div class="content">{content}</div></section>'
        for name, content in sections.items()
        if content
    )
    style = files("celltrack_nb._project.report").joinpath("report.css").read_text("utf-8") + _STYLE
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(title)} · celltrack-nb</title>"
        f'<link rel="icon" href="data:,"><style>{style}</style></head>\n'
        f"<body><header><p>Experiment report</p><h1>{escape(title)}</h1></header>\n{body}\n"
        f"<footer>Made with celltrack-nb {__version__}</footer></body></html>\n"
    )


def _effect(row: Any) -> str:
    interval = f" ({row.low:.3g} to {row.high:.3g})" if pd.notna(row.low) else ""
    if pd.isna(row.effect):
        return ""
    return (
        f"× {row.effect:.3g}{interval}" if row.kind == "ratio" else f"{row.effect:+.3g}{interval} {row.unit}"
    )


def _rounded(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)


def _image(data: bytes, kind: str, name: str) -> str:
    return f'<img alt="{escape(name)}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'


def _card(row: Any, picture: bytes) -> str:
    status = f"Left out: {row.left_out}" if row.left_out else row.status * (row.status != "done")
    flags = "".join(
        f'<p class="flag">{escape(text)}</p>' for text in (status, row.warnings, row.outlier) if text
    )
    image = _image(picture, "jpeg", row.movie) if picture else ""
    return (
        f'<figure class="movie">{image}<b>{escape(row.movie)}</b>'
        f"<p>{escape(row.condition)} · {escape(row.replicate)}</p>{flags}</figure>"
    )
