"""A scripted reviewer of a movie. It looks up only the cells of one case in the reference, and mends them."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial import distance_matrix

from celltrack_nb import InputError
from tests.review.reviewer import links

_MOST_ACTIONS = 4


def divisions(pairs):
    children = pd.DataFrame(sorted(pairs), columns=["mother", "child"]).groupby("mother")["child"].agg(tuple)
    return {(mother, *own) for mother, own in children.items() if len(own) > 1}


class MovieReviewer:
    """`truth` has `id, frame, y, x, previous_id`. With `masks` and their `label`, it is taken to be complete;
    without, nothing is known of a detection that it does not list."""

    def __init__(self, truth, within, masks=None):
        self.truth, self.within, self.masks = truth.set_index("id"), within, masks
        self.links = links(truth)
        self.mother = {later: earlier for earlier, later in self.links}
        self.children = truth.groupby("previous_id")["id"].agg(list).to_dict()
        self._paired = {}

    def pairing(self, lineage):
        """The true id of each kept detection that has one, as the scores pair them."""
        pairs = {}
        for frame, found in lineage.table.groupby("frame"):
            if (key := (frame, found[["id", "y", "x"]].to_numpy().tobytes())) not in self._paired:
                true = self.truth[self.truth["frame"] == frame]
                distance = distance_matrix(found[["y", "x"]], true[["y", "x"]])
                rows, columns = linear_sum_assignment(np.where(distance <= self.within, distance, 1e9))
                near = distance[rows, columns] <= self.within
                self._paired[key] = dict(
                    zip(found["id"].iloc[rows[near]], true.index[columns[near]], strict=True)
                )
            pairs |= self._paired[key]
        return pairs

    def errors(self, lineage):
        """The wrong and the missing links, and divisions, that the reference can judge."""
        true_id = self.pairing(lineage)
        found = {tuple(true_id.get(cell, -1 - cell) for cell in link) for link in links(lineage.table)}
        return [
            sum(min(event) >= 0 or self.masks is not None for event in ours ^ true)
            for ours, true in ((found, self.links), (divisions(found), divisions(self.links)))
        ]

    def work(self, review, budget, order):
        """Take the first new case of `order(review)` again and again, and act on it until it is right.

        Returns the errors after so many actions, and after so many cases. One that the reference cannot
        judge is skipped, and does not count.
        """
        seen, answered, actions, after_actions = set(), 0, 0, None
        while answered < budget and (case := next((c for c in order(review) if c not in seen), None)):
            seen.add(case)
            for turn in range(_MOST_ACTIONS):
                change = None
                with suppress(InputError):  # the reference may contradict itself
                    change = self.answer(review, *case)
                if change is None:
                    break
                answered, actions = answered + (turn == 0), actions + 1
                after_actions = self.errors(review.lineage) if actions == budget else after_actions
                if not (case := self._still_wrong(review, case, change)):
                    break
        return after_actions or self.errors(review.lineage), self.errors(review.lineage)

    def _still_wrong(self, review, case, change):
        """After a change of outlines, the same cell again if its link is not right yet."""
        if change.correction.kind not in ("merge", "split", "add"):
            return None
        true_id, table = self.pairing(review.lineage), review.lineage.table.set_index("id")
        for cell in (*change.made, *change.correction.ids, case[1]):
            if cell in true_id:
                source = table["previous_id"][cell]
                if (None if source is pd.NA else true_id.get(source, -1)) != self.mother.get(true_id[cell]):
                    return ("start", cell) if source is pd.NA else ("link", cell, source)
                later = {true_id.get(child) for child in table.index[table["previous_id"].isin([cell])]}
                if later != set(self.children.get(true_id[cell], ())):
                    return "end", cell
        return None

    def answer(self, review, kind, cell, *others):
        lineage = review.lineage
        true_id, table = self.pairing(lineage), lineage.table
        own_id = {true: own for own, true in true_id.items()}
        sisters = table["id"][table["previous_id"].isin(others[:1])].tolist() if kind != "missed" else []
        view = list(dict.fromkeys([cell, *others, *sisters]))
        for each in view:
            if change := self._mend_outline(review, each, own_id):
                return change
        if cell not in true_id:
            return self._unlisted(review, kind, cell, own_id)
        mother = true_id[cell] if kind in ("end", "missed") else self.mother.get(true_id[cell])
        family = [] if mother is None else [mother, *self.children.get(mother, ())]
        for true in family:
            if true not in own_id:
                return self._find(review, true)
        if len(family) > 2:
            return review.divide(*[own_id[true] for true in family[:3]])
        if len(family) == 2:
            return review.link(*[own_id[true] for true in family])
        if kind == "missed":
            return review.not_division(cell)
        if kind == "end":
            later = table["id"][table["previous_id"].isin([cell])].tolist()
            return review.cut(later[0]) if later else review.confirm(cell, end=True)
        if not others:
            return review.confirm(cell)
        return review.cut(cell) if others[0] in true_id else None

    def _unlisted(self, review, kind, cell, own_id):
        row = review.lineage.detections.table.set_index("id").loc[cell]
        if kind == "rejected" and any(true not in own_id for true in self._inside(review, cell)):
            return review.add(int(row["frame"]), (row["y"], row["x"]))
        return None if self.masks is None else review.mark_false(cell)

    def _outline(self, review, cell):
        cells = review.lineage.detections
        frame = int(cells.frames[cells.rows_of(np.array([cell]))[0]])
        return frame, cells.masks[frame]

    def _inside(self, review, cell):
        """The true cells whose centres lie in a detection's outline."""
        frame, labels = self._outline(review, cell)
        true = self.truth[self.truth["frame"] == frame]
        places = true[["y", "x"]].round().astype(int).clip(0, np.subtract(labels.shape, 1), axis=1)
        return true.index[labels[tuple(places.to_numpy().T)] == cell].tolist()

    def _mend_outline(self, review, cell, own_id):
        frame, labels = self._outline(review, cell)
        inside = self._inside(review, cell)
        if len(inside) > 1 and (self.masks is not None or any(true not in own_id for true in inside)):
            return self._split(review, cell, inside[:2])
        if self.masks is not None and (
            label := np.bincount(self.masks[frame][labels == cell], minlength=1).argmax()
        ):
            whole = self.masks[frame] == label
            pieces = [int(p) for p in np.unique(labels[whole]) if p and whole[labels == p].mean() > 0.75]
            return review.merge(*pieces) if len(pieces) > 1 else None
        return None

    def _split(self, review, cell, pair):
        """Along the straight line that parts the two best, as a user would draw it."""
        true = self.truth.loc[pair]
        centres, spread = true[["y", "x"]].to_numpy(), np.eye(2)
        if self.masks is not None:
            spread = sum(np.cov(np.nonzero(self.masks[row.frame] == row.label)) for row in true.itertuples())
            extents = [np.argwhere(self.masks[row.frame] == row.label) for row in true.itertuples()]
        normal = np.linalg.solve(spread, centres[1] - centres[0])
        normal, middle = normal / np.linalg.norm(normal), centres.mean(axis=0)
        if self.masks is not None:
            middle += normal * (
                ((extents[0] @ normal).max() + (extents[1] @ normal).min()) / 2 - middle @ normal
            )
        return review.split(cell, middle + np.outer([-50, 50], [normal[1], -normal[0]]))

    def _find(self, review, true):
        """A true cell that no detection stands for."""
        row, lineage = self.truth.loc[true], review.lineage
        frame, masks = int(row["frame"]), lineage.detections.masks
        place = np.rint([row["y"], row["x"]]).astype(int).clip(0, np.subtract(masks.frame_shape, 1))
        host = int(masks[frame][tuple(place)])
        if host in set(lineage.table["id"]) and (change := self._mend_outline(review, host, {})):
            return change
        return review.add(frame, place)


def _cases(table):
    return [(row.kind, row.id, *[row.other_id] * (row.other_id is not pd.NA)) for row in table.itertuples()]


def worst_first(review):
    """The queue and the gallery's missed divisions together, by their doubt."""
    queue, missed = review.queue.query("kind != 'jolt'"), review.divisions.query("kind == 'missed'")
    cases = _cases(queue) + [("missed", row.id, row.first_id, row.second_id) for row in missed.itertuples()]
    return [cases[at] for at in np.argsort(-np.append(queue["doubt"], missed["doubt"]), kind="stable")]


def at_random(seed):
    """How each cell arrives, in a random order."""

    def order(review):
        table = review.lineage.table.rename(columns={"previous_id": "other_id"})
        table = table.assign(kind=np.where(table["other_id"].isna(), "start", "link"))
        keys = np.random.default_rng(seed).random(table["id"].max() + 1)
        return _cases(table.iloc[np.argsort(keys[table["id"]])])

    return order
