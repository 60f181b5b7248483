"""What each command does."""

import json
import logging
import os
import re
import sys
import tomllib
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

import celltrack_nb as ct

from .._core.errors import InputError
from .._run import bars


def run(options: Namespace) -> int:
    if options.command in ("app", "lab"):
        return _serve(options)
    with _console(quiet=getattr(options, "quiet", False)):
        return _COMMANDS[options.command](options) or 0


@contextmanager
def _console(quiet: bool) -> Iterator[None]:
    """Show progress, and keep the libraries' own logs and warnings from burying our one line."""
    with ExitStack() as stack:
        if not quiet:
            stack.enter_context(bars.shown(delay=0.3 if sys.stderr.isatty() else 1.0))
        if not os.environ.get("CELLTRACK_DEBUG"):
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable()
        yield


def _serve(options: Namespace) -> int:
    if options.port is not None and not 0 <= options.port < 2**16:
        raise InputError(f"The port must be from 0 to 65535, not {options.port}.")
    # Imported by name, since the science must not depend on the widgets.
    launch, browser = import_module("celltrack_widgets.launch"), not options.no_browser
    if options.command == "lab":
        return launch.lab(options.folder, port=options.port, browser=browser) or 0
    return launch.app(options.path, options.port, browser, host=options.host, token=options.token) or 0


def _track(options: Namespace) -> int | None:
    from .._parallel import using
    from .._run import batch, sources

    if len(options.inputs) == 1:
        options.inputs = sources.expanded(
            options.inputs[0], batch.reading_of(options.settings, _changes(options))
        )
    if len(options.inputs) > 1 or options.all_positions:
        return _track_batch(options)
    with using(options.workers, options.scheduler):
        lineage = _run_of(options).track(options.out, options.overwrite)
    _conclude(options, lineage, "tracks.csv")
    return None


def _track_batch(options: Namespace) -> int:
    from .._parallel import using
    from .._run import batch

    changes = _changes(options)
    with using(options.workers, options.scheduler):
        summary = batch.track_each(
            options.inputs,
            options.out,
            options.masks,
            options.settings,
            changes,
            options.overwrite,
            options.all_positions,
        )
    failed = summary[summary["status"] == "failed"]
    if not options.quiet:
        for name, warning in zip(summary["name"], summary["warnings"].fillna(""), strict=True):
            if warning:
                print(f"WARNING: {name}: {warning}\n")
        shown = summary[["name", "status", "frames", "detections", "tracks", "divisions"]]
        print(shown.astype(object).fillna("").to_string(index=False))
        done, table = len(summary) - len(failed), os.path.join(options.out, batch.SUMMARY)
        print(f"\nTracked {done} of {len(summary)}; see {table}")
    for name, message in zip(failed["name"], failed["message"], strict=True):
        print(f"celltrack: error: {name}: {message}", file=sys.stderr)
    return int(len(failed) > 0)


def _experiment(options: Namespace) -> int:
    from .experiment import run

    return run(options, _changes(options))


def _detect(options: Namespace) -> None:
    from .._parallel import using

    with using(options.workers, options.scheduler):
        cells = _run_of(options).detect(options.out, options.overwrite)
    _conclude(options, cells, "detections.csv")


def _conclude(options: Namespace, result: Any, table: str) -> None:
    from .._project.display import summary_text

    if not options.quiet:
        print(summary_text(result))
        print(f"\nWrote {os.path.join(options.out, table)} and {os.path.join(options.out, 'report.html')}")


def _run_of(options: Namespace) -> Any:
    from .._run.run import Run

    changes = _changes(options)
    if options.masks:
        if len(options.masks) > 1:
            raise InputError("One input takes --masks once.")
        changes["masks"] = options.masks[0]
    return Run.of(options.inputs[0] if options.inputs else None, options.settings, changes)


