"""What the parts of files' names count: by the user's pattern, by an instrument's rule, or by a guess."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.files import natural_key
from ..._core.units import SECONDS, symbol
from .instruments import NAMINGS, stem, without_extras
from .stamps import DATE, STAMP, seconds_in

_FIELDS = {"T": "time t frame", "Z": "z slice", "C": "channel c", "P": "position p well field"}
_WORDS = {
    "T": "t time timepoint tp frame sk day cycle part chunk",
    "Z": "z slice plane zs zstep",
    "C": "c ch chn channel w wavelength",
    "P": "p s xy pos position well field fld fov site series scene tile point stage",
}
_ALSO_FRAMES = ("p", "s", "series")  # words that count frames where nothing else varies
_ROWS, _COLUMNS = tuple("ABDEGH"), 24  # of a plate, without the letters that stand for frame or channel
_WAVELENGTHS = range(340, 800)  # nm
_FEW_SERIES = 8  # more kinds of name than this are no channels
_NUMBER = r"(?<![0-9])(?<![Cc][Yy])[0-9]+"  # Cy5 is a word
_PARTS = re.compile(f"((?<![0-9]){STAMP}|{_NUMBER})")
_PARTS_AND_WELLS = re.compile(
    f"((?<![0-9]){STAMP}|(?:(?<![A-Za-z])|(?<=[Ww]ell))[A-Pa-p][0-9]{{1,2}}(?![0-9])|{_NUMBER})"
)


class Part(NamedTuple):
    axis: str
    """T, Z, C or P; Q while it is not known, and * if it means nothing."""
    values: list[str]
    word: str = ""


@dataclass(frozen=True)
class Naming:
    files: list[str]
    parts: list[Part]
    pattern: str = ""
    notes: list[str] = field(default_factory=list)
    timed: bool = True
    """Whether the names say which part is the time, so that it is no guess."""
    by_series: bool = False
    """Whether the channels are only series of names that differ in their words."""

    def keys(self, axis: str) -> list[tuple[str, ...]]:
        """What each file's name says of this axis."""
        own = [part for part in self.parts if part.axis == axis]
        columns = [
            [part.word * (part.word not in ("stamp", "date")) + value for value in part.values]
            if axis == "P"
            else part.values
            for part in own
        ]
        return list(zip(*columns, strict=True)) or [()] * len(self.files)


def by_pattern(files: Sequence[str], pattern: str, name: str) -> Naming:
    """`pattern` is as in "{well}_t{time}_{channel}.tif". * is anything, and {time:min} counts minutes."""
    pieces = re.split(r"\{([^{}]*)\}", pattern.replace("\\", "/"))
    fields, expression = [_field(text) for text in pieces[1::2]], ""
    for literal, (axis, unit) in zip(pieces[::2], [*fields, ("", "")], strict=True):
        value = {"T": r"\d+(?:\.\d+)?" if unit else rf"{STAMP}|\d+", "Z": r"\d+"}.get(axis, "[^/]+?")
        expression += re.escape(literal).replace(r"\*", "[^/]*?") + f"({value})" * bool(axis)
    rule = re.compile(rf"(?:.*/)?{expression}(?:\.[A-Za-z0-9.]+)?", re.IGNORECASE)
    found = {file: match for file in files if (match := rule.fullmatch(file))}
    if not found:
        raise InputError(f"No file of {name} is named as '{pattern}'; one is called {files[0]}.")
    kept, notes = without_extras(list(found))
    parts = [
        Part(axis, [found[file][number] + unit for file in kept])
        for number, (axis, unit) in enumerate(fields, 1)
    ]
    return Naming(kept, _varying(parts), pattern, notes + _left_out(files, found))


