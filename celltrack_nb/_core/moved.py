"""The modules in which 0.1.0 defined public names. Editors' auto-imports and pickles name them so."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NOW_IN = {
    **{
        name: f"_core.{name}" for name in ("calibration", "detections", "errors", "lineage", "masks", "movie")
    },
    **{name: f"_run.{name}" for name in ("batch", "project", "settings")},
    "pipeline": "_run.api",
    "detection.features": "_image.features",
    "detection.survey": "_image.survey",
}


class _Alias:
    """A finder and loader for `sys.meta_path` that answers an old name with the module itself."""

    def __init__(self, package: str) -> None:
        self.now_in = {f"{package}.{old}": f"{package}.{new}" for old, new in _NOW_IN.items()}

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self.now_in else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self.now_in[module.__name__])


def keep_importable(package: str) -> None:
    sys.meta_path.append(_Alias(package))
