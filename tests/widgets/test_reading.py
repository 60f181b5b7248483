import io
import zipfile

import numpy as np
import tifffile

import celltrack_widgets as cw
from tests.widgets.hands import control, download, enter, go, panel, press, status, words


def test_another_unit_converts_the_value_and_keeps_the_stamps(tmp_path):
    about = {
        "axes": "TCYX",
        "PhysicalSizeX": 0.5,
        "PhysicalSizeY": 0.5,
        "Channel": {"Name": ["H2B", "actin"]},
    }
    about["Plane"] = {"DeltaT": np.repeat([0.0, 3600, 7200, 18000], 2).tolist()}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.zeros((4, 2, 9, 9), np.uint8), metadata=about)
    page = cw.Track(tmp_path / "a.ome.tif", folder=tmp_path)
    go(page, "Open")
    assert [label for label, _ in control(page, "Channel to track").options] == ["0: H2B", "1: actin"]
    enter(page, "Time unit", "h")
    enter(page, "Length unit", "nm")
    assert (control(page, "Frame interval").value, control(page, "Pixel width").value) == ("1", "500")
    assert panel(page).data.times.round(9).tolist() == [0, 1, 2, 5]
    enter(page, "Frame interval", "2")
    enter(page, "Time unit", "min")
    assert panel(page).data.times.tolist() == [0, 120, 240, 360]


def test_ambiguous_names_are_asked_about_and_a_unit_waits_for_its_scale(tmp_path):
    (tmp_path / "in").mkdir()
    for t, other in np.ndindex(3, 2):
        tifffile.imwrite(tmp_path / "in" / f"a_{t}_{other}.tif", np.full((9, 9), t, np.uint8))
    page = cw.Track(folder=tmp_path)
    go(page, "Open")
    panel(page)._choose(tmp_path / "in")
    assert "nothing tells which is the time" in status(page)
    assert control(page, "What the names count").value == "a_{time}_{position}.tif"
    press(page, "Open with these names")
    assert (len(panel(page).data), len(control(page, "Position").options)) == (3, 2)
    enter(page, "File names", "a_{time}_{z}")
    assert panel(page).data.frame_shape == (2, 9, 9)
    enter(page, "Time unit", "h")
    assert "times stay in frame" in words(page) and control(page, "Frame interval").value == ""
    enter(page, "Frame interval", "2")
    assert (panel(page).data.calibration.time_unit, panel(page).data.times[-1]) == ("h", 4)


def test_trackmates_image_comes_with_its_file(truth):
    name, data = download(cw.Results(truth), "TrackMate (Fiji)")
    names = {entry.rpartition("/")[2] for entry in zipfile.ZipFile(io.BytesIO(data)).namelist()}
    assert name == "simulated-nuclei-trackmate.xml.zip"
    assert names >= {"simulated-nuclei-trackmate.xml", "simulated-nuclei-trackmate_image.tif"}
