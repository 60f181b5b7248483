"""Lineages whose errors are known."""

from functools import cache, partial

import numpy as np

from celltrack_nb import InputError, Lineage, simulate
from celltrack_nb.reasoners.auto import Auto


@cache
def calm():
    """Slow, dividing cells, none of them missed or false."""
    return simulate.points(40, 12, speed=1.5, division_rate=0.03, features=True)


@cache
def hard():
    """The truth of a crowded, badly detected culture, and what `auto` makes of it."""
    truth = simulate.points(
        100, 14, speed=6, persistence=0.3, division_rate=0.02, false_rate=0.05, missed_rate=0.04
    )
    return truth, Auto().link(truth.detections)


def plain_rows(lineage, frame):
    """The rows of a frame that neither follow nor precede a division."""
    moves = (lineage.previous >= 0) & (lineage.n_children[lineage.previous] == 1) & (lineage.n_children == 1)
    return np.flatnonzero(moves & (lineage.detections.frames == frame))


def swapped(lineage, *frames):
    """With the two closest cells of each frame taking each other's past; and their rows."""
    previous, pairs = lineage.previous.copy(), []
    for frame in frames:
        rows = plain_rows(lineage, frame)
        places = lineage.detections.positions[rows]
        apart = np.linalg.norm(places[:, None] - places, axis=2) + np.diag(np.full(len(rows), np.inf))
        pairs.append(rows[list(np.unravel_index(apart.argmin(), apart.shape))])
        previous[pairs[-1]] = previous[pairs[-1][::-1]]
    return Lineage(lineage.detections, previous, lineage.kept), pairs


def past(lineage):
    """Each kept id's previous id, or None."""
    table = lineage.table
    return dict(zip(table["id"].tolist(), table["previous_id"].to_numpy(object, na_value=None), strict=True))


def correct_at_random(review, count, seed=0, every_kind=False):
    """Make `count` corrections of links, or of every kind, sensible or not, and yield the Change of each."""
    rng = np.random.default_rng(seed)
    while count:
        cells = review.lineage.detections
        row = rng.integers(len(cells))
        cell, frame = int(cells.ids[row]), int(cells.frames[row])
        distance = np.linalg.norm(cells.positions - cells.positions[row], axis=1)
        later = np.flatnonzero((cells.frames > frame) & (cells.frames <= frame + 2))
        near = later[np.argsort(distance[later])[:6]]
        others = [*rng.permutation(cells.ids[near]).tolist(), cell, cell]
        centre = cells.table[cells.axes].iloc[row].to_numpy()
        place = centre + rng.normal(0, 8, len(cells.axes))
        actions = [
            (review.link, cell, others[0]),
            (review.cut, cell),
            (review.divide, cell, *others[:2]),
            (review.mark_false, cell),
            (review.add, frame, place),
            (review.confirm, cell),
        ]
        if every_kind:
            beside = cells.ids[np.where((cells.frames == frame) & (distance > 0), distance, np.inf).argmin()]
            onward, tag = int(rng.integers(3)), str(rng.choice(["odd", "große Zelle"]))
            actions += [
                (review.not_division, cell),
                (review.delete_track, cell) if rng.random() < 0.3 else (review.mark_death, cell),
                (review.tag, cell, tag) if rng.random() < 0.5 else (review.name, cell, tag),
                (partial(review.merge, onward=onward), cell, beside),
                (partial(review.split, onward=onward), cell, [centre, place] if rng.random() < 0.5 else None),
                (partial(review.paint, onward=onward), cell, [centre, place]),
                (partial(review.paint, frame=frame), None, [place]),
                (partial(review.erase, onward=onward), cell, [centre, place], 1),
            ]
        action, *arguments = actions[rng.integers(len(actions))]
        try:
            change = action(*arguments)
        except InputError:
            continue
        count -= 1
        yield change


def assert_honoured(review):
    before, children = past(review.lineage), {}
    for cell, earlier in before.items():
        children.setdefault(earlier, set()).add(cell)
    false = {cell for made in review.corrections if made.kind in ("false", "delete") for cell in made.ids}
    exists = set(review.lineage.detections.ids)
    divided = {correction.ids[0] for correction in review.corrections if correction.kind == "divide"}
    for correction in review.corrections:
        first, *rest = correction.ids
        own = children.get(first, set())
        holds = {
            "link": own >= set(rest) if first in divided else own == set(rest),
            "divide": own == set(rest),
            "cut": not own & set(rest),
            "false": first not in before,
            "add": first in before or first in false or first not in exists,
            "no division": len(own) < 2,
            "delete": not before.keys() & correction.ids,
            "death": first in review.lineage.deaths or "no death" in {c.kind for c in review.corrections},
            "start": before.get(first, 0) is None,
            "end": first in before and not own,
        }
        assert holds.get(correction.kind, True), correction
        if correction.kind in ("merge", "split"):
            assert all(new.id in {*before, *false} or new.id not in exists for new in correction.outlines)
