"""Steps 3 and 4: one figure at a time, and everything to take away."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as w
import pandas as pd

import celltrack_nb as ct
from celltrack_nb import InputError
from celltrack_nb._run.experiment import export
from celltrack_nb._run.experiment.notebook import notebook_json
from celltrack_nb._run.experiment.plan import named_channels
from celltrack_nb._run.experiment.report import report_html
from celltrack_nb._run.experiment.results import Results
from celltrack_nb.analysis import DIRECTIONS, described

from ...panels.work import side
from ...parts.base import Fold, Text, capitalised, column, heading, hint, on_choice, reveal
from ...parts.table import Table, cell_text
from ...parts.transfers import Downloads, Offer
from .desk import Desk, Step

_KINDS = {"SuperPlot": "superplot", "Over time": "bands", "Heat map": "heat_map"}
_CURVES = {"Growth": "growth", "Mean squared displacement": "msd", "Share undivided": "survival"}
_ALIGNMENTS = {"automatic": None, "start of movie": "movie", "birth": "birth", "division": "division"}
_SCREEN_DPI = 170


class _Drawn(NamedTuple):
    results: Results
    choices: dict[str, str]
    of: str
    figure: Any
    picture: bytes


def _menu(label: str, options: dict[str, Any] | None = None, tooltip: str = "") -> w.Dropdown:
    return w.Dropdown(
        description=label, options=list((options or {}).items()), tooltip=tooltip, _dom_classes=["ct-field"]
    )


def _box(label: str, example: str) -> w.Text:
    return w.Text(description=label, placeholder=example, continuous_update=False, _dom_classes=["ct-field"])


class Figures(Step):
    def __init__(self, desk: Desk) -> None:
        self._drawn: _Drawn | None = None
        self._is_filling = False
        self._kind = w.ToggleButtons(options=list(_KINDS.items()), _dom_classes=["ct-tabs"])
        self._of, self._align = _menu("Measure").add_class("ct-measure"), _menu("Time 0 at", _ALIGNMENTS)
        self._reported = w.Checkbox(description="In the report", indent=False)
        self._options = {
            "control": _menu("Control"),
            "paired": _menu("Pair by replicate", {"if names match": None, "yes": True, "no": False}),
            "ratio": _menu("Effect as", {"difference": False, "ratio": True}),
            "unit_of_time": _menu(
                "Unit of time", {"as filmed": None, "s": "s", "min": "min", "h": "h", "d": "d"}
            ),
            "direction": _menu("Direction", tooltip="Of a gradient or a field, for directedness"),
        }
        self._boxes = {
            "channels": _box("Channels", "DNA=0, ERK=1"),
            "ring": _box("Ring width", "automatic"),
            "background": _box("Background", "local"),
        }
        self._picture = w.Image(_dom_classes=["ct-paper", "ct-hidden"])
        self._effects = Table(empty="There is only one condition.")
        self._table_box = column(self._effects, style="ct-effects")
        self._warnings, self._downloads = Text(style="ct-warning ct-brief-notes"), Downloads(desk.status, [])
        controls = side(
            self._kind, self._of, self._align, self._reported,
            heading("For all figures"), *self._options.values(), Fold("Reporters", *self._boxes.values()),
            foot=[self._downloads],
        )  # fmt: skip
        super().__init__(
            desk, controls, column(self._picture, self._table_box, self._warnings, style="ct-card ct-grow")
        )
        for control in (self._kind, self._of, self._align):
            self._on(control, self.refresh)
        self._on(self._reported, self._report)
        for name, control in (self._options | self._boxes).items():
            self._on(control, lambda name=name: self._configure(name))  # type: ignore[misc]

    def _on(self, control: w.Widget, action: Callable[[], Any]) -> None:
        on_choice(control, self._desk.status.guard(lambda: self._is_filling or action()))

    def _configure(self, name: str) -> None:
        value = self._options[name].value if name in self._options else _parsed(name, self._boxes[name].value)
        self._desk.change("Saving", lambda experiment: experiment.configure(**{name: value}))

    def _report(self) -> None:
        assert self._drawn
        own = self._drawn.of
        measures = [name for name in self._drawn.results.chosen if name != own] + [own] * self._reported.value
        self._desk.change("Saving", lambda experiment: experiment.configure(measures=measures))

    def _read(self) -> _Drawn | tuple[Any, InputError]:
        """A figure that cannot be drawn must leave the controls that can mend it."""
        try:
            results, kind = self._desk.results(), self._kind.value
            choices = _choices(results, kind)
            if not choices:
                raise InputError("The tracks have no features to follow over time.")
            of = self._of.value if self._of.value in choices.values() else next(iter(choices.values()))
            align = self._align.value if of in results.study.features else "movie"
            changes = {"ratio": results.has_ratio(of)} if kind == "superplot" else {}
            figure = results.figure(of, kind, align, **changes)
            return _Drawn(results, choices, of, figure, figure.encoded("png", _SCREEN_DPI))
        except InputError as error:
            return self._desk.experiment._plan, error

    def _show(self, found: Any) -> None:
        self._drawn = drawn = found if isinstance(found, _Drawn) else None
        is_comparison = bool(drawn) and self._kind.value == "superplot"
        self._is_filling = True
        try:
            self._fill(drawn.results.survey.plan if drawn else found[0])
        finally:
            self._is_filling = False
        for part, visible in (
            (self._picture, drawn),
            (self._table_box, is_comparison),
            (self._reported, is_comparison),
        ):
            reveal(part, visible)
        reveal(self._align, drawn and not is_comparison and drawn.of not in _CURVES.values())
        if drawn is None:
            self._warnings.say(str(found[1]))
            self._downloads.offer([])
            return
        self._picture.value = drawn.picture
        self._warnings.say(*drawn.figure.table.attrs.get("warnings", ()), *drawn.results.survey.warnings)
        if is_comparison:
            self._effects.show(_effects(drawn.figure.table))
        stem, figure = (
            export.file_stem(f"{drawn.of}_{self._kind.value}".removesuffix("_superplot")),
            drawn.figure,
        )
        self._downloads.offer(
            [
                Offer(
                    f"Figure as {suffix.upper()}",
                    f"{stem}.{suffix}",
                    lambda path: ct.plots.save(figure, path),
                    use,
                )
                for suffix, use in (("svg", "to edit"), ("png", "300 dpi"))
            ]
        )

    def _fill(self, plan: Any) -> None:
        options, conditions = plan.options, [entry.condition for entry in plan.entries if not entry.left_out]
        directions = {"none": None} | {name: name for name in DIRECTIONS}
        _offer(
            self._options["control"],
            {"automatic": None} | {name: name for name in conditions},
            options.control,
        )
        _offer(self._options["direction"], directions, options.direction)
        for name in ("paired", "ratio", "unit_of_time"):
            _offer(self._options[name], dict(self._options[name].options), getattr(options, name))
        named = options.channels.items() if isinstance(options.channels, dict) else ()
        texts = [f"{name}={number}" for name, number in named] or map(str, options.channels or ())
        self._boxes["channels"].value = ", ".join(texts)
        for name in ("ring", "background"):
            self._boxes[name].value = "" if (value := getattr(options, name)) is None else f"{value:g}"
        if self._drawn:
            _offer(self._of, self._drawn.choices, self._drawn.of)
            self._reported.value = self._drawn.of in self._drawn.results.chosen


def _offer(menu: w.Dropdown, choices: dict[str, Any], value: Any) -> None:
    choices = choices if value in choices.values() else choices | {str(value): value}
    if list(menu.options) != list(choices.items()):
        menu.options = list(choices.items())
    menu.index = list(choices.values()).index(value)


def _choices(results: Results, kind: str) -> dict[str, str]:
    names = results.measures if kind == "superplot" else results.study.features
    names = [name for name in names if name != "orientation" or kind == "heat_map"]
    names = sorted(names, key=lambda name: name not in results.chosen)
    return (_CURVES if kind == "bands" else {}) | {capitalised(described(name).label): name for name in names}


def _parsed(name: str, text: str) -> Any:
    if not text.strip():
        return None
    if name == "channels":
        return named_channels(text.split(","))
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"The {name} must be a number, not '{text}'.") from None


def _effects(table: pd.DataFrame) -> pd.DataFrame:
    unit = table.attrs["units"].get("effect")
    intervals = [
        f"{cell_text(low)} to {cell_text(high)}" if pd.notna(low) else ""
        for low, high in zip(table["low"], table["high"], strict=True)
    ]
    columns = {
        f"Against {table.attrs['control']}": table["condition"],
        f"Effect ({unit})" if unit else "Effect": table["effect"],
        "95% interval": intervals,
        "p": table["p"],
        "Replicates": table["replicates"].astype(str) + " and " + table["control_replicates"].astype(str),
        "Test": table["test"],
    }
    return pd.DataFrame(columns)


class Export(Step):
    def __init__(self, desk: Desk) -> None:
        self._methods, self._warnings = (
            Text(style="ct-methods ct-grow ct-scroll"),
            Text(style="ct-warning ct-brief-notes"),
        )
        controls = side(
            heading("Download"),
            Downloads(desk.status, _offers(desk)),
            hint("The report, figures and comparisons hold the measures that are ticked in step 3."),
        )
        super().__init__(
            desk, controls, column(heading("Methods"), self._methods, self._warnings, style="ct-card ct-grow")
        )

    def refresh(self) -> None:
        self._show(("", []))  # an earlier paragraph must not pass for the present one
        super().refresh()

    def _read(self) -> tuple[str, list[str]]:
        results = self._desk.results()
        return results.methods, results.warnings

    def _show(self, found: tuple[str, list[str]]) -> None:
        self._methods.say(found[0])
        self._warnings.say(*found[1])


def _offers(desk: Desk) -> list[Offer]:
    def text(make: Callable[[Results, str], str]) -> Callable[[Path], Any]:
        return lambda path: path.write_text(
            make(desk.results(), desk.experiment.folder.name), "utf-8", "replace"
        )

    def report(results: Results, title: str) -> str:
        return report_html(results, title, export.write_figures(results, None))

    return [
        Offer("Workbook", "results.xlsx", lambda path: export.write_workbook(desk.results(), path), "Excel"),
        Offer("Tables", "tables", lambda path: export.write_tables(desk.results(), path), "zip of CSV"),
        Offer(
            "All figures",
            "figures",
            lambda path: export.write_figures(desk.results(), path),
            "zip of SVG and PNG",
        ),
        Offer("Report", "report.html", text(report), "HTML"),
        Offer("Methods", "methods.txt", text(lambda results, _: results.methods), "text"),
        Offer("Notebook that repeats this", "repeat.ipynb", text(notebook_json), "Jupyter"),
        Offer(
            "Everything",
            "results",
            lambda path: export.write_all(desk.results(), desk.experiment.folder.name, path),
            "zip",
        ),
    ]