def _field(text: str) -> tuple[str, str]:
    word, _, unit = text.lower().partition(":")
    axis = next((axis for axis, words in _FIELDS.items() if word in words.split()), None)
    if axis is None or (unit and (axis != "T" or symbol(unit) not in SECONDS or symbol(unit) == "µs")):
        raise InputError(
            f"The pattern of names cannot hold {{{text}}}; use {{time}}, {{z}}, {{channel}}, {{position}}, "
            "{time:min} for a number of minutes (or ms, s, h, d), and * for anything."
        )
    return axis, symbol(unit)


def guessed(files: Sequence[str], name: str) -> Naming:
    files, notes = without_extras(sorted(files))
    for title, rule in NAMINGS.items():
        found = {file: match for file in files if (match := re.fullmatch(rule, stem(file)))}
        if 2 * len(found) > len(files):
            naming = _of_instrument(found, title)
            notes.append(f"The names were read as {title}'s: {naming.pattern}.")
            break
    else:
        naming = _by_words(files, name)
    return replace(naming, notes=notes + _left_out(files, naming.files) + naming.notes)


def _left_out(files: Sequence[str], kept: Iterable[str]) -> list[str]:
    others = set(files).difference(kept)
    return (
        [f"{len(others):,} file(s) named unlike the rest were left out, such as {min(others)}."]
        if others
        else []
    )


def _varying(parts: Iterable[Part]) -> list[Part]:
    return [part for part in parts if len(set(part.values)) > 1]


def _shown(axis: str) -> str:
    return f"{{{_FIELDS[axis].split()[0]}}}" if axis in _FIELDS else "*"


def _of_instrument(found: dict[str, re.Match[str]], title: str) -> Naming:
    groups = {file: match.groupdict("") for file, match in found.items()}
    kinds = {own.get("kind", "") for own in groups.values()}
    raw = min(kinds, key=lambda kind: (not kind.endswith("R"), len(kind), kind))
    # Beside its slices ImageXpress keeps their projection, as ZStep_0 or outside the steps' folders.
    sliced = title == "ImageXpress" and any(own["Z"].strip("0") for own in groups.values())
    files = [
        f for f, own in groups.items() if own.get("kind", "") == raw and (not sliced or own["Z"].strip("0"))
    ]
    first, parts, pattern = found[files[0]], list[Part](), files[0]
    for group in sorted(groups[files[0]], key=first.start, reverse=True):
        values, axis = [groups[file][group] for file in files], group[0] if group[0].isupper() else "*"
        if len(set(values)) == 1:
            continue
        if group.startswith("base"):
            # Incucyte is told a prefix for each channel. Anywhere else another name is another experiment.
            worded = len({re.sub(r"\d", "", value) for value in set(values)}) > 1
            axis = "C" if title == "Incucyte" and worded else "P"
        parts.insert(0, Part(axis, [value.strip("_/") for value in values]))
        start, end = first.start(group), first.start(group) + len(values[0].rstrip("_/"))
        pattern = pattern[:start] + _shown(axis) + pattern[end:] if start >= 0 else pattern
    return Naming(files, parts, pattern)


