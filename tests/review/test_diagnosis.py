"""`report.warnings`: each kind of nonsense is named, and good results are left in peace."""

import numpy as np
import pandas as pd
import pytest
import tifffile

import celltrack_nb as ct
from celltrack_nb import cli
from celltrack_nb.review.diagnosis import diagnose
from tests.shared import DATA, needs_data


def said(lineage):
    return " ".join(lineage.report.warnings)


def walkers(frames=10, cells=40):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 400, (cells, 2)) + rng.normal(0, 0.5, (frames, cells, 2)).cumsum(axis=0)
    return pd.DataFrame(places.reshape(-1, 2), columns=["y", "x"]).assign(
        frame=np.arange(frames).repeat(cells)
    )


def scattered():
    return walkers().assign(
        **dict(zip("yx", np.random.default_rng(1).uniform(0, 400, (2, 400)), strict=True))
    )


def grid(frame):
    """Squares wherever they may fall."""
    y, x = np.indices(frame.shape)
    return (y % 16 < 8) & (x % 16 < 8)


@pytest.mark.parametrize("stride", [1, 10])
def test_a_growing_culture_gets_no_warning(stride):
    table = ct.simulate.demo_truth().detections.table
    assert said(ct.link(table.assign(frame=table["frame"] * stride))) == ""


@pytest.mark.parametrize("reasoner", ["auto", "nearest", "nenia"])
def test_objects_that_have_nothing_to_do_with_each_other(reasoner):
    assert "Look at a few frames" in said(ct.link(scattered(), reasoner))


def test_many_rejections():
    assert "were rejected" in said(ct.link(pd.concat([walkers(), scattered()[::2]])))


@pytest.mark.parametrize(("confidence", "warns"), [(0.95, True), (1.0, False)])
def test_divisions_without_growth_count_only_among_unsure_links(confidence, warns):
    """As in a mother machine, each cell divides every eighth frame, and one daughter is soon gone."""
    cells = walkers(33, 5).assign(id=np.arange(165), previous_id=np.r_[[np.nan] * 5, :160])
    daughters = cells.query("frame % 8 == 4").eval("id = id + 1000")
    lineage = ct.Lineage.from_table(pd.concat([cells, daughters]).assign(confidence=confidence))
    assert (
        "20 divisions, but the number of cells goes only from 5 to 5" in " ".join(diagnose(lineage))
    ) == warns


@pytest.mark.parametrize(("brighter", "rougher", "warns"), [(0, 1, True), (20, 1, False), (0, 4, False)])
def test_objects_that_look_like_their_background(brighter, rougher, warns):
    noise = np.random.default_rng(0).normal(0, 10, (3, 96, 96))
    pixels = 100 + np.where(grid(noise[0]), brighter + rougher * noise, noise)
    assert ("look just like the background" in said(ct.track(pixels, grid, axes="TYX"))) == warns


def test_blank_frames_are_listed_but_not_those_that_were_cropped_away():
    pixels = np.tile(200 * grid(np.empty((64, 64))), (8, 1, 1)).astype(np.uint8)
    pixels[[3, 7]] = 0
    assert "frame 3, 7." in said(ct.track(pixels, "threshold", axes="TYX"))
    assert said(ct.track(pixels, "threshold", axes="TYX", filters=ct.filters.Crop(last_frame=2))) == ""
    assert "No cells were found" in said(ct.track(0 * pixels, axes="TYX"))


def test_warnings_are_stored_and_come_first_everywhere(tmp_path, capsys):
    for name, table in (("bad", scattered()), ("good", walkers())):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    cli.main(["track", str(tmp_path / "bad.csv"), "--out", str(tmp_path / "one")])
    assert capsys.readouterr().out.startswith("WARNING")
    (warning,) = (lineage := ct.Project.open(tmp_path / "one").lineage).report.warnings
    page = (tmp_path / "one/report.html").read_text("utf-8")
    assert page.index(warning) < page.index('class="tiles"')
    assert warning in lineage._repr_html_()
    cli.main(
        ["track", *map(str, sorted(tmp_path.glob("*.csv"))), "--out", str(tmp_path / "all"), "--workers=1"]
    )
    assert capsys.readouterr().out.startswith(f"WARNING: bad: {warning}")
    assert pd.read_csv(tmp_path / "all/summary.csv")["warnings"].fillna("").tolist() == [warning, ""]


@needs_data
def test_the_texture_of_agar_gets_a_warning_and_the_bacteria_on_it_none():
    movie = DATA / "movies/ecoli-drifting"
    frames = tifffile.imread(sorted((movie / "images").glob("*.tif")))
    assert "Look at the outlines" in said(ct.track(frames[:8], "peaks", axes="TYX", workers=1))
    assert said(ct.track(movie / "images", masks=movie / "masks", workers=1)) == ""