def _changes(options: Namespace) -> dict[str, Any]:
    """The settings that the command line names."""
    from .._project.settings_file import READING

    given = {name: getattr(options, name, None) for name in (*READING, "detector", "reasoner")}
    changes = {name: value for name, value in given.items() if value is not None}
    if getattr(options, "mend", False):
        changes["reasoner.mend"] = True
    if filters := getattr(options, "filter", None):
        changes["filters"] = [_filter(text) for text in filters if text != "none"]
    return changes | dict(map(_assignment, getattr(options, "set", None) or ()))


def _filter(text: str) -> Any:
    from .._project.step_tables import step_from

    name, _, settings = text.partition(":")
    parts = re.split(r",(?=\s*[a-z_]+=)", settings) if settings else []
    return step_from("filter", {**dict(map(_assignment, parts)), "name": name})


def _assignment(text: str) -> tuple[str, Any]:
    """The key and value of KEY=VALUE. A list is written as in TOML; other values stay text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"Write a setting as KEY=VALUE, such as max_gap=2, not '{text}'.")
    prefix, dot, name = key.rpartition(".")
    key = prefix + dot + name.replace("-", "_")
    try:
        return key, tomllib.loads(f"value = {value}")["value"] if value.startswith("[") else value
    except tomllib.TOMLDecodeError:
        raise InputError(f"The list for {key} is not well formed; write it as [1, 2].") from None


def _evaluate(options: Namespace) -> None:
    if options.errors:
        _check_free(options.errors, options.overwrite, options.truth, options.result)
    evaluation = ct.metrics.evaluate(options.truth, options.result, within=options.within)
    if options.errors:
        from ..io import write_csv

        write_csv(evaluation.errors, options.errors)
    print(json.dumps(evaluation.to_dict(), indent=2) if options.json else evaluation)


def _convert(options: Namespace) -> None:
    from .._run.inputs import is_project

    _check_free(options.output, options.overwrite, options.input)
    if not is_project(options.input):
        lineage = ct.io.read_tracks(options.input, **_changes(options))
    elif _changes(options):
        raise InputError(
            "A project keeps the calibration that it was tracked with; track it again to change it."
        )
    else:
        lineage = ct.Project.open(options.input).filtered
    notes = [note for note in lineage.report.notes if lineage.imported or note.startswith("A filter")]
    left_out = ct.io.write_tracks(lineage, options.output, format=options.to, overwrite=options.overwrite)
    counts = lineage.counts
    print(f"Wrote {options.output}: {counts['detections']:,} detections in {counts['tracks']:,} tracks.")
    for note in (*notes, *left_out):
        print(f"Note: {note}")


def _check_free(output: str, overwrite: bool, *sources: str) -> None:
    target = os.path.realpath(os.path.expanduser(output))
    for source in map(os.path.realpath, sources):
        if source == target or source.startswith(target.rstrip(os.sep) + os.sep):
            raise InputError(f"Writing {output} would replace the input; choose another name.")
    if not overwrite and os.path.exists(target) and not (os.path.isdir(target) and not os.listdir(target)):
        raise InputError(f"{output} already exists; choose another name, or replace it with --overwrite.")


def _info(options: Namespace) -> None:
    from .._project.display import summary_text
    from .._project.settings_file import DEMOS
    from .._run.inputs import is_project, open_data

    if is_project(options.input):
        project = ct.Project.open(options.input)
        print(summary_text(project.lineage if project.is_tracked else project.cells, project.notes))
    elif options.input not in DEMOS and ct.io.kind_of(options.input) == "tracks" and not _changes(options):
        print(summary_text(ct.io.read_tracks(options.input)))
    else:
        print(summary_text(open_data(ct.Settings(input=options.input, **_changes(options)))))


def _methods(options: Namespace) -> None:
    from .methods import listing

    print(listing(options.name))


_COMMANDS: dict[str, Any] = {
    "track": _track,
    "experiment": _experiment,
    "detect": _detect,
    "evaluate": _evaluate,
    "convert": _convert,
    "info": _info,
    "methods": _methods,
}
