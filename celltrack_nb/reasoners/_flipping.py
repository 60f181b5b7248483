"""Local search over a program, in the manner of the lazy flipper (Andres et al. 2012)."""

import time

import numpy as np
from scipy import sparse

from ..linking.program import Program
from ..progress import checkpoint


def flipped(program: Program, chosen: np.ndarray, deadline: float) -> np.ndarray:
    """Improve a valid choice until no flip lowers its cost, or time is up.

    A flip brings in one event, drops those that it clashes with, and covers what they leave in the best way.
    """
    cost, covered, chosen = program.events.cost, program.covered(), chosen.copy()
    rows_of = [frozenset(rows) - {-1} for rows in covered.T.tolist()]
    column_of = {rows: column for column, rows in enumerate(rows_of)}
    floor = np.append(program.cheapest_shares(), 0)
    slack = cost - floor[covered].sum(axis=0)
    limits = None if program.limits is None else sparse.csc_array(program.limits)

    def best_cover(rows: frozenset[int]) -> tuple[float, list[int]]:
        if not rows:
            return 0.0, []
        first, *others = sorted(rows, key=lambda row: (row % 2, row))  # "out" rows lead their events
        groups = [{first, one, two} for i, one in enumerate([first, *others]) for two in [first, *others][i:]]
        best: tuple[float, list[int]] = np.inf, []
        for group in dict.fromkeys(map(frozenset, groups)):
            if (column := column_of.get(group)) is not None:
                rest, columns = best_cover(rows - group)
                best = min(best, (cost[column] + rest, [column, *columns]))
        return best

    owner = np.full(len(floor), -1)
    for column in np.flatnonzero(chosen):
        owner[list(rows_of[column])] = column
    changed = np.ones(len(floor), bool)
    while changed[:-1].any():
        a, b, c = clashing = owner[covered]
        gain = (np.append(slack, 0)[clashing] * [a >= 0, b != a, (c != a) & (c != b)]).sum(axis=0) - slack
        changed[-1] = False
        trials = np.flatnonzero((gain > 1e-9) & changed[covered].any(axis=0))
        changed[:] = False
        for column in trials[np.argsort(-gain[trials], kind="stable")].tolist():
            checkpoint()
            if time.monotonic() > deadline:
                return chosen
            old = list({owner[row] for row in rows_of[column]})
            freed = frozenset().union(*(rows_of[each] for each in old))
            rest, new = best_cover(freed - rows_of[column])
            if cost[column] + rest >= cost[old].sum() - 1e-9:
                continue
            new.append(column)
            chosen[old], chosen[new] = False, True
            if limits is not None and (limits @ chosen > program.upper).any():
                chosen[new], chosen[old] = False, True
                continue
            for each in new:
                owner[list(rows_of[each])] = each
            changed[list(freed)] = True
    return chosen
