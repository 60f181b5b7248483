"""A project that version 0.1.0 wrote must open for ever. Never write the folder format-1 again.

It holds `discs.pixels()` tracked by `nearest`, then corrected; only its report.html was left out.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from tests.pipeline import discs

pytestmark = pytest.mark.usefixtures("plain_reports")
SAVED = Path(__file__).parent / "format-1"
KINDS = ["divide", "cut", "false", "add", "link"]


@pytest.fixture
def project(tmp_path):
    return ct.Project.open(shutil.copytree(SAVED, tmp_path / "moved") / "result")


def masks(folder):
    return tifffile.imread(sorted((folder / "masks").iterdir()))


def test_it_opens_with_its_movie_settings_and_corrections(project):
    assert project.notes == ()
    assert project.settings.reasoner == ct.reasoners.Nearest(gate=4)
    assert project.lineage.calibration == ct.Calibration((0.5, 0.5), 2, "µm", "s")
    assert project.cells.movie.frame_shape == discs.SHAPE
    assert [correction.kind for correction in project.review.corrections] == KINDS
    assert (project.original.counts["divisions"], project.lineage.counts["divisions"]) == (0, 1)
    assert discs.contents(project.folder) == discs.contents(SAVED / "result")


def test_saving_gives_the_same_tables_and_masks(project):
    project.save()
    for name in ("tracks.csv", "rejected.csv"):
        then, now = (pd.read_csv(folder / name) for folder in (SAVED / "result", project.folder))
        assert_frame_equal(now[list(then)], then)
    assert np.array_equal(masks(project.folder), masks(SAVED / "result"))


def test_its_corrections_can_be_undone(project):
    for _ in KINDS:
        project.review.undo()
    assert_frame_equal(ct.Project.open(project.folder).lineage.table, project.original.table)


def test_it_can_be_tracked_again_with_its_corrections(project):
    ct.track(project.folder, "peaks", "auto", out=project.folder, overwrite=True)
    again = ct.Project.open(project.folder)
    assert [correction.kind for correction in again.review.corrections] == KINDS
    assert again.lineage.counts["divisions"] == 1


def format_of(folder):
    return tomllib.loads((folder / "settings.toml").read_text("utf-8"))["format"]


def test_it_is_migrated_by_its_first_write_and_can_still_be_undone(project):
    assert project.is_saved
    project.review.confirm_frame(0)
    assert format_of(project.folder) == 2
    assert (project.folder / "tracks.csv").read_bytes() == (SAVED / "result/tracks.csv").read_bytes()
    again = ct.Project.open(project.folder)
    assert (again.notes, again.settings) == ((), project.settings)
    for _ in range(len(KINDS) + 1):
        again.review.undo()
    again.save()
    assert_frame_equal(again.lineage.table, project.original.table)
    assert not (project.folder / "edited-1").exists()


def test_its_cells_are_reused_before_and_after_migration_unless_a_setting_was_edited(project, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(type(project.settings.detector), "plan", None)
        for _ in range(2):
            assert ct.track(project.folder, reasoner="auto").counts["divisions"] == 1
            project.save()
    shutil.copytree(SAVED / "result", edited := project.folder.with_name("edited"))
    text = (edited / "settings.toml").read_text("utf-8")
    (edited / "settings.toml").write_text(text.replace("[input]", "[input]\nspacing = [2, 2]"), "utf-8")
    assert ct.track(edited).calibration.spacing == (2, 2)


@pytest.mark.parametrize("write", ["save", "track again"])
def test_what_was_edited_before_the_migration_is_set_aside(write, project):
    folder = project.folder
    pd.read_csv(folder / "tracks.csv").assign(kind="dying").to_csv(folder / "tracks.csv", index=False)
    tifffile.imwrite(folder / "masks/mask001.tif", masks(folder)[0])
    before = discs.contents(folder)
    project.save() if write == "save" else ct.track(folder, out=folder, overwrite=True)
    assert discs.contents(folder / "edited-1") == {n: before[n] for n in ("tracks.csv", "masks/mask001.tif")}


def test_a_save_of_format_1_that_was_cut_short_is_completed(project):
    folder = project.folder
    (folder / ".committed/.remove").mkdir(parents=True)
    (folder / ".committed/.remove/detections.csv").touch()
    shutil.copytree(folder / "masks", folder / ".committed/masks")
    for stale in ("masks/mask006.tif", "detections.csv"):
        (folder / stale).write_text("of the project before")
    ct.Project.open(folder)
    assert discs.contents(folder) == discs.contents(SAVED / "result")


KILLED_AT_EACH_STEP = """
import itertools, os, shutil, sys, celltrack_nb as ct
for step in itertools.count():
    project = ct.Project.open(shutil.copytree(sys.argv[1], f"{sys.argv[2]}/{step}") + "/result")
    if (child := os.fork()) == 0:
        calls = itertools.count()
        def deadly(operation):
            return lambda *a, **k: os.kill(os.getpid(), 9) if next(calls) == step else operation(*a, **k)
        for name in ("mkdir", "rename", "replace", "unlink", "rmdir", "fsync"):
            setattr(os, name, deadly(getattr(os, name)))
        project.review.confirm_frame(0)
        os._exit(0)
    if os.waitpid(child, 0)[1] != 9:
        break
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_kill_9_at_any_step_of_the_migration_leaves_a_whole_project(project, tmp_path):
    subprocess.run([sys.executable, "-c", KILLED_AT_EACH_STEP, SAVED, tmp_path / "killed"], check=True)
    formats = []
    for folder in (tmp_path / "killed").glob("*/result"):
        left = ct.Project.open(folder)
        formats.append(format_of(folder))
        assert_frame_equal(left.lineage.table, project.lineage.table)
        assert (left.notes, left.review.corrections[: len(KINDS)]) == ((), project.review.corrections)
        left.review.undo()
        assert format_of(folder) == 2
    assert formats.count(1) > 3 and formats.count(2) > 3
