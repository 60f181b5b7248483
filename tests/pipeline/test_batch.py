import os
import threading

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb._core.errors import Stopped
from celltrack_nb.progress import watching
from tests.pipeline import discs

pytestmark = pytest.mark.usefixtures("plain_reports")


@pytest.fixture
def tables(tmp_path):
    for number in range(3):
        discs.truth().query("frame >= @number").to_csv(tmp_path / f"well{number}.csv", index=False)
    return sorted(tmp_path.glob("well*.csv"))


def test_a_batch_goes_on_past_a_bad_file(movie, table, tmp_path, celltrack):
    (tmp_path / "broken.tif").write_bytes(movie.read_bytes()[:100])
    code, output, errors = celltrack("track", movie, "broken.tif", table, "--out", "batch", "--workers", 1)
    summary = pd.read_csv("batch/summary.csv", index_col="name")
    assert summary["status"].to_dict() == {"cells": "done", "broken": "failed", "spots": "done"}
    assert summary["detections"].dropna().tolist() == [21, 21]
    assert summary["length_unit"].dropna().tolist() == ["µm", "px"]
    assert summary["speed"]["cells"] == pytest.approx(summary["speed"]["spots"] * 0.5 / 2, rel=0.25)
    assert (code, "Tracked 2 of 3" in output) == (1, True)
    assert "error: broken: broken.tif" in errors
    assert not (tmp_path / "batch/broken").exists()
    assert_frame_equal(ct.Project.open("batch/cells").lineage.table, ct.track(movie).table)


def test_an_interrupted_batch_resumes_where_it_stopped(tables, tmp_path):
    out, stop = tmp_path / "batch", threading.Event()
    with watching(lambda task, done, _: done == 1 and stop.set(), stop), pytest.raises(Stopped):
        ct.track_batch(tables, out, workers=1)
    assert [path.name for path in out.iterdir() if path.is_dir()] == ["well0"]
    written = (out / "well0/tracks.csv").stat().st_mtime_ns
    resumed = ct.track_batch(tables, out, workers=1)
    assert (out / "well0/tracks.csv").stat().st_mtime_ns == written
    assert resumed["detections"].tolist() == [21, 18, 15]
    assert_frame_equal(resumed, ct.track_batch(tables, out, workers=1, overwrite=True))


def test_resuming_does_not_pass_off_old_results_as_new(tables, movie, tmp_path):
    sources, out = [tables[0], movie], tmp_path / "batch"
    ct.track_batch(sources, out, workers=1)
    assert ct.track_batch(sources, out, workers=1)["status"].eq("done").all()
    assert ct.track_batch(sources, out, max_gap=0, workers=1)["message"].str.contains("or settings").all()
    discs.truth(shift=1).to_csv(tables[0], index=False)
    discs.save(movie, discs.pixels(discs.truth(shift=1)))
    assert ct.track_batch(sources, out, workers=1)["message"].str.contains("has changed").all()


def test_inputs_of_one_name_get_folders_of_their_own(tmp_path):
    movies = [discs.save(tmp_path / day / "cells.tif") for day in ("monday", "friday")]
    masks = [discs.save(tmp_path / f"{n}.tif", discs.labels() * (n == 0)) for n in range(2)]
    summary = ct.track_batch(movies, tmp_path / "batch", masks=masks, workers=1)
    assert summary["name"].tolist() == ["monday_cells", "friday_cells"]
    assert summary["detections"].tolist() == [21, 0]


def test_a_wrong_batch_fails_before_anything_is_written(tables, tmp_path):
    stills = [discs.save(tmp_path / f"t{frame}.tif", discs.pixels()[[frame]]) for frame in range(2)]
    for sources, options, message in [
        (tables, {"max_gapp": 1}, "Did you mean 'max_gap'"),
        (tables, {"masks": tables[:1]}, "once for each"),
        (tables * 2, {}, "twice"),
        (tables[0], {}, "a list"),
        (stills, {}, "frames of one movie"),
    ]:
        with pytest.raises(ct.InputError, match=message):
            ct.track_batch(sources, tmp_path / "batch", **options)
    assert not (tmp_path / "batch").exists()
    with pytest.raises(ct.InputError, match="is not empty"):
        ct.track_batch(tables, tmp_path)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_batch_names_the_file_that_killed_its_process_and_goes_on(workers, tmp_path):
    def segment(frame):
        return frame > 200 if frame.any() else os._exit(1)

    movies = [discs.save(tmp_path / f"{n}.tif", discs.pixels() * (n != 0)) for n in range(3)]
    summary = ct.track_batch(movies, tmp_path / "out", detector=segment, reasoner="nearest", workers=workers)
    assert summary["status"].tolist() == ["failed", "done", "done"]
    assert f"{movies[0]} died" in summary["message"][0]
