"""Every reasoner on real lineages and a real movie. The benchmark runs them at full length."""

from dataclasses import replace

import pytest

from celltrack_nb import Detections, detect, read_movie
from celltrack_nb.reasoners import Mrf, Reasoner
from tests.shared import DATA, LINKING_CASES, linking_case, needs_data, score

pytestmark = needs_data
PAPERS = ["nenia", "sbalzarini", "annealing", "joint", "tracklet", "chain-graph"]


@pytest.mark.parametrize("case", LINKING_CASES)
@pytest.mark.parametrize("name", PAPERS)
def test_the_start_of_each_linking_case(name, case):
    table, truth = linking_case(*LINKING_CASES[case])
    table = table[table.frame < table.frame.iloc[700]]
    lineage = Reasoner.named(name).link(Detections(table))
    # There a whole sheet moves by half a spacing, and swaps of two links cannot undo a slipped row.
    least = 0.5 if case == "breast-cancer, stride 4" else 0.8
    assert score(truth[truth.id.isin(table.id)], lineage.table)["links"] > least


def test_mrf_follows_the_fly_embryo():
    movie = read_movie(DATA / "movies" / "fly-embryo-3d", spacing=(5, 1, 1))
    cells = detect(replace(movie, n_frames=3), "peaks", workers=1)
    lineage = Mrf().link(cells)
    trackers = int((cells.frames == 0).sum())
    assert lineage.tracks.detections.tolist() == [3] * trackers
    assert lineage.report.estimates["merged"].value < 0.1 * trackers
