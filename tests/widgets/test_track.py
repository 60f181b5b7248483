import io
import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile

import celltrack_nb as ct
import celltrack_widgets as cw
from tests.widgets.hands import click, download, enter, go, panel, pick, press, say, status, words


@pytest.fixture
def page(folder):
    """The dashboard, with cells.tif tracked."""
    page = cw.Track(folder / "cells.tif", folder=folder)
    go(page, "Link")
    enter(page, "Reasoner", "nearest")
    press(page, "Track")
    return page


def reject_a_cell(page):
    go(page, "Review")
    cell = page.lineage.table.iloc[20]
    press(page, "Not a cell")
    click(page, panel(page).viewer, int(cell["id"]))
    return cell


def is_rejected(lineage, cell):
    return bool(
        np.isclose(lineage.rejected[["frame", "y", "x"]], cell[["frame", "y", "x"]].astype(float), atol=1)
        .all(1)
        .any()
    )


def test_one_click_leads_to_results_that_the_offered_python_repeats(page):
    assert page._step == "Results"
    names = {}
    exec(download(page, "Python that repeats this")[1], names)
    assert names["lineage"].table.equals(page.lineage.table)
    assert download(page, "Table of tracks")[1] == (page.project.folder / "tracks.csv").read_bytes()


def test_lost_work_a_correction_is_on_disk_at_once_and_outlives_new_settings(page):
    cell = reject_a_cell(page)
    assert is_rejected(ct.Project.open(page.project.folder).lineage, cell)
    go(page, "Open")
    assert cell["id"] in pd.read_csv(page.project.folder / "rejected.csv")["id"].tolist()
    assert "corrections are kept" in enter(page, "Pixel width", "0.5")
    press(page, "Track")
    assert page.lineage.calibration.spacing == (0.5, 0.5) and is_rejected(page.lineage, cell)


def test_a_broken_file_leaves_the_work_and_a_new_run_leaves_the_old_project(page, folder):
    (folder / "broken.tif").write_bytes((folder / "cells.tif").read_bytes()[:300])
    lineage, first = page.lineage, page.project.folder
    go(page, "Open")
    assert "broken.tif" in pick(page, panel(page)._browser.table, "broken.tif")
    assert page.lineage is lineage
    pick(page, panel(page)._browser.table, "cells.tif")
    assert "press Track first" in go(page, "Results")
    press(page, "Track")
    assert page.project.folder != first and ct.Project.open(first).settings.reasoner.name == "nearest"


def test_a_project_opens_without_its_movie(page, folder):
    (folder / "cells.tif").unlink()
    again = cw.Track(page.project.folder, folder=folder)
    assert "without its movie" in status(again)
    for step in ("Detect", "Link", "Review", "Results"):
        go(again, step)
    assert again.lineage.table.equals(page.lineage.table)


def test_a_folder_that_cannot_hold_projects_warns_and_keeps_working(folder):
    (folder / "celltrack-projects").write_text("a file is in the way")
    page = cw.Track(folder / "cells.tif", folder=folder)
    assert "Nothing is being saved" in press(page, "Track")
    cell = reject_a_cell(page)
    press(page, "Track again")
    assert is_rejected(page.lineage, cell)


def test_a_project_that_was_deleted_loses_no_correction(page):
    cell = reject_a_cell(page)
    shutil.rmtree(page.project.folder)
    press(page, "Track again")
    assert is_rejected(page.lineage, cell)


def test_masks_take_the_place_of_the_detector(folder, truth):
    masks = np.array([truth.detections.masks[frame] for frame in range(8)], np.uint16)
    tifffile.imwrite(folder / "masks.tif", masks, imagej=True, metadata={"axes": "TYX"})
    page = cw.Track(folder / "cells.tif", folder=folder)
    enter(page, "Open the next file as", "masks for it")
    pick(page, panel(page)._browser.table, "masks.tif")
    go(page, "Detect")
    assert "come from your masks" in words(page)
    press(page, "Track")
    assert len(page.lineage.detections) == len(truth.detections)


@pytest.mark.parametrize("role", ["a new input", "tracks for it"])
def test_another_tools_tracks_can_be_corrected(folder, truth, role):
    ct.io.write_tracks(truth, folder / "fiji.csv")
    page = cw.Track(folder / "cells.tif", folder=folder)
    enter(page, "Open the next file as", role)
    pick(page, panel(page)._browser.table, "fiji.csv")
    assert page.lineage.counts == truth.counts
    assert (page.lineage.detections.movie is None) == (role == "a new input")
    cell = reject_a_cell(page)
    assert is_rejected(ct.Project.open(page.project.folder).lineage, cell)
    go(page, "Results")
    assert cell["id"] not in pd.read_csv(io.BytesIO(download(page, "Table of tracks")[1]))["id"].tolist()


def test_nothing_is_saved_when_nothing_changed(page, folder):
    reject_a_cell(page)
    go(page, "Results")
    (page.project.folder / "tracks.csv").write_text("my own edit")
    again = cw.Track(page.project.folder, folder=folder)
    for step in ("Review", "Results", "Open"):
        go(again, step)
    assert (again.project.folder / "tracks.csv").read_text() == "my own edit"


