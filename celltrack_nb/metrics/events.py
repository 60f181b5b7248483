"""Precision, recall and F of each kind of tracking event (Kausler 2013, section 5.2.3).

An event is right if the truth has the same kind of event on the same cells. Being there in the first frame
is no appearance, and being there in the last no disappearance. Departure: a marker is matched to an object's
position in the table, where the thesis takes its brightest pixel.
"""

from typing import NamedTuple

import numpy as np

from ._matching import Matching
from ._scores import Scores, ratio
from ._track_graph import TrackGraph, follow

EVENTS = ("moves", "divisions", "appearances", "disappearances")


class Counts(NamedTuple):
    right: int
    true: int
    found: int


def counts(matching: Matching, *, partial: bool = False) -> dict[str, Counts]:
    """With `partial`, the truth is taken to follow only some cells for some of the time.

    Then the ends of its tracks say nothing, and an event of the result counts only where the truth knows
    where that cell came from or went.
    """
    truth, result, found, true = matching.truth, matching.result, matching.found, matching.true
    span = truth.frames if len(truth) else result.frames
    own, other = _events(truth, span), _events(result, span)
    paired = found >= 0
    right = {
        "moves": own["moves"] & matching.link_found & (follow(other["moves"], found) > 0),
        "divisions": matching.division_found,
        **{name: own[name] & (follow(other[name], found) > 0) for name in EVENTS[2:]},
        "cells": paired,
        "links": matching.link_found,
    }
    if partial:
        past, future = follow(truth.linked, true) > 0, follow(truth.n_children, true) > 0
        judged = result.linked & (past | (follow(future, result.previous) > 0))
        mothers = np.bincount(result.previous[judged], minlength=len(result)) > 0
        known = {"moves": judged, "divisions": mothers, "appearances": past, "disappearances": future}
        other = {
            name: other[name] & mask for name, mask in (known | {"cells": true >= 0, "links": judged}).items()
        }
        for name in EVENTS[2:]:
            own[name] = right[name] = np.zeros(0, bool)
    total = {name: Counts(*(int(side[name].sum()) for side in (right, own, other))) for name in own}
    return total | {"events": Counts(*map(sum, zip(*(total[name] for name in EVENTS), strict=True)))}


def _events(forest: TrackGraph, span: np.ndarray) -> dict[str, np.ndarray]:
    """Masks over the rows. A link or move is marked at its later end, a division at the mother."""
    first, last = (span[0], span[-1]) if len(span) else (0, 0)
    return {
        "cells": np.ones(len(forest), bool),
        "links": forest.linked,
        "divisions": forest.n_children > 1,
        "moves": forest.continues,
        "appearances": ~forest.linked & (forest.frames != first),
        "disappearances": (forest.n_children == 0) & (forest.frames != last),
    }


def scores(matching: Matching, *, partial: bool = False) -> Scores:
    values: Scores = {}
    for name, (right, true, found) in counts(matching, partial=partial).items():
        values[f"{name}_precision"] = ratio(right, found, f"the result has no {name}")
        values[f"{name}_recall"] = ratio(right, true, f"the truth has no {name}")
        values[f"{name}_f1"] = ratio(2 * right, true + found, f"neither side has {name}")
    return values
