"""Results and corrections stay with the input and the settings that they came from."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest

import celltrack_nb as ct
from celltrack_nb._project import fingerprint
from tests.pipeline import discs

pytestmark = pytest.mark.usefixtures("plain_reports")
SPOT = (2, 10, 18)


def corrected(source, folder, **options):
    lineage = ct.track(source, reasoner="nearest", out=folder, **options)
    ct.Project.open(folder).review.mark_false(discs.id_at(lineage, *SPOT))
    return folder


def rewrite(path, pixels):
    """In place, with the size and the date that the file had."""
    status = path.stat()
    discs.save(path, pixels)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.fixture
def no_detection(monkeypatch):
    return lambda: monkeypatch.setattr(ct.detection.Auto, "plan", None)


def test_another_position_gets_no_corrections_even_if_its_cells_lie_alike(tmp_path):
    wells = [discs.truth().assign(well="A"), discs.truth(shift=0.01).assign(well="B")]
    pd.concat(wells).to_csv(tmp_path / "plate.csv", index=False)
    folder = corrected(tmp_path / "plate.csv", tmp_path / "a", position=0)
    other = ct.track(folder, position=1)
    assert other.counts["rejected"] == 0
    assert "another input" in " ".join(other.report.notes)
    assert ct.track(folder, position=1, out=folder, overwrite=True).counts["rejected"] == 0
    assert (folder / "corrections-replaced-1.jsonl").exists()


def test_a_new_movie_under_an_old_name_is_detected_anew_without_the_corrections(movie, tmp_path):
    folder = corrected(movie, tmp_path / "p")
    pixels = discs.pixels()
    pixels[1:-1] = discs.pixels(discs.truth(shift=2))[1:-1]
    rewrite(movie, pixels)
    assert "differ from those that were tracked" in ct.Project.open(folder).notes[0]
    for again in (ct.track(folder), ct.track(movie, out=folder, overwrite=True)):
        assert again.table.query("frame == 2")["x"].min() == pytest.approx(20, abs=0.3)
        assert again.counts["rejected"] == 0


def test_one_changed_pixel_in_any_channel_is_noticed(tmp_path):
    pixels = np.stack([discs.pixels()] * 2, axis=1)
    np.save(tmp_path / "two.npy", pixels)
    ct.track(tmp_path / "two.npy", axes="TCYX", channel=0, reasoner="nearest", out=tmp_path / "p")
    pixels[3, 1, 7, 7] += 1
    np.save(tmp_path / "two.npy", pixels)
    assert ct.Project.open(tmp_path / "p").notes


@pytest.mark.parametrize("change", ["grown", "renamed", "row edited"])
def test_a_new_version_of_the_same_input_keeps_them(change, movie, table, tmp_path):
    source = table if change == "row edited" else discs.save(movie, discs.pixels()[:4])
    folder = corrected(source, tmp_path / "p")
    if change == "renamed":
        source = source.rename(tmp_path / "other name.tif")
    discs.truth().drop(index=20).to_csv(table, index=False)
    discs.save(movie)
    again = ct.track(source, reasoner="nearest", out=folder, overwrite=True)
    assert again.rejected[["frame", "y", "x"]].round().to_numpy().tolist() == [list(SPOT)]


def test_changed_masks_are_noticed_and_measured_again(movie, tmp_path):
    masks = discs.save(tmp_path / "masks.tif", discs.labels())
    folder = corrected(movie, tmp_path / "p", masks=masks)
    rewrite(masks, discs.labels() * (discs.labels() != 21))
    assert "masks.tif have changed" in ct.Project.open(folder).notes[0]
    again = ct.track(folder)
    assert (again.counts["detections"], again.counts["rejected"]) == (19, 1)
    assert "found anew" in " ".join(again.report.notes)


@pytest.mark.parametrize("cut", [15, 16, 18, 20])
def test_a_piece_that_was_marked_false_does_not_take_the_mended_cell_with_it(cut, movie, tmp_path):
    pieces = discs.labels()
    pieces[2, :20, cut:][pieces[2, :20, cut:] > 0] = 99
    lineage = ct.track(movie, masks=pieces, reasoner="nearest", out=tmp_path / "p")
    piece = lineage.table.query("label == 99").iloc[0]
    ct.Project.open(tmp_path / "p").review.mark_false(piece["id"])
    assert ct.track(tmp_path / "p", masks=pieces).counts["rejected"] == 1
    # A piece that is nearly all of the cell stands for the cell.
    assert ct.track(tmp_path / "p", masks=discs.labels()).counts["rejected"] == (piece["area"] > 0.8 * 81 / 4)


def test_a_moved_project_takes_the_movie_that_came_along_over_a_new_one_at_the_old_path(
    tmp_path, no_detection
):
    movie = discs.save(tmp_path / "day/cells.tif")
    corrected(movie, tmp_path / "day/p")
    shutil.copytree(tmp_path / "day", tmp_path / "archive", copy_function=shutil.copyfile)
    discs.save(movie, discs.pixels(discs.truth(shift=4)))
    project = ct.Project.open(tmp_path / "archive/p")
    assert (project.settings.input, project.notes) == (str(tmp_path / "archive/cells.tif"), ())
    no_detection()
    assert ct.track(project.folder).counts["rejected"] == 1


def test_an_edited_setting_is_used_by_the_next_run_and_not_claimed_before(movie, tmp_path):
    ct.track(movie, ct.detection.Threshold(min_area=2), "nearest", out=(folder := tmp_path / "p"))
    text = (folder / "settings.toml").read_text("utf-8").replace("min_area = 2.0", "min_area = 500.0")
    (folder / "settings.toml").write_text(text, "utf-8")
    project = ct.Project.open(folder)
    assert "was edited" in project.notes[0]
    project.save()
    assert "min_area = 2.0" in (folder / "report.html").read_text("utf-8")
    assert (folder / "settings.toml").read_text("utf-8") == text
    assert len(ct.track(folder).table) == 0


def test_a_settings_file_changes_only_what_it_names(movie, tmp_path, no_detection):
    ct.track(movie, filters="median", interval=5, time_unit="min", out=tmp_path / "p")
    (tmp_path / "s.toml").write_text('[reasoner]\nname = "nearest"\n')
    no_detection()
    again = ct.track(tmp_path / "p", settings=tmp_path / "s.toml")
    assert (again.calibration.interval, again.calibration.time_unit) == (5, "min")
    assert again.report.step.name == "nearest"


def test_two_functions_of_one_name_are_not_taken_for_each_other(movie, tmp_path):
    ct.track(movie, lambda frame: frame > 200, "nearest", out=tmp_path / "p")
    assert len(ct.track(tmp_path / "p").table) == 21
    assert len(ct.track(tmp_path / "p", lambda frame: frame > 9000).table) == 0


def test_of_a_huge_movie_only_some_frames_are_read_and_its_date_vouches_for_the_rest(
    movie, tmp_path, monkeypatch
):
    monkeypatch.setattr(fingerprint, "_READ_WHOLE", 1000)
    monkeypatch.setattr(fingerprint, "_SMALL", 1000)
    folder = corrected(movie, tmp_path / "p")
    with monkeypatch.context() as patch:
        patch.setattr(ct.Movie, "frame", None)
        assert ct.Project.open(folder).notes == ()
    pixels = discs.pixels()
    pixels[1] = 20
    discs.save(movie, pixels)
    assert "rewritten" in ct.Project.open(folder).notes[0]
    again = ct.track(folder)
    assert (again.counts["rejected"], 1 in again.detections.frames) == (1, False)


def test_a_batch_notices_changed_masks_but_not_moved_inputs(tmp_path):
    def statuses(home):
        rows = ct.track_batch([home / "a.tif"], tmp_path / "out", masks=[home / "m.tif"], workers=1)
        return rows["status"].tolist()

    discs.save(tmp_path / "in/a.tif")
    discs.save(tmp_path / "in/m.tif", discs.labels())
    assert statuses(tmp_path / "in") == statuses((tmp_path / "in").rename(tmp_path / "moved")) == ["done"]
    rewrite(tmp_path / "moved/m.tif", discs.labels() * (discs.labels() != 9))
    assert statuses(tmp_path / "moved") == ["failed"]


@pytest.mark.parametrize("column", ["track", "previous_id"])
def test_an_edit_of_only_one_of_the_columns_that_tell_the_links_is_named(column, tmp_path):
    table = ct.link(discs.truth()).table
    assert not any("disagree" in note for note in ct.io.read_tracks(table).report.notes)
    table.loc[table["id"] == 10, column] = 999 if column == "track" else None
    assert any("track and previous_id disagree" in note for note in ct.io.read_tracks(table).report.notes)
