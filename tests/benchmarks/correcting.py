"""What a scripted reviewer of two real movies gains, and what an edit of an outline costs."""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import celltrack_nb as ct
from tests.benchmarks._measure import cpu_time, shares
from tests.benchmarks._reviewer import MovieReviewer, at_random, worst_first
from tests.shared import DATA, SHARED

MOVIES = DATA / "movies"
SHARE, SEEDS, EDITS = 0.03, 4, 30


def run():
    yield "A scripted reviewer, answering for 3% of the links", [reviewed(name, own) for name, own in cases()]
    yield "CPU time of an edit", speed()


def cases():
    """Each name with its pairs of a reviewer and a lineage."""
    sys.path.append(str(SHARED / "tools"))
    import movie_case

    masks, rough = list(ct.read_movie(MOVIES / "ecoli-pad/masks")), []
    for seed in range(SEEDS):
        with tempfile.TemporaryDirectory() as folder:
            movie_case.make(MOVIES / "ecoli-pad", case := Path(folder), rough=True, seed=seed)
            reviewer = MovieReviewer(pd.read_csv(case / "truth.csv"), movie_case.radius(case), masks)
            rough.append((reviewer, np.array(list(ct.read_movie(case / "masks")))))
    for mend in (False, True):
        own = [(reviewer, ct.track(masks=labels, workers=1, mend=mend)) for reviewer, labels in rough]
        yield "ecoli-pad --rough" + ", tracked with --mend" * mend, own[:1]
        yield f"the same, {SEEDS} seeds", own
    reviewer = MovieReviewer(pd.read_csv(MOVIES / "breast-cancer/truth.csv"), 10)
    yield "breast-cancer", [(reviewer, ct.track(MOVIES / "breast-cancer/images", workers=1))]


def reviewed(name, pairs):
    counts = []
    for reviewer, lineage in pairs:
        budget = round(SHARE * len(lineage.links))
        by_actions, by_cases = reviewer.work(ct.review.Review(lineage), budget, worst_first)
        chance = reviewer.work(ct.review.Review(lineage), budget, at_random(0))[1]
        counts.append([[budget, 0], reviewer.errors(lineage), by_cases, by_actions, chance])
    (budget, _), before, *after = np.sum(counts, axis=0)
    removed = [f"{1 - left.sum() / before.sum():.0%}" for left in after]
    return {
        "movie": name,
        "answers": budget,
        "link / division errors": "{} / {}".format(*before),
        "left": "{} / {}".format(*after[0]),
        **dict(zip(("removed", "by as many actions", "in random order"), removed, strict=True)),
    }


def speed():
    result, whole = cpu_time(lambda: ct.track(masks=MOVIES / "breast-cancer-discs/masks", workers=1))
    table, rng = result.table, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        review = ct.review.Review(result, Path(folder) / "corrections.jsonl")
        seconds = {"the first queue": [cpu_time(lambda: review.queue)[1]]}

        def timed(name, action, *arguments):
            (change, _), taken = cpu_time(lambda: (action(*arguments), review.lineage))
            seconds.setdefault(name, []).append(taken)
            seconds.setdefault("the queue after an edit", []).append(cpu_time(lambda: review.queue)[1])
            return change

        for cell in table.iloc[rng.choice(len(table), EDITS, replace=False)].itertuples():
            with suppress(ct.InputError):  # the place beside it may be taken, or outside the frame
                whole_again = timed("merge", review.merge, *timed("split", review.split, cell.id).made).made[
                    0
                ]
                timed("paint", review.paint, whole_again, [(cell.y, cell.x), (cell.y + 15, cell.x)])
                timed("erase", review.erase, whole_again, [(cell.y + 15, cell.x)], 4)
                timed("add", review.add, cell.frame, (cell.y - 18, cell.x + 18))
        seconds["undo"] = [cpu_time(lambda: (review.undo(), review.lineage))[1] for _ in range(EDITS)]
    seconds[f"a full run on {len(table):,} cells"] = [whole]
    return shares(seconds, whole)
