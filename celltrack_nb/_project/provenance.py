"""Where a result came from."""

from typing import Protocol

from .._core.steps import Step


class RunSettings(Protocol):
    """What a project needs to know of `Settings`."""

    @property
    def input(self) -> str | None: ...
    @property
    def masks(self) -> str | None: ...
    @property
    def filters(self) -> tuple[Step, ...]: ...
    @property
    def classifier(self) -> Step | None: ...
    def python(self) -> str: ...
