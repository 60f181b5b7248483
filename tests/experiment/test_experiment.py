"""From files to results, in Python and on the command line."""

import shutil
import threading
from pathlib import Path
from xml.etree import ElementTree

import nbformat
import numpy as np
import openpyxl
import pandas as pd
import pytest
from distributed import Client
from PIL import Image
from pytest import approx

import celltrack_nb as ct
from celltrack_nb import InputError, progress
from celltrack_nb._core.errors import Stopped
from celltrack_nb._run.experiment.notebook import notebook_json
from celltrack_nb.cli import main
from tests.experiment.plates import write_movie, write_plate, write_tracks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AWKWARD = "=1+1 <b>$a$"


@pytest.fixture(scope="module")
def client():
    """In this process, since starting others would take longer than the work."""
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **local) as running:
        yield running


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A plate with one damaged movie, after the command line has run on it."""
    folder = tmp_path_factory.mktemp("données")
    write_plate(folder / "plate", reporter=True)
    (folder / "plate/drug_day4.tif").write_bytes(b"II*\0" + bytes(50))
    arguments = ["experiment", str(folder / "plate"), "-o", str(folder / "study"), "--reporter", "ERK=1"]
    assert main([*arguments, "--measure", "speed", "--measure", "ERK_mean", "--workers", "1", "-q"]) == 1
    return folder


@pytest.fixture
def experiment(finished, tmp_path):
    """A copy of it in another place."""
    return ct.Experiment(shutil.copytree(finished, tmp_path / "moved") / "study")


def of_tracks(folder, client, speeds=(2, 2.2, 1.9, 1, 1.1, 1.2)):
    for number, speed in enumerate(speeds):
        write_tracks(
            folder / f"tracks/{'wt' if number < 3 else 'ko'}_rep{number % 3}.csv", speed, number, cells=20
        )
    experiment = ct.Experiment(folder / "study")
    experiment.add(folder / "tracks")
    experiment.run(scheduler=client)
    return experiment


def ages(experiment):
    return {
        path.parts[-3]: path.stat().st_mtime_ns
        for path in experiment.folder.glob("projects/*/state/result.npz")
    }


def test_one_bad_movie_stops_no_other_and_the_rest_give_what_their_lineages_give(experiment):
    quality = experiment.quality()
    assert (
        quality["status"].tolist() == ["done"] * 6 + ["failed"] and "drug_day4.tif" in quality["warnings"][6]
    )
    study = {
        condition: {
            f"day{day}": ct.analysis.measure(experiment.project(f"{condition}_day{day}").lineage, {"ERK": 1})
            for day in (1, 2, 3)
        }
        for condition in ("control", "drug")
    }
    for measure in ("speed", "ERK_mean", "cell_length", "diffusion"):
        pd.testing.assert_frame_equal(experiment.compare(measure), ct.analysis.compare(study, measure))
    speed = experiment.compare("speed")
    assert speed["high"][0] < 0 and "drug_day4 is not included, having failed." in speed.attrs["warnings"]


def test_the_export_holds_tidy_tables_figures_a_report_and_methods(finished):
    results = finished / "study/results"
    sheets = pd.read_excel(results / "results.xlsx", sheet_name=None)
    for level in ("cells", "tracks", "movies", "replicates", "comparisons"):
        table = pd.read_csv(results / f"{level}.csv")
        pd.testing.assert_frame_equal(sheets[level], table, check_dtype=False)
    tracks = sheets["tracks"].groupby(["condition", "replicate"]).sum(numeric_only=True)
    speeds = tracks["path_length (µm)"] / tracks["track_duration (min)"]
    assert sheets["replicates"]["speed (µm/min)"].tolist() == approx(speeds.tolist())
    assert len(sheets["cells"]) == tracks["detections"].sum()
    assert "speed (µm/min)" in ElementTree.parse(results / "figures/speed.svg").getroot().itertext()
    assert Image.open(results / "figures/ERK_mean_heat_map.png").width > 1500
    methods = (results / "methods.txt").read_text("utf-8")
    for words in ("drug (3 replicates, 3 movies)", "0.65 µm", "drug_day4 (failed)", "paired t-test", "ERK"):
        assert words in methods
    nbformat.validate(nbformat.read(results / "repeat.ipynb", 4))
    assert (results / "report.html").read_text("utf-8").count("data:image/jpeg") == 6


def test_corrections_flow_back_and_the_notebook_repeats_it_all(experiment, client, tmp_path, monkeypatch):
    before = experiment.table("movies").set_index("movie")["cells"]
    review = experiment.project("drug_day2").review
    review.mark_false(int(review.lineage.table.query("frame == 7")["id"].iloc[0]))
    experiment.leave_out("control_day3", "out of focus")
    experiment.configure(measures=["speed"], unit_of_time="h")
    change = experiment.table("movies").set_index("movie")["cells"] - before
    assert change.dropna().tolist() == [0, 0, 0, 0, -1 / 8, 0]
    assert "control_day3 (out of focus)" in experiment.methods() and "1 manual edit" in experiment.methods()
    notebook = nbformat.reads(notebook_json(experiment._results(), "study"), 4)
    monkeypatch.chdir(tmp_path)
    names = {"client": client}
    for cell in (cell for cell in notebook.cells[:-1] if cell.cell_type == "code"):
        exec(cell.source.replace("run()", "run(scheduler=client)"), names)
    repeated = names["experiment"].table("comparisons")
    pd.testing.assert_frame_equal(repeated, experiment.table("comparisons"))
    assert repeated.loc[0, ["unit", "replicates"]].tolist() == ["µm/h", 2]


def test_stop_loses_nothing_and_a_run_resumes(experiment, client):
    experiment.remove("drug_day4")
    experiment.configure(reasoner="nearest")
    assert set(experiment.quality()["status"]) == {"waiting"}
    stop = threading.Event()
    with pytest.raises(Stopped), progress.watching(lambda task, done, _: done == 2 and stop.set(), stop):
        experiment.run(workers=1)
    before, reopened = ages(experiment), ct.Experiment(experiment.folder)
    done = reopened.quality().query("status == 'done'")["movie"].tolist()
    assert 2 <= len(done) < 6
    assert set(reopened.run(scheduler=client)["status"]) == {"done"}
    assert [ages(experiment)[name] for name in done] == [before[name] for name in done]
    assert "'nearest'" in reopened.methods()


def test_settings_tuned_on_one_movie_are_flagged_until_they_hold_for_all(experiment, client):
    folder = experiment.project("drug_day1").folder
    ct.track(folder, reasoner=ct.reasoners.Nearest(gate=9), out=folder, overwrite=True)
    assert "other settings" in experiment.quality()["warnings"][3] and "In 1 movie" in experiment.methods()
    before = ages(experiment)
    experiment.use_settings_of("drug_day1")
    assert experiment.run(scheduler=client)["warnings"][:6].tolist() == [""] * 6
    assert [name for name, age in ages(experiment).items() if age == before[name]] == ["drug_day1"]
    assert "'nearest' (gate = 9.0)" in experiment.methods()


def test_a_projects_filter_counts_and_can_hold_for_all(experiment):
    shown = ct.review.TrackFilter(frames=(None, 4), detections=(2, None))
    experiment.project("drug_day1").track_filter = shown
    last = experiment.table("cells").groupby("movie")["frame"].max()
    assert last.pop("drug_day1") == 4 and set(last) == {7}
    assert "drug_day1 is filtered in a way of its own." in experiment.compare().attrs["warnings"]
    experiment.configure(track_filter=shown)
    assert experiment.table("cells")["frame"].max() == 4 and not any(experiment.quality()["warnings"][:6])
    assert "(frames at most 4; detections at least 2)" in experiment.methods()


def test_a_function_serves_as_the_detector(experiment, client):
    experiment.configure(detector=lambda frame: frame > 170)
    experiment.run("drug_day1", scheduler=client)
    assert "detector 'function'" in experiment.methods()


def test_a_replaced_movie_is_tracked_again_and_an_archived_one_keeps_its_result(experiment, client):
    plate, before = experiment.folder.with_name("plate"), ages(experiment)
    (plate / "control_day1.tif").unlink()
    write_movie(plate / "control_day2.tif", seed=77, reporter=True)
    (experiment.folder / "cache/control_day3.npz").write_bytes(b"damaged")
    assert experiment.quality()["status"][:3].tolist() == ["done", "waiting", "waiting"]
    assert experiment.run(scheduler=client)["status"][:3].tolist() == ["done"] * 3
    assert [name for name, age in ages(experiment).items() if age != before[name]] == ["control_day2"]


def test_an_outlier_and_a_movie_in_other_units_are_pointed_out(tmp_path, client):
    experiment = of_tracks(tmp_path, client, (2, 2.2, 1.9, 1, 1.1, 3.5))
    assert experiment.quality().query("outlier != ''")["movie"].tolist() == ["ko_rep2"]
    layout = pd.DataFrame({"file": ["wt_rep1"], "condition": "wt", "pixel size": "0.5 µm"})
    experiment.read_layout(layout)
    assert experiment.run(scheduler=client).set_index("movie")["status"]["wt_rep1"] == "other units"
    table = experiment.compare()
    assert table["replicates"][0] == 2 and "wt_rep1 (row 2 of the layout)" in table.attrs["warnings"][-1]


def test_names_stay_text_and_an_edited_export_is_kept(tmp_path, client):
    experiment = of_tracks(tmp_path, client)
    experiment.assign([f"ko_rep{n}" for n in range(3)], condition=AWKWARD)
    experiment.assign(["ko_rep0", "wt_rep0"], replicate="007")
    experiment.configure(measures=["speed"])
    results = experiment.export()
    row = openpyxl.load_workbook(results / "results.xlsx")["replicates"][5]
    assert [(cell.value, cell.data_type) for cell in row[:2]] == [(AWKWARD, "s"), ("007", "s")]
    assert "<b>$a$" not in (results / "report.html").read_text("utf-8")
    assert AWKWARD in ElementTree.parse(results / "figures/speed.svg").getroot().itertext()
    (results / "methods.txt").write_text("mine")
    experiment.read_layout(results / "layout.csv")
    assert AWKWARD in set(experiment.layout["condition"])
    experiment.export()
    assert (results / "edited-1/methods.txt").read_text() == "mine" and "edited-1" in experiment.notes[0]


def test_an_experiment_of_format_1_opens_whole(tmp_path, client):
    experiment = ct.Experiment(
        shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "old") / "study"
    )
    assert experiment.run(scheduler=client)["status"].tolist() == ["done"] * 4 + ["left out"]
    assert experiment.settings.reasoner.name == "nearest"
    table = experiment.table("comparisons")
    assert table[["measure", "unit", "condition", "control", "test"]].to_numpy().tolist() == [
        ["speed", "µm/h", "slow", "fast", "paired t-test"]
    ]
    assert table["effect"][0] == approx(np.mean([1 - 3, 2 - 5]) * 0.5 * 6)
    plan = experiment.folder / "experiment.toml"
    plan.write_text(plan.read_text("utf-8").replace("format = 1", "format = 99"), "utf-8")
    with pytest.raises(InputError, match="upgrade"):
        ct.Experiment(experiment.folder)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda e: ct.Experiment(e.folder.with_name("plate")), "holds other things"),
        (lambda e: e.add("nowhere.tif"), "no file or folder"),
        (lambda e: e.add(ct.simulate.points(2, 2)), "takes paths"),
        (lambda e: e.assign("drug_day", condition="x"), "Did you mean"),
        (lambda e: e.assign("drug_day1", condition=" "), "needs a name"),
        (lambda e: e.leave_out("drug_day1", ""), "reason"),
        (lambda e: e.configure(contrl="a"), "no setting 'contrl'"),
        (lambda e: e.configure(direction="north"), "right, up"),
        (lambda e: e.configure(masks="a.tif"), "layout"),
        (lambda e: e.compare(control="none"), "no condition 'none'"),
        (lambda e: e.project("drug_day4"), "not been tracked"),
        (lambda e: e.table("wells"), "cells, tracks"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(finished, call, cause):
    before = (finished / "study/experiment.toml").read_bytes()
    with pytest.raises(InputError, match=cause):
        call(ct.Experiment(finished / "study"))
    assert (finished / "study/experiment.toml").read_bytes() == before
