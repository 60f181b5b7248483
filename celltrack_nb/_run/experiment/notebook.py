"""A notebook that repeats an experiment. It works in a new folder, so it can never undo later work."""

import json
import pprint
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..settings import keyword_arguments
from .layout import as_layout
from .results import Results
from .survey import Survey

_KINDS: dict[str, dict[str, Any]] = {"code": {"execution_count": None, "outputs": []}, "markdown": {}}


def notebook_json(results: Results, title: str) -> str:
    cells = [
        {"cell_type": kind, "id": f"cell-{number}", "metadata": {}, "source": text, **_KINDS[kind]}
        for number, (kind, text) in enumerate(_cells(results, title))
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1)


def _cells(results: Results, title: str) -> Iterator[tuple[str, str]]:
    plan = results.survey.plan
    options = plan.options.model_dump(exclude_defaults=True, exclude={"track_filter"})
    options["measures"] = results.chosen
    arguments = [*keyword_arguments(plan.settings), *(f"{name}={value!r}" for name, value in options.items())]
    if shown := plan.options.shown:
        arguments.append(f"track_filter={shown.python()}")
    rows = pprint.pformat(_layout(results.survey), width=110, sort_dicts=False)
    yield "markdown", "# From the movies to the figures\n\nThis repeats the experiment in a new folder."
    yield "code", "import pandas as pd\n\nimport celltrack_nb as ct"
    yield "code", f"experiment = ct.Experiment({title + '-repeated'!r})"
    yield "markdown", "## The settings"
    yield "code", "experiment.configure(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"
    yield "markdown", "## The layout\n\nMovies that were corrected or tuned by hand come from their projects."
    yield "code", f"rows = {rows}\nexperiment.read_layout(pd.DataFrame(rows))"
    yield "markdown", "## Track, and check each movie"
    yield "code", "experiment.run()"
    yield "markdown", "## Compare"
    yield "code", 'experiment.table("comparisons")'
    for name in results.chosen:
        plain = ", ratio=False" if plan.options.ratio and not results.has_ratio(name) else ""
        yield "code", f"experiment.figure({name!r}{plain})"
    yield "markdown", "## Write the tables, the figures and the report"
    yield "code", "print(experiment.methods())\nexperiment.export()"


def _layout(survey: Survey) -> list[dict[str, Any]]:
    entries = []
    for entry in survey.plan.entries:
        record = survey.records.get(entry.name)
        if record and (record.corrections or record.differences):
            entry = entry.changed(path=str(entry.project_in(survey.store.folder)), label="", masks=None)
        entries.append(entry)
    rows = as_layout(entries).drop(columns="movie").to_dict("records")
    return [{key: value for key, value in row.items() if pd.notna(value) and value != ""} for row in rows]
