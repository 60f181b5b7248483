"""The commands and their options."""

from argparse import ArgumentParser, BooleanOptionalAction, RawDescriptionHelpFormatter
from typing import NoReturn

from .. import __version__

_EXAMPLES = """\
examples:
  celltrack app                                 the dashboard, on a simulated demo
  celltrack track cells.tif --out result        lineages with no settings; see result/report.html
  celltrack track *.tif --out batch             a project for each movie, and batch/summary.csv
  celltrack experiment plate/ --out study       compare conditions; see study/results/report.html
  celltrack track result --reasoner nenia --out other
  celltrack convert result tracks.xml --to trackmate
"""


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.startswith("argument --spacing: invalid"):
            message += " (give the numbers apart, and INPUT before --spacing)"
        self.exit(2, f"celltrack: error: {message}; see `{self.prog} --help`.\n")


def parser() -> ArgumentParser:
    top = _Parser(
        prog="celltrack",
        description="Cell lineages from a 2D or 3D time-lapse, with no settings to choose.",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"celltrack-nb {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", title="commands")

    def command(name: str, purpose: str) -> ArgumentParser:
        # Abbreviations would stop working whenever an option is added.
        description = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(name, help=purpose, description=description, allow_abbrev=False)

    app = command("app", "open the dashboard, and print its address")
    app.add_argument("path", nargs="?", metavar="PATH", help="a movie, table, project, experiment or folder")
    _server_options(app)
    app.add_argument(
        "--host", default="127.0.0.1", help="the address to listen on (default: this machine only)"
    )
    app.add_argument("--token", help="the password in the page's address (default: a random one)")

    lab = command("lab", "copy the course notebooks to a folder and open JupyterLab")
    lab.add_argument("folder", nargs="?", metavar="FOLDER", help="default: celltrack-course")
    _server_options(lab)

    track = command("track", "find the cells, link them, and write a project folder")
    track.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="a movie, table or project; several, or a folder of whole movies: a batch; none: the demo",
    )
    track.add_argument("--all-positions", action="store_true", help="a batch of every well or stage position")
    _run_options(track, linking=True)

    detect = command("detect", "find the cells in a movie or one still, and write detections.csv")
    detect.add_argument("inputs", nargs=1, metavar="INPUT", help="a movie or an image")
    _run_options(detect, linking=False)

    _experiment_options(command("experiment", "track many movies, compare their conditions, write figures"))

    evaluate = command("evaluate", "score tracks against a reference")
    evaluate.add_argument("truth", metavar="TRUTH", help="the reference: tracks in any format, or a project")
    evaluate.add_argument("result", metavar="RESULT", help="the tracks to score")
    evaluate.add_argument(
        "--within", type=float, metavar="D", help="match cells by position, at most D apart"
    )
    evaluate.add_argument("--errors", metavar="FILE", help="write each error's kind, frame and place as CSV")
    evaluate.add_argument("--json", action="store_true", help="print JSON")
    evaluate.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")

    convert = command("convert", "write tracks in another tool's format")
    convert.add_argument("input", metavar="INPUT", help="tracks in any format, or a project")
    convert.add_argument("output", metavar="OUTPUT")
    convert.add_argument(
        "--to", choices=("csv", "ctc", "trackmate", "isbi", "geff"), help="default: by OUTPUT's suffix"
    )
    convert.add_argument("--overwrite", action="store_true", help="replace OUTPUT if it exists")
    _reading_options(convert, pixels=False)

    info = command("info", "say how a movie, table or project is understood")
    info.add_argument("input", metavar="INPUT")
    _reading_options(info)

    methods = command("methods", "list the filters, detectors and reasoners, or the settings of one")
    methods.add_argument("name", nargs="?", metavar="NAME")
    return top


