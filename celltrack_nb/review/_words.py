"""Reasons and runners-up as plain sentences."""

import math

import numpy as np

from ._draft import Draft
from ._scales import Scales


def percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


class Words:
    def __init__(self, draft: Draft, scales: Scales) -> None:
        self.draft, self.scales = draft, scales
        self._unit = draft.original.calibration.length_unit
        linked = np.flatnonzero(draft.previous >= 0)
        self._child = np.full(draft.n, -1)
        self._child[draft.previous[linked]] = linked
        self._id, self._frame = draft.ids.item, draft.frames.item  # plain numbers format several times faster

    def cell(self, row: int) -> str:
        return f"cell {self._id(row)} (frame {self._frame(row)})"

    def _length(self, length: float) -> str:
        return f"{float(f'{length:.3g}'):g} {self._unit}"

    def _distance(self, a: int, b: int) -> float:
        return math.dist(self.draft.positions[a].tolist(), self.draft.positions[b].tolist())

    def _missed(self, a: int, b: int) -> int:
        return abs(self._frame(b) - self._frame(a)) // self.scales.stride - 1

    def link(self, row: int, certainty: float) -> str:
        source = self.draft.previous.item(row)
        text = f"The link from {self.cell(source)} to {self.cell(row)} is {percent(certainty)} certain."
        if (missed := self._missed(source, row)) > 0:
            return f"{text} It bridges {counted(missed, 'missed frame')}."
        if (length := self._distance(source, row)) > 3 * self.scales.step > 0:
            times = length / self.scales.step
            return f"{text} The step of {self._length(length)} is {times:.0f} times the usual."
        return text

    def division(self, mother: int, certainty: float) -> str:
        daughters = self.draft.children(mother)
        text = f"The division of {self.cell(mother)} into {' and '.join(map(self.cell, daughters))}"
        if len(daughters) > 2:
            return f"{text} has {len(daughters)} daughters."
        return f"{text} is {percent(certainty)} certain."

    def short_cycle(self, cycle: int, usual: float) -> str:
        text = f"It comes only {counted(cycle, 'frame')} after the last division"
        return f"{text}." if np.isnan(usual) else f"{text}; the usual cycle takes {usual:.0f}."

    def size_change(self, factor: float) -> str:
        return f"The cell suddenly {'grows' if factor > 1 else 'shrinks'} to {factor:.2g} times its size."

    def fault(self, rows: list[int]) -> str:
        if len(rows) > 1 and self.draft.previous[rows[0]] == self.draft.previous[rows[1]] >= 0:
            return (
                f"Cell {self._id(rows[0])} and its sister, {self.cell(rows[1])}, touch and may be one cell."
            )
        if len(rows) > 1:
            return (
                f"The size of {self.cell(rows[0])} does not fit its track, but would together with "
                f"cell {self._id(rows[1])}, which it touches."
            )
        return f"The outline of {self.cell(rows[0])} is as large as this cell and a neighbour together."

    def jolt(self, frame: int) -> str:
        return f"All cells jump at once in frame {frame}, as if the stage was jolted. Check the links there."

    def rejected(self, row: int, certainty: float) -> str:
        return f"The rejection of {self.cell(row)} as a false detection is {percent(certainty)} certain."

    def loose_end(self, port: int, in_mid_field: bool, candidate: int) -> str:
        row, arrives = divmod(port, 2)
        where = "in mid-field" if in_mid_field else "near the edge"
        text = f"A track {'starts' if arrives else 'ends'} {where} with {self.cell(row)}."
        if candidate < 0:
            return f"{text} Nothing was detected in the frames just {'before' if arrives else 'after'}."
        distance = self._length(self._distance(row, candidate))
        why = self._why_not(*((candidate, row) if arrives else (row, candidate)), candidate)
        return f"{text} The nearest candidate is {self.cell(candidate)}, {distance} away, but {why}."

    def _why_not(self, a: int, b: int, candidate: int) -> str:
        draft, scales, length = self.draft, self.scales, self._distance(a, b)
        if (a, b) in draft.rules.cuts:
            return "that link was cut"
        if not draft.kept[candidate]:
            return "it was rejected as a false detection"
        if scales.gate is not None and length > scales.gate:
            return f"that is beyond the gate of {self._length(scales.gate)}"
        if draft.previous[b] >= 0:
            return f"it already comes from {self.cell(draft.previous[b])}"
        if self._child[a] >= 0:
            return f"it already goes on to {self.cell(self._child[a])}"
        missed = self._missed(a, b)
        if scales.max_gap is not None and missed and draft.frames[b] - draft.frames[a] > scales.max_gap + 1:
            return f"that would bridge {counted(missed, 'missed frame')}, and max_gap is {scales.max_gap}"
        if length > 2.5 * scales.step * math.sqrt(missed + 1) > 0:
            return f"that is {length / scales.step:.0f} times the usual step"
        if missed:
            return f"the cell would have been missed in {counted(missed, 'frame')}"
        return "the reasoner did not find that link likely"

    def runner_up(self, kind: str, rows: list[int]) -> str:
        first, *others = map(self.cell, rows)
        text = {
            "link": f"{first} goes on to {' '.join(others)}",
            "divide": f"{first} divides into {' and '.join(others)}",
            "false": f"{first} is a false detection",
            "start": f"a new track starts with {first}",
            "end": f"the track ends with {first}",
            "merge": f"{' and '.join([first, *others])} are merged into one cell",
            "split": f"{first} is split into two cells",
            "add": f"the cell is added in frame {self._frame(rows[0]) + self.scales.stride}",
        }[kind]
        if kind == "link" and self.draft.n_children[rows[0]] > 1:
            text += " without dividing"
        return f"{text[0].upper()}{text[1:]}."
