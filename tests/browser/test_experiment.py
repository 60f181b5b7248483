import io
import re

import pandas as pd
from playwright.sync_api import expect

import celltrack_nb as ct
from tests.experiment.plates import write_plate
from tests.shared import needs_chromium

pytestmark = needs_chromium


def drawn(svg):
    """All of it but the names of its clipping paths, which are digests of unrounded numbers."""
    return re.sub(rb"\bp[0-9a-f]{10}\b", b"", svg)


def test_a_folder_of_movies_becomes_a_figure_and_a_workbook_with_pythons_figures(
    app, screen, folder, tmp_path
):
    plate = write_plate(folder / "plate")
    screen.status = screen.seen(".ct-status").last
    screen.visit(app[0], "experiment")
    screen.pick_file("plate/")
    expect(screen.text("drug_day3.tif")).to_be_visible()
    screen.press("Add this whole folder")
    expect(screen.text("control: 3 replicates · drug: 3 replicates")).to_be_visible()
    for day in (1, 2, 3):
        screen.field(f"Tick drug_day{day}").check()
    screen.fill("condition of drug_day1", "<i>taxol</i>")
    expect(screen.field("condition of drug_day3")).to_have_value("<i>taxol</i>")
    screen.expect_to_fit()
    screen.press("Track all")
    expect(screen.seen(".ct-movie img")).to_have_count(6)
    expect(screen.seen(".ct-run")).to_have_count(0)
    screen.expect_to_fit()

    screen.page.reload()
    screen.expect_step("Check")
    screen.seen(".ct-movie img").first.click()
    expect(screen.seen(".ct-steps .mod-active")).to_contain_text("Review")
    screen.press("← Experiment")
    screen.seen(".ct-steps button").filter(has_text="Compare").click()
    expect(screen.seen(".ct-effects td").first).to_have_text("<i>taxol</i>")
    shown = screen.seen(".ct-effects td").all_inner_texts()
    screen.expect_to_fit()
    figure = screen.download("Figure as SVG").read_bytes()
    screen.seen(".ct-steps button").filter(has_text="Export").click()
    expect(screen.text("paired t-test")).to_be_visible()
    sheets = pd.read_excel(io.BytesIO(screen.download("Workbook").read_bytes()), sheet_name=None)

    study = {
        condition: {f"day{day}": ct.track(plate / f"{name}_day{day}.tif") for day in (1, 2, 3)}
        for condition, name in (("control", "control"), ("<i>taxol</i>", "drug"))
    }
    table, numbers = ct.analysis.compare(study, "speed"), ["effect", "low", "high", "p", "replicates"]
    pd.testing.assert_frame_equal(sheets["comparisons"].query("measure == 'speed'")[numbers], table[numbers])
    assert [shown[1], shown[3]] == [f"{table[name][0]:.3g}" for name in ("effect", "p")] and table["high"][
        0
    ] < 0
    ct.plots.save(ct.plots.superplot(study, "speed"), tmp_path / "speed.svg")
    assert drawn(figure) == drawn((tmp_path / "speed.svg").read_bytes())
