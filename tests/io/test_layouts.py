"""One simulated movie gives the same lineage and speeds from every layout."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import celltrack_nb as ct
from tests.io.layouts import LAYOUTS, PIXEL
from tests.io.samples import assert_frames, links_by_place

SEEDS = (1, 2)
STEP = 300  # s


def tracked(movie):
    return ct.reasoners.Auto().link(ct.detection.Threshold().detect(movie))


@cache
def recording(seed, uneven):
    """The frames, their times in seconds, and the lineage that they give in memory."""
    rng = np.random.default_rng(seed)
    truth = ct.simulate.movie(5, 14, shape=(96, 112), interval=5, division_rate=0.04, debris=0, seed=seed)
    taken = np.sort([0, 1, *rng.choice(np.arange(2, 14), 7, replace=False)]) if uneven else np.arange(9)
    frames = np.array([truth.detections.movie[t] for t in taken.tolist()], np.uint16) + 40_000  # past int16
    calibration = ct.Calibration((PIXEL, PIXEL), length_unit="µm").with_times(range(9), STEP * taken, "s")
    return frames, STEP * taken.astype(float), tracked(ct.Movie.from_array(frames, calibration))


def speeds_by_hand(lineage, seconds):
    rows = lineage.table.merge(lineage.table, left_on=["previous_id", "track"], right_on=["id", "track"])
    distance = PIXEL * np.hypot(rows["y_x"] - rows["y_y"], rows["x_x"] - rows["x_y"])
    return np.sort(distance / (seconds[rows["frame_x"]] - seconds[rows["frame_y"]]))


def speeds(lineage):
    table = ct.analysis.steps(lineage)
    return np.sort(table["speed"]) / {"µm/s": 1, "µm/min": 60}[table.attrs["units"]["speed"]]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_movie_in_any_layout(tmp_path, name, seed):
    write, records = LAYOUTS[name]
    frames, seconds, expected = recording(seed, "stamps" in records)
    given = {} if "scale" in records else {"spacing": PIXEL}
    given |= {} if {"stamps", "interval"} & set(records) else {"interval": STEP}
    movie = ct.read_movie(source := write(tmp_path, frames, seconds), **given)
    assert_frames(movie, frames)
    lineage = tracked(movie)
    assert np.array_equal(lineage.previous, expected.previous) and len(lineage.links) > 30
    assert speeds(lineage) == pytest.approx(speeds_by_hand(expected, seconds))
    assert ("unevenly" in " ".join(movie.notes)) == ("stamps" in records)
    if movie.source:  # a project watches these files, so they must be all that the movie needs
        watched = set(ct.io.files_of(source))
        for file in [file for file in tmp_path.rglob("*") if file.is_file() and file not in watched]:
            file.unlink()
        again = ct.read_movie(source, **given)
        assert again.calibration == movie.calibration and np.array_equal(list(again), frames)


@pytest.mark.parametrize("name", ["a.csv", "a.xml", "a.geff", "times.csv", "project"])
def test_its_tracks_in_any_format_that_holds_times(tmp_path, name):
    _, seconds, expected = recording(SEEDS[0], True)
    if name == "times.csv":
        table = expected.table
        columns = {
            "Time [min]": seconds[table["frame"]] / 60,
            "id": table["id"],
            "previous_id": table["previous_id"],
        }
        pd.DataFrame(columns | {"y": table["y"], "x": table["x"]}).to_csv(tmp_path / name, index=False)
        lineage = ct.io.read_tracks(tmp_path / name, movie=expected.detections.movie)
    elif name == "project":
        lineage = ct.Project.open(ct.Project.create(tmp_path / name, expected).folder).lineage
    else:
        ct.io.write_tracks(expected, tmp_path / name)
        lineage = ct.io.read_tracks(tmp_path / name)
    assert links_by_place(lineage, expected) == links_by_place(expected, expected)
    assert speeds(lineage) == pytest.approx(speeds_by_hand(expected, seconds))
