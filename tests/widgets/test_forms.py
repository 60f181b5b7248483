import pytest

import celltrack_nb as ct
import celltrack_widgets as cw
from celltrack_widgets.parts.table import Table
from tests.widgets.hands import enter, parts, words

FAMILIES = ct.filters.Filter, ct.detection.Detector, ct.reasoners.Reasoner


@pytest.mark.parametrize("step", [step for family in FAMILIES for step in family.available().values()])
def test_every_step_has_a_form_that_gives_it_back(step):
    form = cw.Form(step)
    form._read()
    assert form.value == step()
    assert set(form.controls) == set(step.model_fields) - {"labels", "painted_on"}
    assert not form._problem.value


def test_a_form_has_units_takes_a_decimal_comma_and_goes_back_to_auto():
    form = cw.Form(ct.reasoners.Nearest(), ct.Calibration(length_unit="µm"))
    assert form.controls["gate"].description == "Gate (µm)"
    form.controls["gate"].value = "2,5"
    assert form.value.gate == 2.5
    form.controls["gate"].value = ""
    assert form.value.gate is None


def test_a_bad_value_is_explained_and_the_good_one_holds():
    form = cw.Form(ct.reasoners.Nearest(gate=3))
    form.controls["gate"].value = "-1"
    assert form.value.gate == 3
    assert "greater than 0" in form._problem.value


def test_a_yes_or_no_that_is_unset_shows_as_auto():
    form = cw.Form(ct.detection.Auto())
    assert form.controls["dark"].label == "auto"
    for label, dark in (("yes", True), ("auto", None)):
        form.controls["dark"].label = label
        assert form.value.dark is dark


def test_advanced_settings_are_folded_away():
    form = cw.Form(ct.detection.Pixels())
    assert form.controls["trees"] not in parts(form, type(form.controls["trees"]))


def test_live_shows_each_kind_of_result_and_follows_its_sliders():
    def simulate(cells=5):
        truth = ct.simulate.points(cells, 3)
        return truth, ct.plots.tracks(truth), truth.table, f"{cells} cells"

    lesson = cw.live(simulate, cells=(2, 20))
    enter(lesson, "Cells", 9)
    assert len(lesson.result[0].detections) == 27
    assert "9 cells" in words(lesson)
    assert [len(parts(lesson, kind)) for kind in (cw.Viewer, cw.Plot, Table)] == [1, 1, 1]


def test_live_keeps_its_result_when_the_function_fails(truth):
    lesson = cw.live(lambda step, n: ct.simulate.points(n, 2), ct.reasoners.Nearest(), n=[3, -1])
    assert "cells" in enter(lesson, "N", -1)
    assert len(lesson.result.detections) == 6
