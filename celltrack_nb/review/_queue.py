"""The one list of everything that is worth a look."""

from functools import cached_property
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.errors import InputError
from ._draft import Draft
from ._faults import Fault, outline_faults
from ._history import History
from ._rivals import nearest_candidates, or_link_to, runners_up
from ._signs import in_mid_field, short_cycles, size_changes
from ._words import Words
from .corrections import Kind

_LEAST_DOUBT = 0.02
_BREAK = 1 / 3  # a wrong link is usually half of a swap, and so spoils three times the links of a break
# The least doubt that a sign deserves, however sure the model is.
_SIZE_CHANGE, _MID_FIELD, _SHORT_CYCLE, _EXTRA_DAUGHTER, _JOLT = 0.03, 0.05, 0.3, 0.9, 1.0
_JUMPS_BY_ERROR = 0.002  # the share of links that are wrong though the model is sure, and jump in size

_TYPES = {"kind": "str", "id": "int64", "frame": "int64", "other_id": "Int64", "rival_id": "Int64"}
_TYPES |= {"doubt": "float64", "reason": "str", "runner_up": "str"}


class Entry(NamedTuple):
    kind: str
    id: int
    frame: int
    other_id: int | None
    rival_id: int | None
    doubt: float
    reason: str
    runner_up: str
    correction: tuple[Kind, list[int]] | None
    """The kind and rows of the correction that `runner_up` describes."""


