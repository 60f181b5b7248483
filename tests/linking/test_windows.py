from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb import _parallel
from celltrack_nb.linking import windows
from celltrack_nb.progress import watching
from celltrack_nb.steps import setting


@pytest.fixture(scope="module")
def truth():
    return ct.simulate.points(15, 80, division_rate=0.015, missed_rate=0.1, false_rate=0.05, seed=2)


def part_of(lineage, cells):
    """A lineage's links among some of its detections."""
    rows = lineage.detections.rows_of(cells.ids)
    previous = np.where(
        lineage.previous[rows] < 0, -1, cells.rows_of(lineage.detections.ids[lineage.previous[rows]])
    )
    return ct.Lineage(cells, previous, lineage.kept[rows])


def stitched(cells, link, size=300):
    spans = windows.plan(cells, size, reach=4)
    assert len(spans) > 2
    with _parallel.using(workers=1):
        return windows.link_in_windows(cells, link, spans)


@pytest.mark.parametrize("first", [-7, 0, 10**6])
def test_windows_own_each_frame_once_and_overlap_beyond_the_reach(first):
    frames = np.setdiff1d(np.arange(200), np.arange(60, 90)).repeat(10) + first
    cells = ct.Detections(pd.DataFrame({"frame": frames, "y": 0, "x": np.arange(len(frames))}))
    spans = windows.plan(cells, 300, reach=5)
    assert (spans[0].own_start, spans[-1].own_stop) == (first, first + 200)
    for earlier, later in pairwise(spans):
        assert later.start + 5 < earlier.own_stop == later.own_start < earlier.stop - 5
    assert windows.plan(cells, 0) == windows.plan(cells, 1500) == []


def test_windows_that_agree_give_back_the_whole_with_its_gaps_and_divisions(truth):
    assert min(truth.counts[name] for name in ("gaps", "divisions", "rejected")) > 10
    whole = stitched(truth.detections, lambda cells: part_of(truth, cells))
    assert_frame_equal(whole.table, truth.table)


@pytest.mark.parametrize("seed", range(5))
def test_windows_that_disagree_give_a_valid_lineage_of_their_own_events(seed, truth):
    rng, proposed = np.random.default_rng(seed), set()

    def links_and_divisions(lineage):
        table = lineage.table.dropna(subset="previous_id")
        families = {(mother, *rows) for mother, rows in table.groupby("previous_id")["id"]}
        return families | set(zip(table["previous_id"], table["id"], strict=True))

    def at_random(cells):
        kept, previous = rng.random(len(cells)) > 0.1, np.full(len(cells), -1)
        room = kept * rng.choice([0, 1, 2], len(cells), p=[0.1, 0.7, 0.2])
        for row in np.flatnonzero(kept):
            if len(free := np.flatnonzero((room > 0) & np.isin(cells.frames[row] - cells.frames, [1, 2, 3]))):
                previous[row] = rng.choice(free)
                room[previous[row]] -= 1
        lineage = ct.Lineage(cells, previous, kept)
        proposed.update(links_and_divisions(lineage))
        return lineage

    assert links_and_divisions(stitched(truth.detections, at_random)) <= proposed


def test_a_reasoner_that_adds_detections_gets_one_of_each_with_its_own_id(truth):
    def filling(cells):
        return ct.analysis.fill_gaps(part_of(truth, cells))

    whole, expected = stitched(truth.detections, filling), ct.analysis.fill_gaps(truth)
    assert whole.counts == expected.counts
    columns = ["frame", "y", "x", "track", "parent_track"]
    assert_frame_equal(whole.table[columns], expected.table[columns])


def test_windows_link_as_well_as_the_whole_and_show_progress(truth):
    heard = []
    with watching(lambda *report: heard.append(report)):
        windowed = ct.link(truth.detections, window=800, workers=1)
    assert heard[-1][1] == heard[-1][2] > 1
    assert f"{heard[-1][1]} overlapping time windows" in windowed.report.notes[0]
    assert windowed.table["confidence"].notna().equals(windowed.table["previous_id"].notna())
    whole = ct.link(truth.detections, window=0)
    scores = [ct.metrics.evaluate(truth, result).scores["links_f1"] for result in (windowed, whole)]
    assert scores[0] > scores[1] - 0.01


def test_the_windows_share_one_time_limit(truth):
    limits = []

    class Timed(ct.reasoners.Nearest):
        time_limit: float = setting(60.0, "The limit.")

        def _link(self, cells):
            limits.append(self.time_limit)
            return ct.Lineage(
                cells, np.full(len(cells), -1), np.ones(len(cells)), confidence=np.ones(len(cells))
            )

    assert ct.link(truth.detections, Timed(), window=300, workers=1).report.step == Timed()
    assert len(limits) > 2
    assert sum(limits) == pytest.approx(60)


@pytest.fixture(scope="module")
def crowd():
    return ct.simulate.points(2500, 8, division_rate=0.02, missed_rate=0.05, false_rate=0.05, seed=3)


def test_crowded_frames_are_cut_into_tiles_that_give_back_the_whole(crowd):
    sizes = []

    def link(cells):
        sizes.append(len(cells))
        return part_of(crowd, cells)

    with _parallel.using(workers=1):
        whole = windows.link_in_windows(crowd.detections, link, windows.plan(crowd.detections, 4000))
    assert len(sizes) >= 4
    assert max(sizes) < len(crowd.detections) / 2
    assert_frame_equal(whole.table, crowd.table)


def test_tiles_link_as_well_as_the_whole_even_across_a_jump_of_the_stage(crowd):
    table = crowd.detections.table
    table.loc[table.frame >= 4, "x"] += 120
    cells = ct.Detections(table)
    true = crowd.on(cells).previous
    tiled, whole = (ct.link(cells, window=window, workers=1) for window in (4000, 0))
    assert "tiles" in tiled.report.notes[0]
    assert np.mean(tiled.previous == true) > np.mean(whole.previous == true) - 0.003 > 0.95


def test_counts_add_up_over_tiles(crowd):
    tiled, whole = (ct.link(crowd.detections, window=window, workers=1) for window in (4000, 0))
    counts = [lineage.report.estimates["missing_links"].value for lineage in (tiled, whole)]
    assert counts[0] == pytest.approx(counts[1], rel=0.2)