def _by_words(files: list[str], name: str) -> Naming:
    """Numbers count what the word before them says, and names that differ in their words are channels."""
    pieces, series = _split(files, _PARTS)
    if len(series) > 1 and len((with_wells := _split(files, _PARTS_AND_WELLS))[1]) < len(series):
        pieces, series = with_wells
    longest = max(map(len, series))
    series = [members for members in series if 2 * len(members) > longest]
    found = [_numbers_of([pieces[file] for file in members]) for members in series]
    counted = any(part.axis == "T" for part in found[0].values())
    if (
        longest == 1
        or (len(series) > _FEW_SERIES and not counted)
        or (2 * longest < len(files) and len(series) == 1 and not counted)
    ):
        note = "The files are not numbered alike, so they were read in name order."
        return Naming(files, [Part("T", list(map(stem, files)))], "", [note] * (len(files) > 1), timed=False)
    if len({tuple(part.axis for part in own.values()) for own in found}) > 1:
        example = re.sub(r"[0-9]+", "*", series[-1][0])
        raise InputError(f"{name} holds several series. Choose one with a pattern such as '{example}'.")
    columns = zip(*(own.values() for own in found), strict=True)
    parts = [own[0]._replace(values=[value for part in own for value in part.values]) for own in columns]
    firsts = [
        [f"\0{[*own].index(at)}\0" if at in own else piece for at, piece in enumerate(pieces[members[0]])]
        for own, members in zip(found, series, strict=True)
    ]
    template, labels = _common(["".join(first) for first in firsts], len(parts))
    if len(series) > 1:
        apart = any(part.axis == "C" for part in parts) or "/" in template.partition(f"\0{len(parts)}\0")[2]
        values = [label for label, members in zip(labels, series, strict=True) for _ in members]
        parts.append(Part("P" if apart else "C", values))
    template += series[0][0][len(stem(series[0][0])) :]

    def pattern(parts: Sequence[Part]) -> str:
        return re.sub("\0([0-9]+)\0", lambda number: _shown(parts[int(number[1])].axis), template)

    if (settled := _settled(parts)) is None:
        unknown = [at for at, part in enumerate(parts) if part.axis == "Q"]
        clock = max(unknown, key=lambda at: (len(set(parts[at].values)), at))
        likely = [
            part._replace(axis=part.axis.replace("Q", "T" if at == clock else "P"))
            for at, part in enumerate(parts)
        ]
        raise InputError(
            f"{len(unknown)} numbers vary in names such as {series[0][0]}, and nothing tells which is "
            f"the time. Say what each counts with a pattern of names, such as '{pattern(likely)}'."
        )
    meanings = ", ".join(
        f"{channel} is {label}" for channel, label in enumerate(sorted(labels, key=natural_key))
    )
    by_series = len(series) > 1 and parts[-1].axis == "C"
    notes = [f"Each series of names is a channel: {meanings}."] * by_series
    if len(parts) > 1 or (parts and parts[0].axis != "Q" and settled[0].axis != parts[0].axis):
        notes.append(
            f"The names were read as {pattern(settled)}. Give another pattern of names if that is wrong."
        )
    timed = any(part.axis == "T" for part in parts)
    return Naming(
        [file for members in series for file in members], settled, pattern(settled), notes, timed, by_series
    )


def _split(files: list[str], rule: re.Pattern[str]) -> tuple[dict[str, list[str]], list[list[str]]]:
    """Each name as words and numbers in turn, and the files whose words are the same."""
    pieces = {file: rule.split(stem(file)) for file in files}
    series = defaultdict(list)
    for file, own in pieces.items():
        series["\0".join(own[::2]).casefold()].append(file)
    return pieces, list(series.values())


def _numbers_of(names: list[list[str]]) -> dict[int, Part]:
    """The numbers that vary in one series of names, by their place among its pieces."""
    parts = {}
    for at in range(1, len(names[0]), 2):
        values = [pieces[at] for pieces in names]
        if len(distinct := sorted(set(values))) == 1:
            continue
        letters = {value[0] for value in distinct if value[0].isalpha()}
        word = (re.findall("([A-Za-z]+)[-_ =]?$", names[0][at - 1] + min(letters, default="")) or [""])[0]
        axis = next((axis for axis, words in _WORDS.items() if word.lower() in words.split()), "Q")
        # NIS writes its counters straight after the name, as in expt01xy1c1.
        if axis == "Q" and (glued := re.search("(xy|[tzc])$", word)):
            is_counter = glued[1] == "xy" or names[0][at + 1] in ("t", "xy", "z", "c")
            axis = glued[1].upper().replace("XY", "P") if is_counter else axis
        if len(letters) > 1:
            axis, word = "P", ""
        elif not letters and seconds_in(distinct) is not None:
            axis, word = ("Q", "date") if re.fullmatch(DATE, distinct[0]) else ("T", "stamp")
        elif word == "C" and all(re.fullmatch("0[2-9]|[12][0-9]", value) for value in distinct):
            axis = "P"  # wells of row C; channels would count from 0 or 1
        elif (
            axis == "Q" and not letters and len(distinct) <= _FEW_SERIES and names[0][at + 1].startswith("nm")
        ):
            axis = (
                "C" if all(value.isdecimal() and int(value) in _WAVELENGTHS for value in distinct) else axis
            )
        parts[at] = Part(axis, values, "" if letters else word)
    return parts


