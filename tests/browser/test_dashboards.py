import io
import re
import shutil
import subprocess
import sys
from urllib.parse import urlsplit
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile
from playwright.sync_api import expect
from scipy import ndimage

import celltrack_nb as ct
from tests.pipeline import discs
from tests.shared import DATA, needs_chromium, needs_data

pytestmark = needs_chromium


@pytest.fixture(scope="module")
def truth(folder):
    """The truth of small.tif in the app's folder."""
    truth = ct.simulate.movie(
        12, 8, shape=(128, 160), division_rate=0.06, open_border=False, debris=0, seed=2
    )
    pixels = np.array(list(truth.detections.movie))
    tifffile.imwrite(folder / "small.tif", pixels, imagej=True, metadata={"axes": "TYX"})
    return truth


def kernels(server):
    return {child for child in psutil.Process(server.pid).children() if child.status() != "zombie"}


@needs_data
def test_a_real_movie_is_tracked_and_corrected_and_gives_the_command_lines_table(
    app, screen, folder, tmp_path
):
    movie = shutil.copytree(DATA / "movies/breast-cancer/images", folder / "breast-cancer")
    subprocess.run(
        [sys.executable, "-m", "celltrack_nb", "track", movie, "--out", tmp_path, "--quiet"], check=True
    )
    expected = (tmp_path / "tracks.csv").read_bytes()
    table = pd.read_csv(io.BytesIO(expected)).set_index("id")
    (home, server), page = app, screen.page
    others = kernels(server)

    page.goto(home)
    expect(screen.fact("Name")).to_have_text("simulated demo")
    screen.pick_file("breast-cancer/")
    screen.press("Open this whole folder")
    expect(screen.fact("Frames")).to_have_text("18")
    screen.expect_to_fit()
    screen.press("Track")
    expect(screen.fact("Tracks")).to_have_text(f"{table['track'].nunique():,}")
    screen.expect_to_fit()

    screen.step("Review")
    expect(screen.text("0 answered")).to_be_visible()
    screen.expect_to_fit()
    # Two large cells in mid-field that are certainly not linked, clicked in the overview.
    large = table[table["area"] > table["area"].median()].query("200 < x < 800 and 200 < y < 500")
    earlier, later = large.query("frame == 3").iloc[0], large.query("frame == 4").iloc[-1]
    assert later["previous_id"] != earlier.name
    overview = screen.seen(".ct-viewer").first
    overview.get_by_label("Fit").click()
    page.keyboard.press("l")
    for cell, prompt in ((earlier, "Click a cell."), (later, "Now click the same cell")):
        expect(screen.text(prompt)).to_be_visible()
        screen.show_frame(overview, int(cell["frame"]))
        screen.click_at(overview, cell["y"], cell["x"])
    expect(screen.text("1 answered")).to_be_visible()
    page.keyboard.press("a")
    expect(screen.text("2 answered")).to_be_visible()
    page.keyboard.press("Control+z")
    expect(screen.text("1 answered")).to_be_visible()

    screen.settle()
    (kernel,) = kernels(server) - others
    kernel.kill()
    expect(screen.status).to_contain_text("Your corrections are saved: reload this page")
    page.reload()
    expect(screen.text("1 answered")).to_be_visible()
    screen.step("Results")
    corrected = pd.read_csv(screen.download("Table of tracks")).set_index("id")
    assert corrected.at[later.name, "previous_id"] == earlier.name

    screen.step("Review")
    screen.settle()
    screen.press("Undo")
    expect(screen.text("0 answered")).to_be_visible()
    left = kernels(server) - others
    page.reload()
    expect(screen.button("Redo")).to_be_enabled()
    screen.step("Results")
    assert screen.download("Table of tracks").read_bytes() == expected
    assert not psutil.wait_procs(left, 60)[1], "a page that is left should end its kernel"


def test_painting_trains_a_detector_and_a_selection_shows_everywhere(app, screen, truth):
    screen.visit(app[0], open="small.tif")
    expect(screen.fact("Name")).to_have_text("small.tif")
    screen.step("Detect")
    screen.field("Detector").select_option("pixels")
    expect(screen.text("Drag over a few cells")).to_be_visible()
    screen.expect_to_fit()
    viewer, cells = screen.seen(".ct-viewer"), truth.table.query("frame == 0")
    for y, x in cells[["y", "x"]].to_numpy()[:6]:
        screen.drag(viewer, (y, x - 2), (y, x + 2))
    screen.press("Paint background")
    free = ndimage.distance_transform_edt(truth.detections.masks[0] == 0) > 4
    expect(screen.button("Paint background")).to_have_class(re.compile("mod-active"))
    for y, x in np.argwhere(free[12:-8:22, 8:-16:24] & free[12:-8:22, 12:-12:24]) * (22, 24) + (12, 8):
        screen.drag(viewer, (y, x), (y, x + 4))
    expect(screen.text(f"Preview: {len(cells)} cells in frame 0")).to_be_visible()
    expect(viewer.get_by_text("Probability")).to_have_attribute("aria-pressed", "true")

    screen.press("Track")
    screen.expect_step("Results")
    table = pd.read_csv(screen.download("Table of tracks"))
    assert ct.metrics.evaluate(truth.table, table, within=4).scores["cells_f1"] > 0.85
    assert "ct.detection.Pixels(" in screen.download("Python that repeats this").read_text()

    cell, picked = table.query("frame == 5").iloc[3], screen.seen("tr[aria-selected=true] td").first
    screen.show_frame(viewer, 5)
    screen.click_at(viewer, cell["y"], cell["x"])
    expect(picked).to_have_text(f"{cell['id']:.0f}")
    source = "Bokeh.documents.at(-1).get_model_by_name('cells')"
    screen.page.wait_for_function(f"{source}.data.id[{source}.selected.indices[0]] === {cell['id']:.0f}")
    dot = screen.page.evaluate(
        f"""() => {{
            const [view, data] = [Bokeh.index.roots.findLast((v) => v.frame_view), {source}.data];
            const [box, last] = [view.el.getBoundingClientRect(), data.id.length - 1];
            const x = view.frame_view.x_scale.compute(data.x[last]);
            const y = view.frame_view.y_scale.compute(data.y[last]);
            return {{id: data.id[last], x: box.x + x, y: box.y + y}};
        }}"""
    )
    screen.page.mouse.click(dot["x"], dot["y"])
    expect(picked).to_have_text(str(dot["id"]))
    expect(viewer).to_have_attribute("data-frame", "7")
    drawn = ElementTree.parse(screen.download("Save SVG")).getroot()
    assert "Lineage trees" in drawn.itertext() and len(drawn.findall(".//{*}path")) > len(table)

    screen.step("Link")
    expect(screen.text("That limit is the gate")).to_be_visible()
    screen.expect_to_fit()


