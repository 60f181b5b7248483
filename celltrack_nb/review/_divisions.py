"""Every division of a draft, and those that it may have missed, for a gallery."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..linking.program import Events
from ._draft import Draft
from ._faults import Fault
from ._history import History
from ._signs import in_mid_field, short_cycles

_LIKELY = 0.02  # as in the queue: the least probability that is worth a look
# The least doubt that a sign deserves, however sure the model is.
_SHORT_CYCLE, _FROM_NOWHERE = 0.3, 0.1
_SISTERS = 1.5  # spacings; a cell that appears further from every other is nobody's daughter


def gallery(history: History, certainty: np.ndarray, faults: list[Fault]) -> pd.DataFrame:
    """`certainty` is the probability of each port, and for a mother that of her weakest link."""
    draft, (missed, chance) = history.draft, _missed(history)
    # Two pieces of one cell look like daughters to a model that knows no outlines.
    pieces = {frozenset(fault.rows): fault.probability for fault in faults}
    pairs = zip(missed.first.tolist(), missed.second.tolist(), strict=True)
    chance = chance * [1 - pieces.get(frozenset(pair), 0) for pair in pairs]
    missed, chance = missed.take(chance >= _LIKELY), chance[chance >= _LIKELY]
    born = np.flatnonzero((draft.previous >= 0) & (draft.n_children[draft.previous] > 1))
    born = born[np.argsort(draft.previous[born], kind="stable")]
    mothers, first = np.unique(draft.previous[born], return_index=True)
    answered = draft.rules.settled[2 * mothers]
    doubt = 1 - certainty[2 * mothers]
    hasty = np.isin(mothers, short_cycles(draft, history.scales.stride)[0])
    doubt = np.where(answered, 0, 1 - (1 - doubt) * (1 - _SHORT_CYCLE * hasty))
    rows, doubts = np.append(mothers, missed.source), np.append(doubt, chance).round(6)
    table = pd.DataFrame(
        {
            "kind": pd.Series(["division"] * len(mothers) + ["missed"] * len(chance), dtype="str"),
            "id": draft.ids[rows],
            "frame": draft.frames[rows],
            **dict(zip(draft.original.detections.axes, draft.coordinates[rows].T, strict=True)),
            "first_id": draft.ids[np.append(born[first], missed.first)],
            "second_id": draft.ids[np.append(born[first + 1], missed.second)],
            "probability": np.append(1 - doubt, chance).round(6),
            "doubt": doubts,
            "answered": np.append(answered, np.zeros(len(chance), bool)),
        }
    )
    return table.iloc[np.lexsort((-doubts, table["answered"]))].reset_index(drop=True)


def _missed(history: History) -> tuple[Events, np.ndarray]:
    """The likeliest division of each cell that has none, if the model or a new track suggests one."""
    draft, costs = history.draft, history.costs
    priced = np.flatnonzero(costs.events.is_division)
    events, chance = costs.events.take(priced), costs.belief[priced]
    guessed = _from_nowhere(draft, history)
    # The model has learnt from this lineage's own missed divisions that tracks start from nowhere.
    events, chance = (
        Events.joined([events, guessed]),
        np.append(chance, np.full(len(guessed.cost), _FROM_NOWHERE)),
    )
    usable = np.flatnonzero((chance >= _LIKELY) & (draft.n_children[events.source] < 2))
    usable = usable[draft.rules.allow(events.take(usable))]
    # A daughter of a division that is listed anyway is asked about there.
    has_mother = (draft.previous >= 0) & (draft.n_children[draft.previous] > 1)
    usable = usable[~(has_mother[events.first[usable]] & has_mother[events.second[usable]])]
    usable = usable[np.argsort(-chance[usable], kind="stable")]
    best = usable[np.unique(events.source[usable], return_index=True)[1]]
    return events.take(best), chance[best]


def _from_nowhere(draft: Draft, history: History) -> Events:
    """For each track that starts in mid-field, the neighbour whose last place lay best between the two."""
    scales, found = history.scales, []
    first = draft.frames[draft.kept].min(initial=np.iinfo(np.int64).max)
    starts = draft.kept & (draft.previous < 0) & (draft.frames > first) & in_mid_field(draft, scales)
    goes_on = (draft.previous >= 0) & (draft.n_children[draft.previous] == 1)
    for frame in np.unique(draft.frames[starts]):
        new, sisters = (np.flatnonzero(which & (draft.frames == frame)) for which in (starts, goes_on))
        if not len(sisters):
            continue
        mothers = draft.previous[sisters]
        expected = (
            draft.positions[mothers] + scales.drift(np.array([frame])) - scales.drift(draft.frames[mothers])
        )
        # Their midpoint is near the mother if the newcomer mirrors her other daughter.
        distance, nearest = KDTree(2 * expected - draft.positions[sisters]).query(draft.positions[new])
        near = distance < _SISTERS * scales.spacing
        found.append(np.stack([mothers[nearest], sisters[nearest], new])[:, near])
    return Events.of(0.0, *np.concatenate([np.empty((3, 0), np.int64), *found], axis=1))
