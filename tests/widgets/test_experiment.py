import io
import zipfile

import numpy as np
import pytest
from PIL import Image

import celltrack_nb as ct
import celltrack_widgets as cw
from celltrack_widgets.panels.cell import stills
from celltrack_widgets.parts.movies import Movies
from celltrack_widgets.viewer.filmstrip import GAP, TILE, life_strip
from celltrack_widgets.viewer.scene import Layers
from tests.experiment.plates import write_movie
from tests.widgets.hands import control, download, enter, go, parts, pick, press, say, status, words


def act(page, action, movie, text=""):
    status(page)
    say(parts(page, Movies)[0], "act", action=action, movies=[movie], text=text)
    return status(page)


def track_all(page):
    control(page, "Track all").click()
    page._runner.wait()
    return status(page)


def add(page, name):
    return pick(page, page._layout._browser.table, name)


def test_from_a_layout_through_tuning_and_review_to_the_downloads(tmp_path):
    for seed, name in enumerate("abcd"):
        write_movie(tmp_path / f"{name}.tif", seed=seed, frames=5, cells=5, reporter=True)
    (tmp_path / "plan.csv").write_text("file;condition;day\na;wt;1\nb;wt;2\nc;ko;1\nd;ko;2\n")
    page = cw.Experiment(folder=tmp_path)
    add(page, "plan.csv")
    assert "wt: 2 replicates · ko: 2 replicates" in words(page)

    act(page, "tune", "a")
    status(page)
    page._visitor._work.configure(reasoner="nearest")
    press(page, "Track")
    page._visitor._apply.click()
    assert "now hold for all" in status(page) and "Nearest" in words(page)
    assert page.experiment.project("a").lineage.report.step.name == "nearest"
    track_all(page)
    assert "4 done" in words(page)

    act(page, "review", "c")
    status(page)
    state = page._visitor._work.current
    state.review.mark_false(int(state.lineage.table["id"].iloc[-1]))
    control(page, "← Experiment").click()
    status(page)
    assert [
        card["name"] for card in parts(page, Movies)[0]._movies if "1\u00a0corrected" in card["facts"]
    ] == ["c"]
    assert "reason" in act(page, "leave_out", "d")
    act(page, "leave_out", "d", "a bubble")

    go(page, "Compare")
    assert "one replicate" in words(page)
    enter(page, "Reporters", True)
    assert "no channel 5" in (enter(page, "Channels", "ERK=5") + words(page))
    enter(page, "Channels", "ERK=1")
    enter(page, "Measure", "ERK_mean")
    enter(page, "In the report", True)
    page._panels["Compare"]._kind.value = "heat_map"
    assert download(page, "Figure as PNG")[0] == "ERK_mean_heat_map.png"
    go(page, "Export")
    assert "d (a bubble)" in words(page)
    with zipfile.ZipFile(io.BytesIO(download(page, "Tables")[1])) as tables:
        assert b"ERK_mean,a.u.,ko,wt" in tables.read("tables/comparisons.csv")


def test_a_layout_cannot_reach_outside_the_pages_folder(folder):
    write_movie(folder.parent / "secret.tif", frames=2, cells=1)
    (folder / "plan.csv").write_text("file,condition\ncells.tif,a\n../secret.tif,b\n")
    page = cw.Experiment(folder=folder)
    assert "outside" in add(page, "plan.csv") and page.experiment.layout.empty
    assert "no movies" in track_all(page)


def test_a_selected_cell_shows_its_trace_and_can_be_measured_further(lineage):
    panel = cw.Results(lineage)
    panel._charts.tabs.value = "Cell"
    assert "Click a cell" in words(panel)
    panel.selected = cell = int(lineage.table["id"].iloc[-1])
    press(panel, "Shape and reporters")
    enter(panel, "Trace", "cell_length")
    drawn = panel._charts.cell.plot.figure.select_one({"name": "cells"}).to_df().set_index("id")
    assert drawn["value"][cell] == pytest.approx(ct.analysis.measure(lineage).table["cell_length"].iloc[-1])
    panel._charts.cell.plot.selected = int(drawn.index[0])
    assert panel.selected == drawn.index[0]


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_filmstrip_keeps_the_cell_in_the_middle(ndim):
    truth = ct.simulate.movie(2, 7, ndim=ndim, speed=4, debris=0, division_rate=0, open_border=False, seed=1)
    scene = Layers(truth.detections.movie, truth.detections, truth)
    strip = life_strip(scene, stills(truth, int(truth.table["id"][0])), 0)
    pixels = np.array(Image.open(io.BytesIO(strip)).convert("L"))
    middles = pixels[TILE // 2, TILE // 2 :: TILE + GAP]
    assert len(middles) == 7 and middles.min() > 3 * np.median(pixels)
