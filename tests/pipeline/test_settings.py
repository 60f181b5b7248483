import tomllib

import pytest
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb.steps import Step

STEPS = [
    step
    for family in (ct.filters.Filter, ct.detection.Detector, ct.reasoners.Reasoner)
    for step in family.available().values()
    if step.__module__.startswith("celltrack_nb")
]


def evaluated(settings):
    """The settings that `settings.python()` passes to ct.track."""
    call = settings.python().partition("lineage = ct.track")[2]
    return eval(f"track{call}", {"ct": ct, "track": lambda path, **rest: ct.Settings(input=path, **rest)})


@pytest.mark.parametrize("step", STEPS, ids=lambda step: f"{step.kind} {step.name}")
def test_every_step_survives_a_file_and_its_python(step: type[Step], tmp_path):
    settings = ct.Settings(input="demo:2d", **{step.kind.replace("filter", "filters"): step()})
    settings.save(tmp_path / "run.toml")
    assert ct.Settings.load(tmp_path / "run.toml") == settings == evaluated(settings)


def test_every_choice_survives_a_file_and_its_python(movie, tmp_path):
    cells = ct.detect(movie)
    settings = ct.Settings(
        input=movie,
        axes="TYX",
        channel=0,
        spacing=0.3,
        interval=5,
        time_unit="min",
        filters=["median", ct.filters.Crop(last_x=50)],
        detector=ct.detection.Pixels().painted(cells.movie, 0, [(10, 12), (11, 13)], cell=True),
        classifier=ct.detection.ObjectClassifier().labelled(cells, 1, True),
        reasoner=ct.reasoners.Nearest(gate=2.5),
        window=0,
    )
    settings.save(tmp_path / "run.toml")
    assert ct.Settings.load(tmp_path / "run.toml") == settings == evaluated(settings)


def test_the_python_of_a_run_repeats_it(movie):
    settings = ct.Settings(input=movie, reasoner=ct.reasoners.Nearest(gate=1.2))
    scope = {}
    exec(settings.python(), scope)
    assert_frame_equal(scope["lineage"].table, ct.track(settings=settings).table)
    assert scope["lineage"].counts["links"] == 11  # the steps of 3 px are 1.5 µm long


def test_a_setting_finds_its_step():
    settings = ct.Settings(reasoner="nearest", filters="crop")
    changed = settings.with_settings(
        **{"gate": "4", "detector.dark": "true", "crop.last_x": 9, "window": "7"}
    )
    assert (changed.reasoner.gate, changed.detector.dark, changed.filters[0].last_x) == (4, True, 9)
    assert changed.window == 7
    assert changed.with_settings(gate="auto").reasoner.gate is None


def test_a_setting_of_two_steps_must_name_one():
    settings = ct.Settings(filters=["crop", "crop"])
    with pytest.raises(ct.InputError, match="Several steps have a setting 'last_x'"):
        settings.with_settings(last_x=3)


def test_a_short_file_written_by_hand(movie, tmp_path):
    text = 'detector = "peaks"\r\n[input]\r\npath = "cells.tif"\r\n[reasoner]\r\nmax_gap = 1\r\n'
    (tmp_path / "run.toml").write_bytes(text.encode("utf-8-sig"))
    expected = ct.Settings(input=movie, detector="peaks", reasoner=ct.reasoners.Auto(max_gap=1))
    assert ct.Settings.load(tmp_path / "run.toml") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[reasoner", "not valid TOML"),
        ("[resoner]", "Did you mean 'reasoner'"),
        ("[reasoner]\nmax_gapp = 1", "Did you mean 'max_gap'"),
        ("[reasoner]\nmax_gap = -1", "max_gap=-1"),
        ("[[reasoner]]", "one reasoner"),
        ("input = 'cells.tif'", r"starts with \[input\]"),
        ("[input]\npath = 3", "text in quotes"),
        ("[input]\nchanel = 1", "Did you mean 'channel'"),
        ("format = 'one'", "whole number"),
        ("format = 3", "format version 3.*upgrade"),
    ],
)
def test_a_bad_file_names_its_fault(text, message, tmp_path):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(ct.InputError, match=f"run.toml.*{message}"):
        ct.Settings.load(tmp_path / "run.toml")


def test_a_project_records_every_value_used(movie, tmp_path, plain_reports):
    lineage = ct.track(movie, reasoner="nearest", out=tmp_path / "result")
    record = tomllib.loads((tmp_path / "result/settings.toml").read_text("utf-8"))
    assert (record["format"], record["input"]["path"]) == (2, str(movie))
    assert record["calibration"] == {
        "spacing": [0.5, 0.5],
        "interval": 2,
        "length_unit": "µm",
        "time_unit": "s",
    }
    assert record["reasoner"]["gate"] == "auto"
    assert record["estimates"]["reasoner"]["gate"] == lineage.report.estimates["gate"].value
    assert record["estimates"]["detector"]["diameter"] == pytest.approx(5, rel=0.2)