def test_a_large_upload_a_broken_file_and_stop(app, screen, folder, truth, tmp_path):
    frames = np.tile((np.array(list(truth.detections.movie)) // 4).clip(0, 255).astype(np.uint8), (310, 1, 1))
    tifffile.imwrite(tmp_path / "long.tif", frames, imagej=True, metadata={"axes": "TYX"})
    sent = (tmp_path / "long.tif").read_bytes()
    assert len(sent) > 50e6
    name = "<img src=x onerror=alert(1)>.tif"
    (folder / name).write_bytes(sent[:200])

    screen.visit(app[0], open="../elsewhere.tif")
    expect(screen.status).to_contain_text("lies outside")
    screen.page.get_by_label("Upload", exact=True).set_input_files(tmp_path / "long.tif")
    expect(screen.fact("Frames")).to_have_text(str(len(frames)))
    assert (folder / "uploads/long.tif").read_bytes() == sent

    screen.press("↑ Up")
    screen.pick_file(name)
    expect(screen.status).to_contain_text(name)
    expect(screen.status).to_have_attribute("data-kind", "error")
    expect(screen.page.locator(".ct-root img")).to_have_count(0)
    expect(screen.fact("Name")).to_have_text("long.tif")

    screen.press("Track")
    expect(screen.status).to_contain_text(re.compile(rf"\d+ of {len(frames)}"))
    screen.press("Stop")
    expect(screen.status).to_contain_text("Stopped")
    assert not list(folder.glob("celltrack-projects/*long*"))
    screen.show_frame(screen.seen(".ct-viewer"), 2000)


def test_compare_leads_to_an_error_and_the_playground_follows_its_sliders(app, screen):
    screen.visit(app[0], "compare")
    expect(screen.text("Errors of auto")).to_be_visible()
    screen.seen("td").get_by_text("nearest").click()
    expect(screen.text("Errors of nearest")).to_be_visible()
    screen.expect_to_fit()
    error = screen.seen(".ct-errors tbody tr").first
    error.click()
    for viewer in screen.seen(".ct-viewer").all():
        expect(viewer).to_have_attribute("data-frame", error.locator("td").nth(1).inner_text())

    screen.visit(app[0], "playground")
    step = screen.fact("Mean step: found, true")
    slow = step.inner_text()
    screen.expect_to_fit()
    speed = screen.seen(".widget-slider").filter(has_text="Speed").locator(".widget-readout")
    speed.fill("1")
    speed.press("Enter")
    expect(step).not_to_have_text(slow)
    assert float(step.inner_text().split()[0]) < float(slow.split()[0]) / 2


def test_the_server_is_on_loopback_and_needs_its_token(app, screen):
    home, server = app
    sockets = psutil.Process(server.pid).net_connections()
    assert {(s.laddr.ip, s.laddr.port) for s in sockets if s.status == "LISTEN"} == {
        ("127.0.0.1", urlsplit(home).port)
    }
    before = kernels(server)
    screen.page.goto(home.partition("?")[0])
    expect(screen.page).to_have_url(re.compile("/login"))
    assert kernels(server) <= before


@needs_data
def test_a_failed_run_shows_a_banner_that_leads_to_a_better_detector(app, screen, folder):
    pixels = tifffile.imread(sorted((DATA / "movies/ecoli-drifting/images").glob("*.tif"))[:8])
    ct.track(discs.save(folder / "rods.tif", pixels), "peaks", out=folder / "rods", workers=1)
    screen.visit(app[0], open="rods")
    expect(screen.text("Do not trust these tracks")).to_be_visible()
    screen.press("Check the detection →")
    screen.expect_step("Detect")
    screen.seen(".ct-suggestion").first.click()
    expect(screen.seen(".ct-suggestion.ct-on")).to_have_count(1)
    screen.settle()
    screen.expect_to_fit()
    screen.press("Track again")
    screen.expect_step("Results")
    expect(screen.text("Do not trust these tracks")).to_be_hidden()