def test_a_new_movie_under_the_old_name_gets_a_project_of_its_own(page, folder):
    cell, first = reject_a_cell(page), page.project.folder
    mirrored = tifffile.imread(folder / "cells.tif")[..., ::-1]
    tifffile.imwrite(folder / "cells.tif", mirrored, imagej=True, metadata={"axes": "TYX"})
    assert "other cells than before" in press(page, "Track again")
    assert (page.project.folder != first, page.project.is_corrected) == (True, False)
    assert np.array_equal(page.lineage.detections.movie[0], mirrored[0])
    assert is_rejected(ct.Project.open(first).lineage, cell)


def test_a_detector_is_chosen_by_its_picture_or_by_pointing_at_a_cell(page):
    go(page, "Detect")
    detect, first = panel(page), page.lineage.table.iloc[0]
    label = list(detect._suggestions._cards)[1].children[1].description
    press(page, label)
    assert detect.detector == list(detect._suggestions._cards.values())[1]
    assert f"{detect.detector.diameter:.3g}" in label
    enter(page, "Detector", "threshold")
    enter(page, "Point at a cell", True)
    say(detect.viewer, "click", point=[first["x"] + 0.5, first["y"] + 0.5], id=None)
    assert "Chosen from that cell" in status(page)
    assert detect.detector.diameter == pytest.approx(np.sqrt(4 * first["area"] / np.pi), rel=0.4)


def test_a_movie_that_has_a_project_offers_it_with_its_corrections(page, folder):
    cell, first = reject_a_cell(page), page.project.folder
    ct.track(folder / "cells.tif", reasoner="nearest", out=folder / "later but uncorrected")
    again = cw.Track(folder / "cells.tif", folder=folder)
    assert "already has a project, with your corrections: celltrack-projects/cells." in words(again)
    press(again, "Open that project")
    assert again.project.folder == first and is_rejected(again.lineage, cell)
    assert "already has" not in words(again)
    shutil.copy(folder / "cells.tif", folder / "other.tif")
    assert "already has" not in words(cw.Track(folder / "other.tif", folder=folder))


def test_settings_and_strokes_are_saved_as_they_are_made(folder):
    def reopened(source):
        page = cw.Track(source, folder=folder)
        return page, status(page)

    page, _ = reopened(folder / "cells.tif")
    assert not (folder / "celltrack-projects").exists()
    enter(page, "Pixel width", "0.5")
    go(page, "Detect")
    enter(page, "Detector", "pixels")
    say(panel(page).viewer, "stroke", points=[[10, 10], [14, 12]])
    status(page)
    again, said = reopened(folder / "cells.tif")
    assert again._work.settings == page._work.settings and "from last time" in said
    assert len(again._work.settings.detector.labels) == 1 and again._work.state.data.calibration.spacing == (
        0.5,
        0.5,
    )

    go(again, "Detect")
    enter(again, "Detector", "threshold")
    press(again, "Track")
    assert "from last time" not in reopened(folder / "cells.tif")[1] + reopened(again.project.folder)[1]
    go(again, "Link")
    enter(again, "Reasoner", "nenia")
    third, _ = reopened(again.project.folder)
    assert (third._work.settings.reasoner.name, third.lineage.report.step.name) == ("nenia", "auto")


def test_projects_and_downloads_are_named_after_the_movie_and_its_position(folder):
    pixels = tifffile.imread(folder / "cells.tif")
    with tifffile.TiffWriter(folder / "plate 1.5.ome.tif", ome=True) as file:
        for position in (pixels, pixels[..., ::-1]):
            file.write(position, metadata={"axes": "TYX"})
    names = []
    for position in (0, 1):
        page = cw.Track(
            ct.Settings(input=folder / "plate 1.5.ome.tif", position=position, reasoner="nearest"),
            folder=folder,
        )
        assert "already has" not in words(page)
        press(page, "Track")
        names.append(page.project.folder.name)
        assert download(page, "Table of tracks")[0] == f"{names[-1]}-tracks.csv"
    assert names[0] != names[1] and all(name.startswith("plate-1-5-") and name[-1] in "01" for name in names)


def test_a_filter_applies_to_plots_downloads_the_python_and_the_queue_and_outlives_tracking(page):
    cell, whole = int(page.lineage.table.query("frame == 2")["id"].iloc[0]), page.lineage
    panel(page).selected = cell
    go(page, "Review")
    enter(page, "Add a tag", "odd")
    go(page, "Results")
    panel(page)._sides.value = "Filter"
    say(panel(page)._restricting._ranges, "range", name="frames", bounds=[None, 4])
    enter(page, "Hide", ("odd",))
    track = whole.table.set_index("id")["track"][cell]
    wanted = whole.table.query(f"frame <= 4 and track != {track}")["id"].tolist()
    assert panel(page)._tracks.rows["detections"].sum() == len(wanted)
    assert set(panel(page)._charts.plot.figure.select_one({"name": "cells"}).data["id"]) == set(wanted)
    panel(page)._sides.value = "Summary"
    assert pd.read_csv(io.BytesIO(download(page, "Table of tracks")[1]))["id"].tolist() == wanted
    exec(download(page, "Python that repeats this")[1], names := {})
    assert names["lineage"].table["id"].tolist() == wanted
    go(page, "Review")
    assert "in the chosen region and frames" in words(page) and f"Cell {cell} in track" in words(page)
    assert not (panel(page)._list.queue.rows["Frame"] > 4).any()
    press(page, "odd ×")
    press(page, "Track again")
    assert page.project.filtered.table["id"].tolist() == whole.table.query("frame <= 4")["id"].tolist()
    assert len(page.lineage.table) == len(whole.table)
