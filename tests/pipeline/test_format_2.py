"""A project of format 2 must open for ever, once it is released.

The folder format-2 holds `discs.pixels()` tracked by `nearest`, then corrected and filtered; its
report.html was left out.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import tifffile
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from tests.pipeline import discs

pytestmark = pytest.mark.usefixtures("plain_reports")
SAVED = Path(__file__).parent / "format-2"


@pytest.fixture
def project(tmp_path):
    return ct.Project.open(shutil.copytree(SAVED, tmp_path / "moved") / "result")


def test_it_opens_whole_and_unchanged(project):
    assert (project.notes, project.is_saved) == ((), True)
    assert project.cells.movie.frame_shape == discs.SHAPE
    kinds = [correction.kind for correction in project.review.corrections]
    assert kinds == ["divide", "false", "split", "merge", "erase", "tag", "death"]
    assert project.filtered.tracks[["detections", "dies"]].to_numpy().tolist() == [[6, False], [5, True]]
    assert discs.contents(project.folder) == discs.contents(SAVED / "result")


def test_saving_knows_its_exports_and_gives_the_same_table(project):
    project.save()
    then, now = (pd.read_csv(folder / "tracks.csv") for folder in (SAVED / "result", project.folder))
    assert_frame_equal(now[list(then)], then)
    assert project.notes == ()
    for mask in (SAVED / "result/masks").iterdir():
        assert (tifffile.imread(project.folder / "masks" / mask.name) == tifffile.imread(mask)).all()


def test_linking_it_again_reuses_its_cells_and_corrections(project, monkeypatch):
    monkeypatch.setattr(ct.detection.Auto, "plan", None)
    counts = ct.track(project.folder, reasoner="nenia").counts
    assert (counts["divisions"], counts["rejected"]) == (1, 1)