class Queue:
    """The queue of one draft. An entry is about one port: a mother's or an end's way out, else the way in."""

    def __init__(self, history: History) -> None:
        self.draft, self._history = history.draft, history
        self._words = Words(self.draft, history.scales)
        self._mid_field = in_mid_field(self.draft, history.scales)
        draft = self.draft
        self._dies = np.isin(draft.ids, draft.original.deaths)
        self.certainty = draft.certainty(history.costs.support, history.given)[:-2]
        daughters = np.flatnonzero((draft.previous >= 0) & (draft.n_children[draft.previous] > 1))
        daughters = daughters[np.argsort(-self.certainty[2 * daughters + 1], kind="stable")]
        self._weakest_daughter = np.full(draft.n, -1)
        self._weakest_daughter[draft.previous[daughters]] = daughters
        self.certainty[2 * draft.previous[daughters]] = self.certainty[2 * daughters + 1]
        mothers, cycles, usual = short_cycles(draft, history.scales.stride)
        jumps, factors = size_changes(draft)
        # The rarer such jumps are in a movie, the more of them are errors.
        errors = _JUMPS_BY_ERROR * (draft.previous >= 0).sum() / max(len(jumps), 1)
        self._signs = {
            2 * mother: ("short cycle", _SHORT_CYCLE, self._words.short_cycle(cycle, usual))
            for mother, cycle in zip(mothers.tolist(), cycles.tolist(), strict=True)
        } | {
            2 * row + 1: (
                "size change",
                float(np.clip(errors, _SIZE_CHANGE, _SHORT_CYCLE)),
                self._words.size_change(factor),
            )
            for row, factor in zip(jumps, factors, strict=True)
        }

    @cached_property
    def _loose(self) -> np.ndarray:
        """The ports at which a track starts or ends while the movie runs."""
        draft, frames = self.draft, self.draft.frames[self.draft.kept]
        loose = np.zeros(2 * draft.n, bool)
        if len(frames):
            loose[::2] = draft.kept & (draft.n_children == 0) & (draft.frames < frames.max())
            loose[1::2] = draft.kept & (draft.previous < 0) & (draft.frames > frames.min())
        return loose

    @cached_property
    def _doubts(self) -> np.ndarray:
        draft, asked = self.draft, self._loose.copy()
        asked[::2] |= draft.n_children > 1
        asked[1::2] |= ~draft.kept | ((draft.previous >= 0) & (draft.n_children[draft.previous] == 1))
        in_field, doubt = self._loose & self._mid_field.repeat(2), 1 - self.certainty
        in_field[::2] &= ~self._dies
        # The model has learnt from this lineage's own breaks that tracks break, so it doubts them too little.
        broken = np.flatnonzero(in_field | (self._loose & (doubt > _LEAST_DOUBT / 2)))
        doubt[broken] = np.cbrt(doubt[broken])
        least = _MID_FIELD * in_field
        least[2 * np.flatnonzero(draft.n_children > 2)] = _EXTRA_DAUGHTER
        for port, (_, floor, _) in self._signs.items():
            least[port] = max(least[port], floor)
        return (1 - (1 - doubt) * (1 - least)) * (asked & ~draft.rules.settled[:-2])

    @cached_property
    def _entries(self) -> list[Entry]:
        ports = np.flatnonzero((self._doubts.round(6) >= _LEAST_DOUBT) | self._lacks_outline)
        ports = ports[np.argsort(-self._weighted[ports], kind="stable")]
        # A wrong outline is asked about once, and not again for each of the links that it spoils.
        draft, explained = self.draft, np.zeros(2 * self.draft.n + 2)
        for fault in reversed(self.faults):
            explained[_ports_around(fault.rows, draft)] = fault.probability
        links = self._described(ports[self._weighted[ports] > explained[ports]])
        entries = [*map(self._fault_entry, self.faults), *links]
        return self._global_shifts() + sorted(entries, key=lambda entry: -entry.doubt)

    @cached_property
    def faults(self) -> list[Fault]:
        """An outline that the user has drawn, or whose link they have answered for, is not doubted."""
        draft = self.draft
        return [
            fault
            for fault in outline_faults(draft, self._history.scales)
            if fault.probability >= _LEAST_DOUBT
            and not any(
                draft.rules.settled[2 * row + 1] or draft.ids[row] in draft.measured for row in fault.rows
            )
        ]

    def _fault_entry(self, fault: Fault) -> Entry:
        draft, rows = self.draft, list(fault.rows)
        source, action = draft.previous[rows[0]], "merge" if fault.kind == "pieces" else "split"
        return Entry(
            fault.kind,
            int(draft.ids[rows[0]]),
            int(draft.frames[rows[0]]),
            None if source < 0 else int(draft.ids[source]),
            int(draft.ids[rows[1]]) if rows[1:] else None,
            round(fault.probability, 6),
            self._words.fault(rows),
            self._words.runner_up(action, rows),
            (action, rows),  # type: ignore[arg-type]
        )

    @cached_property
    def _weighted(self) -> np.ndarray:
        """Each port's doubt on the scale of a link's."""
        has_links = np.column_stack([self.draft.n_children > 0, self.draft.previous >= 0]).ravel()
        weighted = self._doubts * np.where(has_links, 1, _BREAK)
        return np.maximum(weighted, _BREAK * self._lacks_outline).round(6)

    @cached_property
    def _lacks_outline(self) -> np.ndarray:
        """The ports of gaps in a movie with outlines, where even a sure link leaves a cell unmeasured."""
        draft, lacks = self.draft, np.zeros(2 * self.draft.n, bool)
        if draft.masks is not None:
            late, source = self._late, draft.previous[self._late]
            lacks[np.where(draft.n_children[source] > 1, 2 * source, 2 * late + 1)] = True
        return lacks & ~draft.rules.settled[:-2]

    @cached_property
    def _late(self) -> np.ndarray:
        """The rows whose link bridges a gap."""
        draft = self.draft
        span = draft.frames - draft.frames[draft.previous]
        return np.flatnonzero((draft.previous >= 0) & (span > self._history.scales.stride))

    def _global_shifts(self) -> list[Entry]:
        draft, entries = self.draft, []
        seen = {correction.frame for correction in draft.corrections if correction.kind == "frame"}
        for frame in self._history.global_shifts:
            if frame not in seen:
                rows = np.flatnonzero((draft.frames == frame) & ~draft.retired)
                offset = draft.positions[rows] - draft.positions[rows].mean(axis=0)
                central = int(draft.ids[rows[np.argmin((offset**2).sum(axis=1))]])
                entries.append(
                    Entry("jolt", central, frame, None, None, _JOLT, self._words.jolt(frame), "", None)
                )
        return entries

    def _described(self, ports: np.ndarray) -> list[Entry]:
        draft, history, rows = self.draft, self._history, ports // 2
        # A link has two ends, and its runner-up is the better of theirs.
        daughter, source = self._weakest_daughter[rows], draft.previous[rows]
        far = np.where(ports % 2, 2 * source, 2 * daughter + 1)
        both = np.concatenate([ports, np.where(far < 0, ports, far)])
        events, belief = runners_up(draft, history.costs, both)
        better = np.arange(len(ports)) + len(ports) * (belief[len(ports) :] > belief[: len(ports)])
        candidates, loose = np.full(len(ports), -1), self._loose[ports]
        candidates[loose] = nearest_candidates(draft, history.scales, ports[loose])
        rivals = or_link_to(candidates, ports, events.take(better), belief[better], draft).tolist()
        return [
            self._entry(port, self._weighted[port], _as_correction(*rival), candidate)
            for port, rival, candidate in zip(ports.tolist(), rivals, candidates.tolist(), strict=True)
        ]

    def _entry(
        self, port: int, doubt: float, runner_up: tuple[Kind, list[int]] | None, candidate: int
    ) -> Entry:
        draft, words, certainty = self.draft, self._words, float(self.certainty[port])
        row, arrives = divmod(port, 2)
        at_rim = draft.kept[row] and (draft.previous[row] < 0 if arrives else not draft.n_children[row])
        if at_rim and not self._loose[port]:
            kind = "start" if arrives else "end"
            reason = f"Cell {draft.ids[row]} is in the {'first' if arrives else 'last'} frame."
        elif self._loose[port]:
            kind = "start" if arrives else "end"
            reason = words.loose_end(port, self._mid_field[row], candidate)
            reason += " It was taken for a death." * bool(self._dies[row] and not arrives)
        elif not arrives:
            kind, reason, row = "division", words.division(row, certainty), self._weakest_daughter[row]
        elif not draft.kept[row]:
            kind, reason = "rejected", words.rejected(row, certainty)
        else:
            span = draft.frames[row] - draft.frames[draft.previous[row]]
            kind, reason = "gap" if span > self._history.scales.stride else "link", words.link(row, certainty)
        if port in self._signs:
            kind, reason = self._signs[port][0], f"{reason} {self._signs[port][2]}"
        if self._lacks_outline[port] and certainty > 1 - _BREAK:
            runner_up = (
                "add",
                [
                    draft.previous.item(row),
                    *self._late[draft.previous[self._late] == draft.previous[row]].tolist(),
                ],
            )
        source = -1 if kind == "end" else draft.previous[row]
        named = [other for other in runner_up[1] if other not in (row, source)] if runner_up else []
        rival = next((other for other in named if source < 0 or draft.previous[other] != source), None)
        return Entry(
            kind,
            int(draft.ids[row]),
            int(draft.frames[row]),
            None if source < 0 else int(draft.ids[source]),
            None if rival is None else int(draft.ids[rival]),
            float(doubt),
            reason,
            words.runner_up(*runner_up) if runner_up else "",
            runner_up,
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.tabulated(self._entries)

    def tabulated(self, entries: list[Entry]) -> pd.DataFrame:
        table = pd.DataFrame(entries, columns=Entry._fields, dtype=object)
        table = table.drop(columns="correction").astype(_TYPES)
        coordinates = self.draft.coordinates[self.draft.rows(table["id"].tolist())]
        for place, (axis, values) in enumerate(
            zip(self.draft.original.detections.axes, coordinates.T, strict=True)
        ):
            table.insert(3 + place, axis, values)
        return table

    def find(self, entry: Any) -> Entry:
        """By its index, or by a row that may come from an earlier queue."""
        if isinstance(entry, Integral):
            if not 0 <= int(entry) < len(self._entries):
                raise InputError(f"The queue has {len(self._entries)} entries, so there is no entry {entry}.")
            return self._entries[int(entry)]
        try:
            row = entry._asdict() if hasattr(entry, "_asdict") else entry
            wanted = row["kind"], row["id"], row["runner_up"]
            other = None if pd.isna(row["other_id"]) else row["other_id"]
        except (TypeError, KeyError, IndexError, AttributeError):
            raise InputError("An entry is one row of the queue, or its index.") from None
        rows = np.flatnonzero((self.draft.ids == wanted[1]) & ~self.draft.retired).tolist()
        unlisted = (entry for row in rows for port, entry in self._about(row) if not self._is_settled(port))
        for found in chain(self._entries, unlisted):
            if (found.kind, found.id, found.other_id) == (*wanted[:2], other):
                return found if found.runner_up == wanted[2] else found._replace(correction=None)
        raise InputError(f"The {wanted[0]} at cell {wanted[1]} is no longer in the queue.")

    def _is_settled(self, port: int) -> bool:
        return bool(self.draft.rules.settled[port])

    def entry_of(self, row: int) -> Entry:
        """The more doubtful of how the cell arrives and leaves, and one with a runner-up before any."""
        about = self._about(row)
        open_to_choice = [entry for port, entry in about if not self._is_settled(port)]
        open_to_choice += [self._fault_entry(fault) for fault in self.faults if row in fault.rows]
        ranked = sorted(open_to_choice, key=lambda entry: (not entry.runner_up, -entry.doubt))
        return ranked[0] if ranked else about[0][1]._replace(runner_up="", rival_id=None, correction=None)

    def _about(self, row: int) -> list[tuple[int, Entry]]:
        """The ports by which a cell arrives and leaves, with their entries, listed or not."""
        draft, source = self.draft, self.draft.previous[row]
        ports = [2 * source if source >= 0 and draft.n_children[source] > 1 else 2 * row + 1]
        if draft.kept[row]:
            ports.append(2 * draft.children(row)[0] + 1 if draft.n_children[row] == 1 else 2 * row)
        return list(zip(ports, self._described(np.array(ports)), strict=True))

    def explain(self, row: int, runners_up: bool) -> str:
        draft, sentences = self.draft, []
        for port, entry in self._about(row):
            if owner := draft.rules.owners.get(port):
                sentences.append(f"{owner} (correction {draft.corrections.index(owner) + 1}).")
            elif entry.kind in ("start", "end") and not self._loose[port]:
                sentences.append(entry.reason)
            else:
                sentences.append(
                    entry.reason
                    + (f" Runner-up: {entry.runner_up}" if entry.runner_up and runners_up else "")
                )
        return " ".join(sentences)


def _ports_around(rows: tuple[int, ...], draft: Draft) -> list[int]:
    """Both ends of every link of these cells."""
    later = np.flatnonzero(np.isin(draft.previous, rows)).tolist() if draft.n_children[[*rows]].any() else []
    return [
        *(2 * row for row in (*rows, *draft.previous[[*rows]])),
        *(2 * row + 1 for row in (*rows, *later)),
    ]


def _as_correction(source: int, first: int, second: int) -> tuple[Kind, list[int]] | None:
    if source < 0:
        return None if first < 0 else ("start", [first])
    if first in (-1, source):
        return "end" if first < 0 else "false", [source]
    return ("link", [source, first]) if second < 0 else ("divide", [source, first, second])