def _experiment_options(command: ArgumentParser) -> None:
    command.add_argument(
        "inputs", nargs="*", metavar="INPUT", help="movies, folders, plates, projects or tracks; none: resume"
    )
    command.add_argument(
        "--out", "-o", required=True, metavar="DIR", help="the experiment's folder, new or not"
    )
    command.add_argument("--quiet", "-q", action="store_true", help="print errors only")
    add = command.add_argument_group("the layout (default: guessed from the names)").add_argument
    add("--layout", metavar="FILE", help="a CSV file or workbook with the columns file, condition, replicate")
    add("--as-masks", action="store_true", help="the inputs are label images")
    add("--leave-out", action="append", metavar="MOVIE=REASON", help="may be repeated; MOVIE= takes it back")
    add("--check", action="store_true", help="only save and print the layout")
    add = command.add_argument_group("the comparison (kept for the next time)").add_argument
    add("--control", metavar="CONDITION", help="default: one named like a control, or the first")
    add("--measure", action="append", metavar="NAME", help="a measure or feature; may be repeated")
    add("--paired", action=BooleanOptionalAction, help="default: pair replicates of the same name")
    add("--ratio", action=BooleanOptionalAction, help="give effects as ratios, not as differences")
    add("--direction", metavar="ANGLE", help="for directedness: right, up, left, down, or degrees")
    add("--reporter", action="append", metavar="NAME[=N]", help="a channel to measure (default: all)")
    add("--ring", type=float, metavar="WIDTH", help="of the ring around each cell, in the unit of length")
    add("--background", type=float, metavar="LEVEL", help="of the reporters (default: estimated locally)")
    _method_options(command, linking=True, single=False)


def _server_options(command: ArgumentParser) -> None:
    command.add_argument("--port", type=int, metavar="N", help="default: a free one")
    command.add_argument("--no-browser", action="store_true", help="only print the address")


def _run_options(command: ArgumentParser, linking: bool) -> None:
    command.add_argument("--out", "-o", required=True, metavar="DIR", help="the folder for the results")
    command.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    command.add_argument("--quiet", "-q", action="store_true", help="print errors only")
    _method_options(command, linking)


def _method_options(command: ArgumentParser, linking: bool, single: bool = True) -> None:
    """Only a `single` input has its masks and position on the command line."""
    add = command.add_argument_group(
        "methods (`celltrack methods` lists them and their settings)"
    ).add_argument
    if single:
        add("--masks", action="append", metavar="PATH", help="label images to use in place of a detector")
    add("--filter", action="append", metavar="NAME[:KEY=VALUE,...]", help="filter first; may be repeated")
    add("--detector", metavar="NAME", help="default: auto")
    if linking:
        add("--reasoner", metavar="NAME", help="default: auto")
        add("--mend", action="store_true", help="let linking merge, split and fill in your own masks")
    add("--set", action="append", metavar="KEY=VALUE", help="a method's setting; may be repeated")
    add("--settings", metavar="FILE", help="start from a settings.toml; with no INPUT, repeat that run")
    _reading_options(command, position=single)

    add = command.add_argument_group("computing (the result is the same)").add_argument
    add("--workers", type=int, metavar="N", help="the most cores to use (default: all, for long work)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def _reading_options(command: ArgumentParser, pixels: bool = True, position: bool = True) -> None:
    add = command.add_argument_group("reading the input (default: as the file says)").add_argument
    if pixels:
        add("--axes", metavar="TZYX", help="the file's axes in order, from T, Z, C, Y and X")
        add("--channel", type=int, metavar="N", help="the channel that shows the cells, from 0")
        add(
            "--names",
            metavar="PATTERN",
            help="what the parts of file names count: '{well}_t{time}_{channel}'",
        )
    if position:
        add("--position", type=int, metavar="N", help="the stage position, from 0")
    add("--spacing", type=float, nargs="+", metavar="SIZE", help="the size of a pixel: [Z] Y X")
    add("--interval", type=float, metavar="T", help="the time from one frame to the next")
    add("--length-unit", metavar="UNIT", help="of --spacing (default: the file's, or µm)")
    add(
        "--time-unit",
        metavar="UNIT",
        help="of --interval (default: the file's, or s); alone, it converts the file's times",
    )
