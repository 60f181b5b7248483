import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb._run import bars
from celltrack_nb.progress import counted
from tests.pipeline import discs

pytestmark = pytest.mark.usefixtures("plain_reports")


def test_help_imports_no_library(loopback_only):
    script = (
        "import sys; before = set(sys.modules)\n"
        "from celltrack_nb.cli import main; main([])\n"
        "print({name.partition('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], env=loopback_only, text=True)
    assert output.startswith("usage: celltrack")
    assert output.endswith("{'celltrack_nb'}\n")


def test_track_says_what_it_assumed_and_wrote(celltrack):
    tifffile.imwrite("plain.tif", discs.pixels(), metadata=None)
    code, output, _ = celltrack("track", "plain.tif", "--out", "result")
    assert code == 0
    for fact in ("axes TYX", "diameter", "LP bound", "21 detections", "Note:", "report.html"):
        assert fact in " ".join(output.split())
    expected = ["masks", "rejected.csv", "report.html", "settings.toml", "state", "tracks.csv"]
    assert sorted(os.listdir("result")) == expected


def test_every_option_reaches_the_run_and_the_settings_repeat_it(celltrack):
    tifffile.imwrite("two.tif", np.stack([0 * discs.pixels(), discs.pixels()]))
    options = "--axes CTYX --channel 1 --spacing 0.2 0.2 --interval 3 --time-unit min --detector peaks"
    options += " --reasoner nearest --set gate=0.5 --set max-gap=0 --filter crop:first_frame=1,last_x=90 -q"
    assert celltrack("track", "two.tif", "--out", "first", *options.split()) == (0, "", "")
    lineage = ct.Project.open("first").lineage
    assert lineage.calibration == ct.Calibration((0.2, 0.2), 3, "µm", "min")
    assert lineage.report.step == ct.reasoners.Nearest(gate=0.5, max_gap=0)
    assert lineage.detections.report.step.name == "peaks"
    assert lineage.table["frame"].value_counts().sort_index().to_dict() == {1: 3, 2: 3, 3: 4, 4: 4, 5: 4}
    assert celltrack("track", "--settings", "first/settings.toml", "--out", "second")[0] == 0
    assert_frame_equal(pd.read_csv("second/tracks.csv"), pd.read_csv("first/tracks.csv"))


def test_the_ids_and_columns_of_a_table_are_kept(celltrack):
    spots = discs.truth().assign(id=np.arange(21)[::-1] * 10, well="B2")
    spots.to_csv("spots.csv", index=False)
    celltrack("track", "spots.csv", "--out", "result")
    written = pd.read_csv("result/tracks.csv", dtype={"previous_id": str}, keep_default_na=False)
    assert_frame_equal(written[list(spots)], spots, check_dtype=False)
    assert written["previous_id"][[0, 3]].tolist() == ["", "200"]


def test_detect_takes_one_still(celltrack):
    tifffile.imwrite("still.tif", discs.pixels()[0])
    assert celltrack("detect", "still.tif", "--out", "found")[0] == 0
    assert np.allclose(pd.read_csv("found/detections.csv")[["frame", "y", "x"]], discs.truth()[:3], atol=0.5)


def test_detect_then_track_equals_track(movie, celltrack):
    celltrack("detect", movie, "--out", "found")
    assert "no tracks" in celltrack("convert", "found", "found.xml")[2]
    assert celltrack("track", "found", "--out", "found", "--overwrite")[0] == 0
    assert_frame_equal(ct.Project.open("found").lineage.table, ct.track(movie).table)


@pytest.mark.parametrize("format", ct.io.TRACK_FORMATS)
def test_a_converted_project_scores_perfectly_and_can_be_tracked_afresh(format, movie, celltrack):
    celltrack("track", movie, "--reasoner", "nearest", "--out", "result")
    name = {"csv": "out.csv", "ctc": "out", "geff": "out.geff"}.get(format, "out.xml")
    assert celltrack("convert", "result", name, "--to", format)[0] == 0
    assert "already exists" in celltrack("convert", "result", name, "--to", format)[2]
    assert celltrack("convert", "result", name, "--to", format, "--overwrite")[0] == 0
    code, output, _ = celltrack("evaluate", name, "result", "--json")
    assert (code, json.loads(output)["scores"]["links_f1"]) == (0, 1)
    assert celltrack("track", name, "--out", "afresh")[0] == 0
    assert len(ct.Project.open("afresh").cells) == 21


def test_convert_calibrates_a_table_but_not_a_project(table, celltrack):
    celltrack("track", table, "--out", "result")
    assert "track it again" in celltrack("convert", "result", "out.xml", "--spacing", 2, 2)[2]
    assert celltrack("convert", "result/tracks.csv", "out.xml", "--spacing", 2, 2, "--interval", 5)[0] == 0
    converted = ct.io.read_tracks("out.xml")
    assert np.allclose(converted.detections.positions, 2 * discs.truth()[["y", "x"]])
    assert converted.calibration.interval == 5


def test_evaluate_lists_the_errors(table, celltrack):
    celltrack("track", table, "--reasoner", "nearest", "--out", "truth")
    celltrack("track", table, "--reasoner", "nearest", "--set", "gate=0.1", "--out", "result")
    code, output, _ = celltrack("evaluate", "truth/tracks.csv", "result", "--errors", "errors.csv")
    assert (code, "links_f1" in output) == (0, True)
    assert len(pd.read_csv("errors.csv")) == 17 - 2


def test_info_and_methods(movie, table, celltrack):
    assert "0.5 × 0.5 µm per pixel, 2 s per frame" in celltrack("info", movie)[1]
    assert "6 frames, 21 detections" in celltrack("info", table)[1]
    listing = celltrack("methods")[1]
    for name in (*ct.reasoners.Reasoner.available(), *ct.detection.Detector.available()):
        assert f"  {name} " in listing
        assert f" {name}:" in celltrack("methods", name)[1]
    assert "default: 1; in frames; at least 0" in " ".join(celltrack("methods", "nearest")[1].split())


def test_app_and_lab_start_the_widgets_on_loopback(celltrack, monkeypatch):
    from celltrack_widgets import launch

    calls = []
    for name in ("app", "lab"):
        monkeypatch.setattr(launch, name, lambda *arguments, **options: calls.append((arguments, options)))
    assert (
        celltrack("app", "cells.tif", "--port", 8900, "--no-browser")[0] == celltrack("lab", "course")[0] == 0
    )
    assert calls == [
        (("cells.tif", 8900, False), {"host": "127.0.0.1", "token": None}),
        (("course",), {"port": None, "browser": True}),
    ]


@pytest.fixture
def bad_files(movie, table, tmp_path):
    (tmp_path / "cut.tif").write_bytes(movie.read_bytes()[:40_000])
    (tmp_path / "empty.tif").touch()
    (tmp_path / "words.tif").write_text("no picture")
    (tmp_path / "unequal").mkdir()
    for frame, image in enumerate(discs.pixels()):
        tifffile.imwrite(tmp_path / f"unequal/t{frame}.tif", image[: 50 if frame == 4 else None])
    discs.truth().drop(columns=["y", "x"]).assign(area=1).to_csv(tmp_path / "nowhere.csv", index=False)
    spots = discs.truth()
    spots.assign(x=spots["x"].where(spots.index != 4)).to_csv(tmp_path / "nan.csv", index=False)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("track missing.tif", "no file or folder"),
        ("track cut.tif", "truncated"),
        ("detect cut.tif", "truncated"),
        ("track empty.tif", "empty"),
        ("track words.tif", "words.tif"),
        ("track unequal", "t4.tif"),
        ("track nowhere.csv", "column"),
        ("track nan.csv", "'x'"),
        ("track cells.tif --set max_gapp=1", "Did you mean 'max_gap'"),
        ("track cells.tif --set max_gap=many", "max_gap='many'"),
        ("track cells.tif --set max_gap", "KEY=VALUE"),
        ("track cells.tif --reasoner best", "no reasoner 'best'"),
        ("track cells.tif --detector best", "no detector 'best'"),
        ("track cells.tif --filter crop:top=1", "no setting 'top'"),
        ("track cells.tif --channel 3", "no channel 3"),
        ("track cells.tif --axes TZCYX", "TZCYX"),
        ("track cells.tif --spacing 0 1", "positive"),
        ("track cells.tif --spacing 1 1 1 1", "two or three"),
        ("track cells.tif --interval nan", "interval"),
        ("track cells.tif --masks missing.tif", "missing.tif"),
        ("track cells.tif --settings missing.toml", "missing.toml"),
        ("track cells.tif --scheduler nowhere", "no address"),
        ("track cells.tif --colour red", "--colour"),
        ("track spots.csv --detector peaks", "table"),
        ("detect spots.csv", "table"),
    ],
)
@pytest.mark.usefixtures("bad_files")
def test_bad_input_gets_one_line_and_no_output(command, cause, celltrack, tmp_path):
    before = sorted(tmp_path.iterdir())
    code, output, errors = celltrack(*command.split(), "--out", "result", "--quiet")
    assert (code in (1, 2), output, errors.count("\n")) == (True, "", 1)
    assert errors.startswith("celltrack: error: ")
    assert cause in errors
    assert "Unexpected" not in errors
    assert sorted(tmp_path.iterdir()) == before


def test_convert_does_not_replace_its_input(table, celltrack):
    celltrack("track", table, "--out", "result")
    before = discs.contents(table.parent)
    for source, target in (("result", "result"), ("result/tracks.csv", "result")):
        assert "would replace the input" in celltrack("convert", source, target, "--overwrite")[2]
    assert discs.contents(table.parent) == before


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_request_to_terminate_cleans_up(movie, celltrack, monkeypatch, tmp_path):
    monkeypatch.setattr(tifffile, "imwrite", lambda *_, **__: signal.raise_signal(signal.SIGTERM))
    code, _, errors = celltrack("track", movie, "--out", "result")
    assert (code, "stopped" in errors) == (130, True)
    assert list(tmp_path.iterdir()) == [movie]


def test_bars_show_the_task_and_its_count(capsys):
    with bars.shown(delay=0):
        list(counted(range(7), "Detecting"))
    last = capsys.readouterr().err.rpartition("\r")[2]
    assert last.startswith("Detecting")
    assert "7/7" in last
