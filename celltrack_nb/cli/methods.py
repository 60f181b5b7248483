"""`celltrack methods`: the steps and their settings, from the steps' own fields."""

import textwrap
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from .._core.errors import InputError
from .._core.steps import choices
from ..detection.base import Detector
from ..filters.base import Filter
from ..reasoners.base import Reasoner
from ..steps import Step

_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def listing(name: str | None) -> str:
    """Every method in a line, or all settings of those with this name."""
    families: list[type[Step]] = [Filter, Detector, Reasoner]
    steps = {family.kind: family.available() for family in families}
    if name is None:
        blocks = [
            "\n".join([f"--{kind}", *(_entry(name, _purpose(step)) for name, step in members.items())])
            for kind, members in steps.items()
        ]
        return "\n\n".join([*blocks, "`celltrack methods NAME` lists a method's settings."])
    found = [members[name] for members in steps.values() if name in members]
    if not found:
        known = list(dict.fromkeys(name for members in steps.values() for name in members))
        raise InputError(f"There is no method '{name}'. {choices(name, known)}")
    return "\n\n".join(map(_described, found))


def _purpose(step: type[Step]) -> str:
    return " ".join((step.__doc__ or "").strip().partition("\n\n")[0].split())


def _described(step: type[Step]) -> str:
    lines = [_entry(name, _meaning(field), 22) for name, field in step.model_fields.items()]
    heading = textwrap.fill(f"--{step.kind} {step.name}: {_purpose(step)}", 100)
    return "\n".join([heading, *(lines or ["  It has no settings."])])


def _meaning(field: FieldInfo) -> str:
    default = field.get_default(call_default_factory=True)
    facts = [f"default: {'auto' if default is None else repr(default) if default == '' else default}"]
    if isinstance(field.json_schema_extra, dict) and (unit := field.json_schema_extra.get("unit")):
        facts.append(f"in the data's unit of {unit}" if unit in ("length", "time") else f"in {unit}")
    for limit in field.metadata:
        facts += [f"{word} {getattr(limit, key)}" for key, word in _LIMITS.items() if hasattr(limit, key)]
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal:
            facts.append(f"one of {', '.join(map(str, get_args(kind)))}")
    return f"{field.description} ({'; '.join(facts)})"


def _entry(name: str, text: str, indent: int = 16) -> str:
    return textwrap.fill(text, 100, initial_indent=f"  {name} ".ljust(indent), subsequent_indent=" " * indent)
