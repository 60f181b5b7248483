"""experiment.toml: the movies with their conditions, and how they are tracked and measured."""

import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from ... import __version__, io
from ..._core.errors import InputError
from ..._core.files import reading, write_text
from ..._core.steps import choices
from ..._core.units import SECONDS, symbol
from ..._project import filter_file, settings_file
from ...analysis import unit_vector
from ...review import TrackFilter
from ..settings import Settings
from . import FORMAT, PLAN, PROJECTS

OWN_READING = ("spacing", "interval", "length_unit", "time_unit", "channel")
"""The settings that may differ from movie to movie."""
_PATHS = ("path", "masks")


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def checked(cls, values: dict[str, Any]) -> Self:
        try:
            return cls(**values)
        except ValidationError as error:
            problem = error.errors()[0]
            key = str(problem["loc"][0])
            if problem["type"] == "extra_forbidden":
                raise InputError(
                    f"There is no option '{key}'. {choices(key, list(cls.model_fields))}"
                ) from None
            why = problem["msg"].removeprefix("Value error, ").rstrip(".")
            raise InputError(f"'{key}' cannot be {values.get(key)!r}. {why}.") from None

    def changed(self, **changes: Any) -> Self:
        return self.checked(dict(self) | changes)


class Entry(_Model):
    """One movie."""

    name: str
    path: str
    kind: Literal["movie", "table", "tracks", "project"] = "movie"
    position: int | None = None
    label: str = ""
    """The position's name."""
    masks: str | None = None
    condition: str = ""
    replicate: str = ""
    guessed: tuple[Literal["condition", "replicate"], ...] = ("condition", "replicate")
    """Which of the two still follow the names of the files."""
    left_out: str = ""
    row: str = ""
    """Where a layout names it."""
    spacing: tuple[float, ...] | None = None
    interval: float | None = None
    length_unit: str | None = None
    time_unit: str | None = None
    channel: int | None = None

    @field_validator("name")
    @classmethod
    def _is_a_file_name(cls, name: str) -> str:
        if not name.strip(". ") or re.search(r"[/\\:\x00]", name):
            raise ValueError("It must do as a folder's name")
        return name

    @field_validator("condition", "replicate", "left_out")
    @classmethod
    def _on_one_line(cls, text: str) -> str:
        """Control characters would spoil an SVG."""
        return " ".join(re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f]", "", text).split())

    @property
    def title(self) -> str:
        return f"{self.name} ({self.row})" if self.row else self.name

    def project_in(self, folder: Path) -> Path:
        return Path(self.path) if self.kind == "project" else folder / PROJECTS / self.name

    def settings(self, common: Settings) -> Settings:
        """The experiment's settings as they hold for this movie."""
        own = {name: value for name in OWN_READING if (value := getattr(self, name)) is not None}
        own |= {"input": self.path, "masks": self.masks, "position": self.position}
        if self.kind == "tracks":
            return Settings(**{name: getattr(common, name) for name in OWN_READING} | own | {"channel": None})
        return common.with_settings(**own, **({"filters": ()} if self.masks else {}))


class Options(_Model):
    """See `Experiment.configure`."""

    control: str | None = None
    paired: bool | None = None
    ratio: bool = False
    measures: tuple[str, ...] | None = None
    unit_of_time: str | None = None
    direction: float | str | tuple[float, ...] | None = None
    channels: dict[str, int | str] | tuple[int | str, ...] | None = None
    ratios: tuple[tuple[str, str], ...] | None = None
    ring: float | None = Field(None, gt=0)
    background: float | None = None
    track_filter: dict[str, Any] | None = None

    @field_validator("track_filter", mode="before")
    @classmethod
    def _as_table(cls, given: Any) -> Any:
        shown = filter_file.from_table(given) if isinstance(given, dict) else given
        return filter_file.as_table(shown) or None if isinstance(shown, TrackFilter) else shown

    @property
    def shown(self) -> TrackFilter:
        return filter_file.from_table(self.track_filter or {})

    @field_validator("unit_of_time")
    @classmethod
    def _is_a_unit(cls, unit: str | None) -> str | None:
        if unit and symbol(unit) not in SECONDS:
            raise ValueError(f"The choices are: {', '.join(SECONDS)}")
        return symbol(unit) or None

    @field_validator("direction")
    @classmethod
    def _is_a_direction(cls, direction: Any) -> Any:
        if direction is not None:
            unit_vector(direction, len(direction) if isinstance(direction, tuple) else 2)
        return direction

    @property
    def for_measuring(self) -> dict[str, Any]:
        return self.model_dump(include={"channels", "ratios", "ring", "background"})


