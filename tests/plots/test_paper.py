from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from celltrack_nb import InputError, analysis, plots
from tests.analysis import studies
from tests.analysis.cases import SPARSE, family


@pytest.fixture(scope="module")
def study():
    return studies.study(np.random.default_rng(0), [0.8], paired=True)


def test_a_superplot_draws_the_numbers_of_the_comparison(study):
    figure, table = plots.superplot(study), analysis.compare(study)
    values, effects = figure.axes
    large = [
        line.get_ydata()[0]
        for line in values.lines
        if line.get_markeredgecolor() == "black" and len(line.get_ydata()) == 1
    ]
    assert large == approx(analysis.replicates(study)["speed"].tolist())
    assert sum(len(line.get_ydata()) for line in values.lines if line.get_marker() == ".") == 6 * 12
    assert effects.collections[0].get_segments()[0][:, 1] == approx(table.loc[0, ["low", "high"]].tolist())
    assert effects.get_xticklabels()[0].get_text() == f"drug 0\np = {table['p'][0]:.3f}"


def test_figures_are_saved_as_svg_with_text_and_as_png(study, tmp_path):
    figure = plots.bands(study, "msd")
    for name in ("a.svg", "a.png"):
        plots.save(figure, tmp_path / name)
    assert "MSD (px²)" in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()
    assert Image.open(tmp_path / "a.png").info["dpi"] == approx((300, 300), abs=0.1)
    with pytest.raises(InputError, match="svg"):
        plots.save(figure, tmp_path / "a.html")


def test_a_heat_map_aligns_the_tracks_and_leaves_a_missed_frame_empty():
    image = plots.heat_map(family(), align="birth").axes[0].images[0]
    rows = image.get_array().filled(0).tolist()
    assert rows[:2] == [[102, 103, 0, 105, 106, 107], [102, 103, 104, 0, 0, 0]]
    assert list(image.get_extent()) == [-0.5, 5.5, 4.5, 0.5]


@pytest.mark.parametrize("case", ["all blank", "one detection"])
def test_empty_movies_break_no_figure(case):
    study = {"a": [SPARSE[case]()], "b": [SPARSE[case]()]}
    for figure in (plots.superplot(study), plots.bands(study, "msd"), plots.heat_map(study)):
        assert figure.encoded("svg")


def test_a_cells_trace_runs_through_her_ancestors_and_daughters_but_not_her_sister():
    cells = plots.cell_trace(family(), 11, "intensity").select_one({"name": "cells"}).to_df()
    assert sorted(cells["id"]) == [1, 2, 10, 11, 12, 30, 31, 32, 40, 41]
    assert cells["value"].tolist() == (100 + cells["frame"]).tolist()
    with pytest.raises(InputError, match="no cell"):
        plots.cell_trace(family(), 99, "intensity")
