"""Import a package's public names on first use, so that `celltrack --help` loads no science."""

from collections.abc import Callable, Mapping
from importlib import import_module
from operator import attrgetter
from typing import Any


def lazy_attributes(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__` that finds each name in its home module; an empty home means a submodule."""

    def attribute(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if not homes[name]:
            return import_module(f"{package}.{name}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return attribute


def lazy_function(module: str, name: str) -> Callable[..., Any]:
    """A function of a module that is imported only when it is called. `name` may have dots."""
    return lambda *given, **named: attrgetter(name)(import_module(module))(*given, **named)
