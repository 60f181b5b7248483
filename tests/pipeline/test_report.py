"""report.html, and the display of results in notebooks."""

import base64
import io
import os
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import celltrack_nb as ct
from celltrack_nb._project import display, report
from celltrack_nb.steps import Report
from tests.pipeline import discs

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "</script><marquee>&"


def tags(html):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, _: found.append(tag)
    parser.feed(html)
    return found


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CELLTRACK_NO_SKIPS"), reason="needs Chromium")
def test_the_report_draws_itself_with_no_other_file_or_network(movie, tmp_path):
    from playwright.sync_api import sync_playwright

    ct.track(movie, out=tmp_path / "result")
    alone = (tmp_path / "result/report.html").rename(tmp_path / "alone.html").as_uri()
    requests, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_context(offline=True).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(alone, timeout=120_000)
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle", timeout=120_000)
        widths = [figure.bounding_box()["width"] for figure in page.locator(".bk-Figure").all()]
        assert len(widths) == 3
        assert min(widths) > 300
        assert page.inner_text("h1") == "cells.tif"
        assert page.evaluate("document.querySelector('img').naturalWidth") > 0
    assert [url for url in requests if not url.startswith("data:")] == [alone]
    assert errors == []


def test_text_from_the_data_stays_text():
    table = discs.truth().assign(**{MARKUP: MARKUP})
    movie = ct.Movie.from_array(discs.pixels(), ct.Calibration((2, 2), 2, MARKUP, MARKUP), MARKUP)
    lineage = ct.link(ct.Detections(table, movie=movie, report=Report(notes=(MARKUP,))))
    for html in (
        report.report_html(lineage, ct.Settings()),
        lineage._repr_html_(),
        lineage.detections._repr_html_(),
    ):
        assert "marquee" not in tags(html)
        assert "&lt;marquee&gt;" in html


@pytest.mark.parametrize("rows", [0, 1, 3], ids=["nothing", "one cell", "one frame"])
def test_results_without_links_are_shown(rows):
    lineage = ct.link(discs.truth()[:rows])
    for html in (report.report_html(lineage, ct.Settings()), lineage._repr_html_()):
        assert ("nothing to link" if rows else "No cells were found") in html


def test_the_picture_draws_a_track_where_it_runs():
    walker = pd.DataFrame({"frame": range(6), "y": 10, "x": range(100, 200, 18)})
    cells = ct.Detections(walker, movie=ct.Movie.from_array(np.zeros((6, 40, 200))))
    html = ct.Lineage(cells, np.arange(6) - 1, np.ones(6, bool))._repr_html_()
    picture = Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', html)[1])))
    drawn = np.argwhere(np.asarray(picture).max(axis=2) > 80) * 200 / picture.width
    assert np.allclose([drawn.min(axis=0), drawn.max(axis=0)], [(10, 100), (10, 190)], atol=3)


def test_a_result_that_is_not_proven_optimal_says_so():
    lineage = ct.link(discs.truth())
    lineage = lineage.with_report(replace(lineage.report, optimal=False, gap=0.0123))
    assert display.facts(lineage)["Reasoner"] == "auto, not proven optimal, gap to the LP bound 1.23%"


def test_a_large_result_draws_only_its_largest_families(monkeypatch):
    monkeypatch.setattr(report, "_MOST_DRAWN", 12)
    assert "the 2 largest of 4 families" in report.report_html(
        ct.link(discs.truth(), "nearest"), ct.Settings()
    )
