"""Conditions and replicates from the names of files and folders."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from .plan import Entry

_START, _END = r"(?<![^\W_])", r"(?![^\W_]|\.\d)"
_JOIN = r"[ _-]?"


def _counter(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?i){_START}(?:{words}){_JOIN}\d+{_END}")


# The first that varies is taken. Any others stay with the condition: in day3_rep2, the day is an age.
_REPLICATES = (
    _counter("biorep|replicate|repeat|rep"),
    _counter("experiment|exp|batch|donor|mouse"),
    re.compile(rf"{_START}(?:20\d\d([-_.]?)[01]\d\1[0-3]\d|[0-3]\d[01]\d[0-3]\d){_END}"),
    _counter("day|run|plate"),
    re.compile(rf"{_START}(?:[nrd]|[NR])\d{{1,2}}{_END}"),
)
_FIELD = re.compile(
    rf"(?i){_START}(?:(?:position|pos|fov|field|site|scene|series|tile|xy|well){_JOIN}|[fs]|p(?=\d\b))\d+{_END}"
)
_WELL = re.compile(rf"{_START}(?:[Ww]ell{_JOIN})?([A-P])(?:0?[1-9]|1\d|2[0-4]){_END}")
_LAST_NUMBER = re.compile(r"(?<![\d.])\d+(?=[\W_]*$)")
_BETWEEN_WORDS = re.compile(r"[/_\s]+|(?<!\d)\.|\.(?!\d)|(?<=[\w/])-(?=[\w/])")


def guessed(entries: Sequence[Entry]) -> tuple[list[Entry], list[str]]:
    """The entries with a new guess wherever the user has not chosen, and notes on what to check."""
    if not any(entry.guessed for entry in entries):
        return list(entries), []
    names, notes = [_FIELD.sub("/", name) for name in _names(entries)], []
    wells = [_WELL.search(name) for name in names]
    if all(wells):
        names = [_WELL.sub("/", name) for name in names]
    found = (_split(names, pattern) for pattern in _REPLICATES)
    if not (split := next(filter(None, found), None)) and (split := _by_last_number(names)):
        notes.append(
            "The last number in each name was taken as its replicate. If it counts fields or wells of one "
            "day instead, give those the same replicate."
        )
    names, replicates = split or (names, ["1"] * len(names))
    conditions = _telling_parts(names)
    if len(set(conditions)) == 1 and all(wells):
        conditions = [f"row {well[1]}" for well in wells if well]
        notes.append("The names give only wells, so each row of the plate was taken as a condition.")
    guesses = ({"condition": c, "replicate": r} for c, r in zip(conditions, replicates, strict=True))
    changed = [
        e.changed(**{key: guess[key] for key in e.guessed}) for e, guess in zip(entries, guesses, strict=True)
    ]
    return changed, notes


def _names(entries: Sequence[Entry]) -> list[str]:
    """Each path from the folder that all share, without its suffix and with its position's name."""
    paths = [Path(entry.path) for entry in entries]
    shared = len(
        list(
            takewhile(lambda parts: len(set(parts)) == 1, zip(*(p.parent.parts for p in paths), strict=False))
        )
    )
    stems = [path.name if path.is_dir() and path.suffix != ".zarr" else path.stem for path in paths]
    return [
        "/".join(
            [
                *path.parent.parts[shared:],
                stem.removesuffix(".ome"),
                entry.label.strip("0123456789") and entry.label,
            ]
        )
        for entry, path, stem in zip(entries, paths, stems, strict=True)
    ]


def _split(names: list[str], pattern: re.Pattern[str]) -> tuple[list[str], list[str]] | None:
    """The names without this part, and the parts; None unless all have one and they differ."""
    parts = [found[0] for name in names if (found := pattern.search(name))]
    spellings: dict[str, str] = {}
    parts = [spellings.setdefault(re.sub(r"[\W_]|(?<!\d)0+", "", part.lower()), part) for part in parts]
    if len(parts) < len(names) or len(spellings) < 2:
        return None
    return [pattern.sub("/", name) for name in names], parts


def _by_last_number(names: list[str]) -> tuple[list[str], list[str]] | None:
    """One that is joined to a word must recur under another, as in ctrl1 and drug1 but not p53 and p21."""
    if not (split := _split(names, _LAST_NUMBER)):
        return None
    is_joined = any(re.search(r"[^\W\d_]\d+[\W_]*$", name) for name in names)
    recurs = len(set(zip(*split, strict=True))) > len(set(split[1]))
    return split if recurs or not is_joined else None


def _telling_parts(names: list[str]) -> list[str]:
    """The words of each name that not all have."""
    words = [{word.casefold(): word for word in _BETWEEN_WORDS.split(name) if word} for name in names]
    common = set.intersection(*map(set, words))
    spellings: dict[str, str] = {}
    # In "cells" beside "cells_drug", the first has no word of its own.
    own = [[word for key, word in each.items() if key not in common] or [*each.values()] for each in words]
    return [spellings.setdefault(text.casefold(), text) for text in (" ".join(each) or "all" for each in own)]
