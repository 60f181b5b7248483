"""What a user changed in a project survives its saves, and those of other open copies."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import tifffile

import celltrack_nb as ct
from celltrack_nb._core import lock
from celltrack_nb.progress import watching
from tests.pipeline import discs

pytestmark = pytest.mark.usefixtures("plain_reports")


@pytest.fixture
def folder(movie, tmp_path):
    ct.track(movie, reasoner="nearest", out=tmp_path / "result")
    return tmp_path / "result"


@pytest.mark.parametrize("write", ["save", "track again", "another input"])
def test_edited_exports_are_set_aside_and_other_files_stay(write, folder, table):
    pd.read_csv(folder / "tracks.csv").assign(kind="dying").to_csv(folder / "tracks.csv", index=False)
    tifffile.imwrite(folder / "masks/mask002.tif", discs.labels()[0])
    for name in ("masks/rois.txt", "masks/mask900.tif", "state/notes.txt"):
        (folder / name).write_text("mine")
    before, project = discs.contents(folder), ct.Project.open(folder)
    if write == "save":
        project.save()
        notes = project.notes
    else:
        notes = ct.track(folder if write == "track again" else table, out=folder, overwrite=True).report.notes
    assert discs.contents(folder / "edited-1") == {n: before[n] for n in ("tracks.csv", "masks/mask002.tif")}
    assert "masks/mask002.tif, tracks.csv is kept" in notes[-1]
    assert [data for data in discs.contents(folder).values() if data == b"mine"] == [b"mine"] * 3
    assert "kind" not in pd.read_csv(folder / "tracks.csv")
    ct.Project.open(folder).save()
    assert not (folder / "edited-2").exists()


def test_a_table_of_the_users_in_a_folder_that_is_no_project_is_set_aside(table, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/tracks.csv").write_text("mine")
    ct.track(table, out=tmp_path / "out", overwrite=True)
    assert (tmp_path / "out/edited-1/tracks.csv").read_text() == "mine"


def test_a_save_changes_nothing_outside_the_project(folder, movie, tmp_path):
    (folder / "masks").rename(tmp_path / "elsewhere")
    (folder / "masks").symlink_to(tmp_path / "elsewhere")
    record = json.loads((folder / "state/exports.json").read_text())
    record["files"]["../cells.tif"] = ""
    (folder / "state/exports.json").write_text(json.dumps(record))
    before, project = discs.contents(tmp_path / "elsewhere"), ct.Project.open(folder)
    project.review.mark_false(1)
    project.save()
    assert (discs.contents(tmp_path / "elsewhere"), movie.exists()) == (before, True)
    assert tifffile.imread(folder / "masks/mask000.tif")[10, 12] == 0


def test_a_project_knows_whether_it_is_saved(folder):
    project = ct.Project.open(folder)
    project.review.mark_false(1)
    assert not project.is_saved
    project.review.undo()
    assert project.is_saved
    project.review.redo()
    project.save()
    assert ct.Project.open(folder).is_saved


def test_a_copy_that_was_opened_earlier_saves_the_other_copys_corrections(folder):
    first, second = ct.Project.open(folder), ct.Project.open(folder)
    assert second.review.corrections == ()
    first.review.mark_false(1)
    second.save()
    assert pd.read_csv(folder / "rejected.csv")["id"].tolist() == [1]


def test_a_copy_that_was_opened_before_another_run_keeps_its_view_and_cannot_write(folder, table):
    ct.Project.open(folder).review.mark_false(1)
    stale = ct.Project.open(folder)
    ct.track(table, out=folder, overwrite=True)
    assert stale.lineage.counts["rejected"] == 1
    with pytest.raises(ct.InputError, match="tracked again"):
        stale.review.mark_false(2)
    assert not ct.Project.open(folder).is_corrected


@pytest.mark.parametrize("locks", ["folders", "only files"])
def test_a_correction_during_another_run_is_carried_over_or_refused(locks, folder, monkeypatch):
    def cannot(*_):
        raise OSError("this disk locks no folders")

    if locks == "only files":
        monkeypatch.setattr(lock, "_lock_folder", cannot)
    review, late = ct.Project.open(folder).review, []

    def meanwhile(task, done, _):
        if (task, done) == ("Detecting", 1):
            pool.submit(review.mark_false, 1).result()
        if (task, done) == ("Saving", 1):
            late.append(pool.submit(review.mark_false, 5))
            assert not threading.Event().wait(0.3) and not late[0].done()

    with ThreadPoolExecutor(1) as pool, watching(meanwhile):
        ct.track(folder, "peaks", out=folder, overwrite=True, workers=1)
    assert "tracked again" in str(late[0].exception())
    assert len(ct.Project.open(folder).review.corrections) == 1


def test_two_first_runs_into_one_folder_do_not_replace_each_other(movie, table, tmp_path):
    def meanwhile(task, done, _):
        if (task, done) == ("Saving", 1):
            with watching(None):
                ct.track(table, out=tmp_path / "new")

    with watching(meanwhile), pytest.raises(ct.InputError, match="cannot be written"):
        ct.track(movie, out=tmp_path / "new")
    assert ct.Project.open(tmp_path / "new").settings.input == str(table)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_what_a_killed_write_left_goes_with_the_next(table, tmp_path):
    script = "import os, sys; from celltrack_nb._core.files import atomic_folder as a\n"
    subprocess.run(
        [sys.executable, "-c", script + "with a(sys.argv[1]): os.kill(os.getpid(), 9)", tmp_path / "p"]
    )
    assert len(list(tmp_path.glob(".partial*"))) == 1
    ct.track(table, out=tmp_path / "p")
    assert list(tmp_path.glob(".partial*")) == []