def named_channels(texts: list[str]) -> dict[str, int | str]:
    """From what a user types: "ERK=1" names a channel, and "GFP" or "1" only chooses one."""
    pairs = [[part.strip() for part in text.split("=", 1)] for text in texts if text.strip()]
    return {
        f"ch{pair[0]}" if pair[0].isdecimal() else pair[0]: int(pair[-1])
        if pair[-1].isdecimal()
        else pair[-1]
        for pair in pairs
    }


class Plan(NamedTuple):
    entries: tuple[Entry, ...]
    settings: Settings
    options: Options

    def entry(self, name: str) -> Entry:
        for entry in self.entries:
            if entry.name == name:
                return entry
        known = [entry.name for entry in self.entries]
        raise InputError(
            f"The experiment has no movie '{name}'. {choices(str(name), known[:20]) if known else ''}"
        )

    def with_entries(self, changed: list[Entry]) -> "Plan":
        """Each takes the place of the entry of its name, or else comes last."""
        return self._replace(entries=tuple({e.name: e for e in (*self.entries, *changed)}.values()))


def is_experiment(path: Any) -> bool:
    return os.path.isfile(os.path.join(path, PLAN))


def write(plan: Plan, folder: Path) -> None:
    movies = [entry.model_dump(exclude_defaults=True) for entry in plan.entries]
    for movie in movies:
        for key in movie.keys() & set(_PATHS):
            with suppress(ValueError):  # on another drive
                movie[f"{key}_relative"] = Path(os.path.relpath(movie[key], folder)).as_posix()
    document = {
        "format": FORMAT,
        "celltrack": __version__,
        "analysis": plan.options.model_dump(exclude_defaults=True),
        "tracking": settings_file.as_document(dict(plan.settings)),
        "movie": [dict(sorted(movie.items(), key=lambda item: item[0] != "name")) for movie in movies],
    }
    try:
        write_text(folder / PLAN, tomli_w.dumps(document))
    except UnicodeEncodeError as error:
        near = error.object[max(error.start - 30, 0) : error.start].rpartition("\n")[2]
        raise InputError(f"A file's name is no valid text after {near!r}; rename it.") from None


def read(folder: Path) -> Plan:
    with reading(folder / PLAN, "an experiment"):
        document = tomllib.loads((folder / PLAN).read_text("utf-8-sig"))
        if document["format"] > FORMAT:
            raise InputError(
                f"{folder} has format version {document['format']}, but celltrack-nb {__version__} reads "
                f"experiments up to {FORMAT}; upgrade celltrack-nb to open it."
            )
        try:
            entries = tuple(Entry.checked(_located(movie, folder)) for movie in document.get("movie", ()))
            if len({entry.name.casefold() for entry in entries}) < len(entries):
                raise InputError("Two movies have the same name.")
            settings = Settings(**settings_file.fields_in(document.get("tracking", {}), folder, None))
            return Plan(entries, settings, Options.checked(document.get("analysis", {})))
        except InputError as error:
            raise InputError(f"{PLAN}: {error}") from None


def _located(movie: dict[str, Any], folder: Path) -> dict[str, Any]:
    """With the paths that hold now: the experiment may have moved together with its movies, or alone."""
    for key in _PATHS:
        if relative := movie.pop(f"{key}_relative", None):
            beside = os.path.abspath(folder / relative)
            if beside != movie.get(key) and (os.path.exists(beside) or io.matching(beside)):
                movie[key] = beside
    return movie
