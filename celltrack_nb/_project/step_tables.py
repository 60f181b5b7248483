"""Steps as plain tables of a name and settings, for TOML, JSON and the command line."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from .. import detection
from .._core.errors import InputError
from .._core.steps import Step, choices
from ..detection.base import Detector
from ..filters.base import Filter
from ..reasoners.base import Reasoner

S = TypeVar("S", bound=Step)

FAMILIES: dict[str, type[Step]] = {"filter": Filter, "detector": Detector, "reasoner": Reasoner}


def step_class(family: type[S], name: str) -> type[S]:
    """The member of a family with that name, found without importing all others where that is possible."""
    package = import_module(family.__module__.rpartition(".")[0])
    member = getattr(package, name.title().replace("-", ""), None)
    if isinstance(member, type) and issubclass(member, family) and getattr(member, "name", "") == name:
        return member
    members = family.available()
    if name not in members:
        raise InputError(f"There is no {family.kind} '{name}'. {choices(name, list(members))}")
    return members[name]


def typed(step: type[Step], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings from text or TOML, which have no None. "auto" stands for it, as "none" does for a number."""

    def accepts(key: str, value: Any) -> bool:
        try:
            TypeAdapter(step.model_fields[key].rebuild_annotation()).validate_python(value)
        except ValidationError:
            return False
        return True

    def unset(key: str, value: Any) -> bool:
        word = value.lower() if isinstance(value, str) and key in step.model_fields else ""
        return (word == "auto" or (word == "none" and not accepts(key, value))) and accepts(key, None)

    return {key: None if unset(key, value) else value for key, value in settings.items()}


def step_table(step: Step) -> dict[str, Any]:
    return {"name": step.name, **step.model_dump(mode="json")}


def plain(value: Any, none: Any = None) -> Any:
    """A value in the types that TOML and JSON have."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, none) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, none) for item in value]
    if isinstance(value, str):  # a file name need not be valid Unicode
        return value.encode(errors="replace").decode()
    return none if value is None else value if isinstance(value, int | float) else str(value)


def step_from(kind: str, table: Any) -> Step:
    """A step from its name, or from a table of its name and settings."""
    settings = {"name": table} if isinstance(table, str) else dict(as_table(table, kind))
    name = str(settings.pop("name", "auto"))
    step: type[Step]
    if kind == "classifier":
        step = detection.ObjectClassifier
    elif (kind, name) == ("detector", "function"):
        from ..detection.labels import Function

        step = Function
    else:
        step = step_class(FAMILIES[kind], name)
    return step(**typed(step, settings))


def as_table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"'{name}' must be a table that starts with [{name}], not {value!r}.")
    return value
