import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import celltrack_nb as ct
import celltrack_widgets as cw
from celltrack_widgets.parts.base import static
from celltrack_widgets.viewer import scene
from tests.widgets.hands import say


def look(viewer, box=(0, 0, 1000, 1000), scale=2, **changes):
    """The panes that the browser would get, with their pictures and cells unpacked."""
    view = {
        "frame": viewer.frame,
        "box": box,
        "scale": scale,
        "at": viewer._at,
        "mode": viewer.mode,
    } | changes
    ((reply, buffers),) = say(viewer, "picture", view=view)
    assert "error" not in reply, reply["error"]
    for pane in reply["panes"]:
        if "image" in pane:
            pane["image"] = np.array(Image.open(io.BytesIO(buffers[pane["image"]])))
        if "cells" in pane:
            numbers = np.frombuffer(buffers[pane["cells"]]).reshape(-1, len(scene.CELL_FIELDS))
            pane["cells"] = pd.DataFrame(numbers, columns=scene.CELL_FIELDS)
    return reply["panes"]


def test_only_the_frame_in_view_is_read():
    read = []
    movie = ct.Movie(lambda t, c: read.append(t) or np.eye(8), 100_000, (8, 8), np.dtype(float))
    viewer = cw.Viewer(movie, frame=70_000)
    assert read == []
    look(viewer)
    look(viewer, contrast=[0, 2])
    assert read == [70_000]


def test_zoomed_in_it_sends_the_exact_pixels_in_view():
    frames = np.random.default_rng(0).integers(0, 256, (2, 40, 200), np.uint8)
    (pane,) = look(cw.Viewer(frames, frame=1), (150, 10, 170, 30), 8, contrast=[0, 255])
    assert np.array_equal(pane["image"], frames[1, 10:30, 150:170])


def test_zoomed_out_it_sends_no_more_pixels_than_the_screen_has():
    (pane,) = look(cw.Viewer(np.eye(2000, dtype=np.uint8)), (0, 0, 2000, 2000), 0.25)
    assert pane["image"].shape == (500, 500)


def test_motion_along_x_is_drawn_along_x():
    table = pd.DataFrame({"frame": [0, 1], "y": 20.0, "x": [150.0, 160.0]})
    cells = ct.Detections(table, movie=ct.Movie.from_array(np.zeros((2, 40, 200))))
    (pane,) = look(cw.Viewer(cells, frame=1))
    assert pane["cells"][["x", "y"]].to_numpy().tolist() == [[160.5, 20.5]]


def test_orthogonal_views_cross_at_the_selected_cell_and_stretch_z():
    stack = np.zeros((1, 6, 20, 30), np.uint8)
    stack[0, 4, 7, 22] = 255
    movie = ct.Movie.from_array(stack, ct.Calibration((5, 1, 1)))
    cells = ct.Detections(pd.DataFrame({"frame": [0], "z": 4, "y": 7, "x": 22}), movie=movie)
    panes = look(cw.Viewer(cells, mode="orthogonal", selected=1), contrast=[0, 255])
    assert [np.argwhere(pane["image"]).tolist() for pane in panes] == [[[7, 22]], [[7, 4]], [[4, 22]]]
    assert panes[2]["rect"][3] - panes[2]["rect"][1] == pytest.approx(30)
    assert not look(cw.Viewer(movie))[0]["image"].any()
    assert look(cw.Viewer(movie, mode="projection"))[0]["image"][7, 22] == 255


def test_all_channels_are_green_and_magenta():
    pixels = np.zeros((1, 2, 4, 4), np.uint8)
    pixels[0, 0, 0, 0] = pixels[0, 1, 3, 3] = 9
    (pane,) = look(cw.Viewer(ct.read_movie(pixels, axes="TCYX")), channel=-1)
    assert [pane["image"][i, i].tolist() for i in (0, 3)] == [[0, 255, 0], [255, 0, 255]]


def test_selecting_a_cell_goes_to_its_frame_and_marks_its_track(lineage):
    cell = lineage.table.iloc[-1]
    viewer = cw.Viewer(lineage, selected=cell["id"])
    assert viewer.frame == cell["frame"]
    drawn = look(viewer, selected=viewer.selected)[0]["cells"]
    assert drawn.loc[drawn["flags"].astype(int) & scene.CHOSEN > 0, "id"].tolist() == [cell["id"]]


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_frame_is_drawn(value):
    nothing = pd.DataFrame({"frame": [], "y": [], "x": []})
    cells = ct.Detections(nothing, movie=ct.Movie.from_array(np.full((3, 8, 8), value, float)))
    (pane,) = look(cw.Viewer(ct.link(cells, "nearest")))
    assert not pane["image"].any() and pane["cells"].empty


def test_a_frame_that_cannot_be_read_says_so(truth):
    movie = replace(truth.detections.movie, read=lambda t, c: np.zeros((3, 3)))
    viewer = cw.Viewer(movie)
    ((reply, _),) = say(viewer, "picture", view={"frame": 0, "box": [0, 0, 9, 9], "scale": 1, "at": [0, 0]})
    assert "frame 0 has shape (3, 3)" in reply["error"]


def test_a_misspelt_option_is_refused(truth):
    with pytest.raises(ct.InputError, match="no option 'frames'"):
        cw.Viewer(truth, frames=3)


def test_the_script_and_python_agree_on_fields_and_colours():
    for name in ("CELL_FIELDS", "PALETTE"):
        listed = re.search(rf"const {name} = \[(.*)\]", static("painter.js")).group(1)
        assert tuple(re.findall(r'"(.*?)"', listed)) == getattr(scene, name)
