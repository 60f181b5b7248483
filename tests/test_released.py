"""A program that was written against a release keeps working."""

import json
import pickle
from importlib import import_module
from pathlib import Path

import pytest

import celltrack_nb as ct
from tests.released import EXTENDING, surface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))


def accepts_calls_of(now, then):
    """Earlier parameters keep their names, places and defaults, and new ones can be left out."""
    now, then = (text.split(", ") if text else [] for text in (now, then))
    by_place = [word for word in then[: [*then, "*"].index("*")] if not word.startswith("**")]
    kept = all(word in now or any(new.startswith(f"{word}=") for new in now) for word in then if word != "*")
    in_order = all(
        new.partition("=")[0] == old.partition("=")[0] for new, old in zip(now, by_place, strict=False)
    )
    return kept and in_order and all("=" in word or "*" in word or word in then for word in now)


def test_released_names_signatures_settings_and_flags_remain():
    now = surface()
    assert [name for name in RELEASED if name not in now] == []
    assert {name: now[name] for name, then in RELEASED.items() if not accepts_calls_of(now[name], then)} == {}


@pytest.mark.parametrize(
    "now", ["b=1, a, *, c=2", "a, *, b=1, c=2", "a, b=3, *, c=2", "a, b=1", "a, b=1, *, c=2, d"]
)
def test_the_check_sees_a_break(now):
    assert accepts_calls_of("a, b=1, e=0, *, d=4, c=2", "a, b=1, *, c=2")
    assert not accepts_calls_of(now, "a, b=1, *, c=2")


@pytest.mark.parametrize("module", EXTENDING)
def test_what_a_new_reasoner_imports_is_declared_public(module):
    assert set(EXTENDING[module]) <= set(import_module(module).__all__)


def test_the_modules_that_defined_public_names_can_still_be_imported():
    from celltrack_nb.errors import InputError
    from celltrack_nb.pipeline import track

    assert (InputError, track) == (ct.InputError, ct.track)
    assert pickle.loads(b"ccelltrack_nb.lineage\nLineage\n.") is ct.Lineage
