"""The real data beside the checkout. It is no part of the project, so tests that need it skip without it."""

import importlib.util
import os
import shutil
from functools import cache
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("CELLTRACK_SHARED", Path(__file__).parents[2] / "shared"))
DATA = SHARED / "data"

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


def needs(found, reason):
    """Skips a test that lacks something, but not in CI, where that must fail it."""
    return pytest.mark.skipif(not found and not os.environ.get("CELLTRACK_NO_SKIPS"), reason=reason)


needs_data = needs(DATA.is_dir(), f"no real data in {DATA}")
needs_chromium = needs(CHROMIUM, "Chromium is not installed")

LINKING_CASES = {
    "worm-embryo-a": ("worm-embryo-a", 1, False),
    "worm-embryo-a, stride 2": ("worm-embryo-a", 2, False),
    "worm-embryo-b, noisy": ("worm-embryo-b", 1, True),
    "ascidian-a, stride 3": ("ascidian-a", 3, False),
    "ascidian-b, noisy": ("ascidian-b", 1, True),
    "myoblasts, stride 10": ("myoblasts", 10, False),
    "myoblasts, stride 5, noisy": ("myoblasts", 5, True),
    "breast-cancer, stride 4": ("breast-cancer", 4, False),
    "breast-cancer, stride 2, noisy": ("breast-cancer", 2, True),
}


@cache
def _tool():
    spec = importlib.util.spec_from_file_location("lineage_case", SHARED / "tools" / "lineage_case.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def linking_case(lineage, stride=1, noisy=False, seed=0):
    """The table of detections, and the truth's `id, previous_id`, of one case made from a real lineage."""
    import tempfile

    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        _tool().make(DATA / "lineages" / f"{lineage}.csv", Path(folder), stride, noisy, seed)
        return pd.read_csv(Path(folder) / "detections.csv"), pd.read_csv(Path(folder) / "truth.csv")


def score(truth, table, within=None):
    """The F1 of `cells`, `links` and `divisions`, and the share of `whole_tracks`."""
    return _tool().score(truth, table.astype({"previous_id": float}), within)