def _common(templates: list[str], number: int) -> tuple[str, list[str]]:
    """One template for several series, with a field of this number where they differ, and what is there."""
    if len(templates) == 1:
        return templates[0], [""]
    head = re.sub("[A-Za-z0-9]+$", "", _start_of(templates))
    rests = [template[len(head) :] for template in templates]
    tail = re.sub("^[A-Za-z0-9]+", "", _start_of([rest[::-1] for rest in rests])[::-1])
    labels = [re.sub("\0[0-9]+\0", "*", rest.removesuffix(tail)).strip("_- ") for rest in rests]
    return f"{head}\0{number}\0{tail}", labels


def _start_of(texts: list[str]) -> str:
    return "".join(
        letters[0] for letters in takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    )


def _settled(parts: list[Part]) -> list[Part] | None:
    """With an axis for every number that no word explains, or None if the names leave the time open."""
    parts = list(parts)

    def those(axes: str) -> list[int]:
        return [at for at, part in enumerate(parts) if part.axis in axes]

    def give(at: int, axis: str) -> None:
        parts[at] = parts[at]._replace(axis=axis)

    def tell(given: list[int], other: int) -> bool:
        """Whether these parts leave the other one no choice."""
        keys = list(zip(*(parts[at].values for at in given), strict=True))
        return bool(keys) and len(set(keys)) == len(set(zip(keys, parts[other].values, strict=True)))

    def keeps_step(other: int, clock: list[int]) -> bool:
        """Whether the other part only ever moves on with time, as the number of a recording's piece does."""
        order = sorted(
            zip(*(map(natural_key, parts[at].values) for at in clock), parts[other].values, strict=True)
        )
        runs = sum(1 for _ in groupby(row[-1] for row in order))
        return tell(clock, other) and runs == len(set(parts[other].values))

    if len(parts) == 1 and parts[0].word.lower() in _ALSO_FRAMES:
        give(0, "T")
    elif (
        len(parts) == 1
        and parts[0].word in _ROWS
        and all(len(n) <= 2 and 0 < int(n) <= _COLUMNS for n in parts[0].values)
    ):
        give(0, "P")
    for at in those("T"):
        others = [other for other in those("T") if other != at]
        if parts[at].word != "stamp" and tell(others, at):
            give(at, "*")
        elif parts[at].word == "stamp" and not all(tell([at], other) for other in others):
            give(at, "P")  # when a movie began, or how long after a treatment
    if not those("T") and those("Q"):
        # A capital, as in B2, is a well, and f or m a field, if another number is left to be the time.
        plain = [at for at in those("Q") if not re.fullmatch("[A-Pfm]|date", parts[at].word)] or those("Q")
        known = [at for at in those("ZCPQ") if at not in plain]
        clocks = (
            at
            for at in plain
            if all(at == other or tell(known, other) or keeps_step(other, [at]) for other in plain)
        )
        if (clock := next(clocks, None)) is None:
            return None
        give(clock, "T")
        for at in plain[: plain.index(clock)]:  # hours before minutes, which start anew
            rows = sorted(zip(*(map(natural_key, parts[own].values) for own in (at, clock)), strict=True))
            if not tell(known, at) and any(a[1] > b[1] for a, b in pairwise(rows)):
                give(at, "T")
    for at in those("Q"):
        each_its_own = len(set(parts[at].values)) == len(parts[at].values)
        give(at, "*" if each_its_own or tell(those("ZCP"), at) or keeps_step(at, those("T")) else "P")
    return parts
