"""Steps 1 and 2: which movies there are, and how well each was tracked."""

import base64
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

import celltrack_nb as ct
from celltrack_nb._run.experiment.finding import holds_cells
from celltrack_nb._run.experiment.plan import Entry, is_experiment
from celltrack_nb._run.experiment.survey import Survey
from celltrack_nb._run.settings import keyword_arguments
from celltrack_nb.io import write_csv

from ...panels.work import side
from ...parts.base import Fold, Text, column, heading, hint, reveal, row
from ...parts.files import Browser
from ...parts.movies import Movies
from ...parts.table import cell_text
from ...parts.transfers import Downloads, Offer, Upload
from .desk import Desk, Step

_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".xlsm")


class _Browser(Browser):
    """Any folder can be added, and a click on an experiment's opens it."""

    def enter(self, path: Path) -> None:
        super().enter(path)
        self._whole.description, self._whole.tooltip = "Add this whole folder", "With all that is under it"
        reveal(self._whole, True)

    def _pick(self, name: str) -> None:
        if is_experiment(path := self._folder.inside(self.here / name)):
            self._chosen(path)
        else:
            super()._pick(name)


class Layout(Step):
    def __init__(self, desk: Desk, open_experiment: Callable[[Path], Any]) -> None:
        self._open_experiment = open_experiment
        self._browser = _Browser(desk.folder, desk.status, self._choose)
        self._as_masks = w.Checkbox(description="They are label images", indent=False)
        self.scheduler = w.Text(
            description="Dask scheduler", placeholder="this machine", _dom_classes=["ct-field"]
        )
        self._movies = Movies(
            desk.status.guard(desk.act), cards=False, empty="Add movies from the list on the left."
        )
        self._design, self._settings = Text(style="ct-callout ct-brief-notes"), hint().add_class("ct-grow")
        layout = Offer(
            "Download the layout", "layout.csv", lambda path: write_csv(desk.experiment.layout, path)
        )
        controls = side(
            heading("Add movies, tracks or a layout"),
            self._browser,
            self._as_masks,
            Upload(desk.folder, desk.status, self._choose),
            Fold("Computing", self.scheduler),
        )
        advice = hint(
            "Check the conditions and replicates. A replicate is an independent repeat, such as a day; "
            "fields and wells of one repeat share its name. An edit of one ticked row holds for them all."
        )
        foot = row(self._settings, Downloads(desk.status, [layout]))
        super().__init__(
            desk, controls, column(advice, self._movies, self._design, foot, style="ct-card ct-grow")
        )

    def _choose(self, path: Path) -> None:
        self._browser.refresh()
        if is_experiment(path):
            self._open_experiment(path)
            return
        here, as_masks = self._browser.here, self._as_masks.value

        def add(experiment: ct.Experiment) -> None:
            if path.suffix.lower() in _TABLES and not holds_cells(path):
                experiment.read_layout(path, movies=here)
            else:
                experiment.add(path, as_masks=as_masks)

        self._desk.change("Adding", add)

    def _read(self) -> Survey:
        return Survey(self._desk.experiment.folder, self._desk.experiment._plan)

    def _show(self, survey: Survey) -> None:
        entries = survey.plan.entries
        status = {name: "done" if state == "changed" else state for name, state in survey.status.items()}
        rows = [
            e.model_dump(include={"name", "condition", "replicate"})
            | {"file": e.path, "status": status[e.name]}
            for e in entries
        ]
        self._movies.show(rows)
        self._design.say(_design([entry for entry in entries if not entry.left_out]))
        chosen = [
            text.partition("(")[0] if len(text) > 80 else text
            for text in keyword_arguments(survey.plan.settings)
        ]
        self._settings.say(
            f"Settings: {', '.join(chosen) or 'all automatic'}. Tune chooses others on one movie."
        )


def _design(entries: list[Entry]) -> str:
    groups: dict[str, set[str]] = {}
    for entry in entries:
        groups.setdefault(entry.condition, set()).add(entry.replicate)
    counts = " · ".join(f"{name}: {len(own)} replicate{'s' * (len(own) > 1)}" for name, own in groups.items())
    is_unreplicated = any(len(own) < 2 for own in groups.values())
    return counts + ". A condition with one replicate gets no p-value." * is_unreplicated


class Check(Step):
    def __init__(self, desk: Desk) -> None:
        self._cards = Movies(desk.status.guard(desk.act), cards=True, empty="There are no movies yet.")
        self._summary = Text(style="ct-callout")
        super().__init__(desk, column(self._summary, self._cards, style="ct-grow"))

    def _read(self) -> list[dict[str, Any]]:
        survey = self._desk.experiment._survey()
        quality = survey.quality()
        entries = zip(survey.plan.entries, quality.itertuples(), strict=True)
        pictures = {name: survey.store.picture(survey.plan.entry(name)) for name in survey.profiles}
        cards = [_card(own, quality.attrs["units"], pictures.get(entry.name, b"")) for entry, own in entries]
        return sorted(cards, key=lambda card: not card["flags"])

    def _show(self, cards: list[dict[str, Any]]) -> None:
        self._cards.show(cards)
        counts = pd.Series([card["status"] for card in cards], dtype=object).value_counts()
        flagged = sum(bool(card["flags"]) and not card["left_out"] for card in cards)
        advice = (
            f"Look first at the {flagged} with a note." if flagged else "Click a picture to review its movie."
        )
        advice = "Track all works through those that wait." if "waiting" in counts else advice
        self._summary.say(
            f"{', '.join(f'{n} {name}' for name, n in counts.items())}. {advice}" if cards else ""
        )


def _card(movie: Any, units: dict[str, str], picture: bytes) -> dict[str, Any]:
    facts = []
    if pd.notna(movie.cells):
        facts = [f"{movie.cells:,.0f} cells", f"{movie.divisions:,} divisions"]
        facts += [f"{cell_text(movie.speed)} {units['speed']}"] if pd.notna(movie.speed) else []
        facts += [f"{movie.wrong_links:.1%} wrong links expected"] if pd.notna(movie.wrong_links) else []
        facts += [f"{movie.corrections:,} corrected"] if movie.corrections else []
    flags = [movie.left_out and f"Left out: {movie.left_out}", movie.warnings, movie.outlier]
    return {
        "name": movie.movie,
        "group": f"{movie.condition} · {movie.replicate}",
        "status": movie.status,
        "left_out": bool(movie.left_out),
        "facts": " · ".join(fact.replace(" ", "\u00a0", 1) for fact in facts),
        "flags": list(filter(None, flags)),
        "picture": f"data:image/jpeg;base64,{base64.b64encode(picture).decode()}" if picture else "",
    }
