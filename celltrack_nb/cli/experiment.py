"""`celltrack experiment`: from movies to a report, in one command that can be repeated."""

import sys
from argparse import Namespace
from contextlib import suppress
from typing import Any

import pandas as pd

import celltrack_nb as ct

from .._core.errors import InputError
from .._run.experiment.plan import named_channels


def run(options: Namespace, tracking: dict[str, Any]) -> int:
    """`tracking` holds the settings of `track` that the command line names. Returns the exit code."""
    say = (lambda *_: None) if options.quiet else print
    experiment = ct.Experiment(options.out)
    if not (options.inputs or options.layout or len(experiment.layout)):
        raise InputError(f"{options.out} holds no experiment; give movies or --layout to begin one.")
    experiment.configure(options.settings, **tracking, **_analysis(options))
    notes: tuple[str, ...] = ()
    if options.inputs:
        experiment.add(options.inputs, as_masks=options.as_masks)
        notes = () if options.layout else experiment.notes
    if options.layout:
        experiment.read_layout(options.layout)
        notes = experiment.notes
    for text in options.leave_out or ():
        if "=" not in text:
            raise InputError(f"Write --leave-out MOVIE=REASON, not '{text}'; the methods state the reason.")
        movie, _, reason = text.partition("=")
        experiment.leave_out(movie, reason or None)
    say(_text(experiment.layout[["movie", "condition", "replicate", "left_out"]]))
    say("".join(f"Note: {note}\n" for note in notes))
    if options.check:
        return 0
    quality = experiment.run(workers=options.workers, scheduler=options.scheduler)
    for row in quality.itertuples():
        if row.status in ("failed", "other units"):
            print(f"celltrack: error: {row.movie}: {row.warnings}", file=sys.stderr)
        elif row.status == "done" and (row.warnings or row.outlier):
            say(f"WARNING: {row.movie}: {f'{row.warnings} {row.outlier}'.strip()}\n")
    if (quality["status"] == "done").any():
        folder = experiment.export()
        table = experiment.table("comparisons")
        say(
            _text(
                table[["measure", "condition", "control", "effect", "low", "high", "unit", "p", "replicates"]]
            )
        )
        say("".join(f"Note: {note}\n" for note in dict.fromkeys([*table["note"], *experiment.notes]) if note))
        say(f"Wrote {folder / 'report.html'}, with the tables and figures beside it")
    return int(not quality["status"].isin(["done", "left out"]).all())


def _analysis(options: Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in ("control", "paired", "ratio", "ring", "background")}
    given |= {"measures": options.measure, "direction": options.direction}
    with suppress(TypeError, ValueError):
        given["direction"] = float(options.direction)
    if options.reporter:
        given["channels"] = named_channels(options.reporter)
    return {name: value for name, value in given.items() if value is not None}


def _text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, na_rep="", float_format="{:.3g}".format) if len(table) else ""
