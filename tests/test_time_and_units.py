"""Each frame has its own time, sizes follow the pixel size, and exports state both."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import celltrack_nb as ct
from celltrack_nb import Calibration, InputError, analysis
from tests.io.samples import notes

TIMES = {
    "a pause": [0, 1, 2, 3, 63, 64, 65, 66, 67],
    "a change of rate": [0, 2, 4, 6, 8, 11, 14, 17, 20],
    "skipped scans": [0, 5, 10, 20, 25, 30, 45, 50, 55],
}


def steady(times, frames=None, **columns):
    """Four cells that move at 2 µm/min."""
    frames = range(len(times)) if frames is None else frames
    rows = [(c, f, t, 900.0 * c, 2.0 * t) for c in range(4) for f, t in zip(frames, times, strict=True)]
    return pd.DataFrame(rows, columns=["track", "frame", "time (min)", "y (µm)", "x (µm)"]).assign(**columns)


@pytest.mark.parametrize("with_frames", [True, False])
@pytest.mark.parametrize("kind", TIMES)
def test_speeds_and_msds_use_each_frames_time(kind, with_frames):
    lineage = ct.io.read_tracks(steady(TIMES[kind]).drop(columns=["frame"] * (not with_frames)))
    assert analysis.steps(lineage)["speed"].to_numpy() == approx(2)
    curve = analysis.msd(lineage).dropna(subset="msd")
    apart = np.subtract.outer(TIMES[kind], TIMES[kind])
    lags, pairs = np.unique(apart[apart > 0], return_counts=True)
    assert (curve["lag"].tolist(), curve["pairs"].tolist()) == (approx(lags), (4 * pairs).tolist())
    assert curve["msd"].to_numpy() == approx(4 * lags**2)
    assert analysis.diffusion(lineage)["exponent"][0] == approx(2, abs=0.01)
    assert analysis.growth(lineage)["time"].iloc[-1] == TIMES[kind][-1]


def test_diffusion_is_recovered_from_jittered_times_of_two_rates():
    rng = np.random.default_rng(0)
    times = np.cumsum(np.repeat([1.0, 4.0], 20)) + rng.normal(0, 0.03, 40)
    steps = rng.normal(size=(200, 40, 2)) * np.sqrt(2 * 0.7 * np.diff(times, prepend=0))[:, None]
    track, frame = np.indices((200, 40)).reshape(2, -1)
    y, x = steps.cumsum(axis=1).reshape(-1, 2).T
    table = pd.DataFrame({"track": track, "frame": frame, "t (s)": times[frame], "y": y, "x": x})
    fit = analysis.diffusion(ct.io.read_tracks(table)).iloc[0]
    assert (fit["diffusion"], fit["exponent"]) == approx((0.7, 1), rel=0.05)


def test_cycles_traces_and_filled_gaps_span_a_pause():
    rows = [
        (1, 0, 0, 0),
        (2, 1, 1, 0),
        (2, 1, 3, 31),
        (3, 1, 1, 9),
        (4, 2, 4, 0),
        (5, 2, 4, 5),
        (6, 0, 2, 70),
    ]
    table = pd.DataFrame(rows, columns=["track", "parent_track", "frame", "x"]).assign(y=0, area=1)
    lineage = ct.io.read_tracks(table.assign(time_min=np.array([0, 1, 2, 32, 33])[table["frame"]]))
    assert analysis.cycles(lineage)["cycle_time"].dropna().tolist() == [32]
    assert analysis.traces(lineage, "area", align="division")["time"].tolist() == [-1, -32, -1]
    assert analysis.fill_gaps(lineage).table.query("interpolated")["x"].tolist() == approx([1])


def test_times_convert_and_a_given_interval_replaces_them_with_a_note():
    table = steady(TIMES["a pause"])
    hours = ct.io.read_tracks(table, time_unit="h")
    assert analysis.summary([hours, ct.io.read_tracks(table)])["speed"].tolist() == approx([120, 120])
    even = ct.io.read_table(table, interval=3)
    assert even.calibration.times([8]) == 24 and "replaces uneven time stamps" in notes(even)
    with pytest.raises(InputError, match="both rising"):
        Calibration(stamps=((0, 5), (1, 5)))


def test_odd_columns_of_times():
    def timing(times, header="time (s)", **given):
        cells = ct.io.read_table(
            pd.DataFrame({"frame": range(len(times)), header: times, "y": 0, "x": 0}), **given
        )
        return cells.calibration.times(cells.frames).tolist(), cells.calibration.time_unit, notes(cells)

    assert timing([0, 0.03, 0.07, 0.1])[0] == approx(np.arange(4) / 30)
    assert np.diff(timing(["23:50:00", "23:55:00", "0:20:00"], "time")[0]).tolist() == [300, 1500]
    assert timing([0, 5, 10], "time", time_unit="min")[:2] == ([0, 5, 10], "min")
    assert timing(["0 min", "1.5 min", "1 h"], "time")[:2] == ([0, 90, 3600], "s")
    assert "does not rise from frame 1" in timing([0, 5, 2])[2]
    scanned = pd.DataFrame(
        {"t (s)": np.add.outer([0, 60, 120, 180], [0, 0.1, 0.3]).ravel(), "y": 0, "x": range(12)}
    )
    with pytest.raises(InputError, match="cells of one frame seem to differ"):
        ct.io.read_table(scanned)


def test_auto_expects_longer_steps_across_a_pause():
    truth = ct.simulate.points(cells=60, frames=44, persistence=0.97, seed=2)
    taken = np.flatnonzero(np.arange(44) % 12 < 4)
    table = truth.table.query("frame in @taken")
    table = table.assign(frame=np.searchsorted(taken, table["frame"]))

    def wrong(calibration):
        lineage = ct.reasoners.Auto().link(
            ct.Detections(table[["id", "frame", "y", "x", "track"]], calibration)
        )
        cell = lineage.detections.table["input_track"].to_numpy()
        return (
            len(table) - len(set(cell)) - int((cell[lineage.links[:, 0]] == cell[lineage.links[:, 1]]).sum())
        )

    assert wrong(Calibration().with_times(range(len(taken)), taken, "min")) < 0.7 * wrong(Calibration())


@pytest.mark.parametrize("reasoner", ["auto", "nearest", "nenia"])
def test_frames_numbered_in_tens_are_no_gaps(tmp_path, reasoner):
    table = steady(range(8), range(0, 80, 10)).drop(columns="track")
    step = ct.reasoners.Reasoner.named(reasoner)
    lineage = step.with_settings(**{"max_gap": 0} if "max_gap" in dict(step) else {}).link(
        ct.io.read_table(table)
    )
    assert (lineage.counts["links"], lineage.counts["gaps"]) == (28, 0)
    assert analysis.growth(lineage)["frame"].tolist() == list(range(0, 80, 10))
    assert analysis.msd(lineage, max_lag=3)["msd"].tolist() == approx([4, 16, 36])
    assert len(analysis.fill_gaps(lineage).table) == 32
    ct.io.write_tracks(lineage, tmp_path / "ctc")
    assert len((tmp_path / "ctc" / "res_track.txt").read_text().splitlines()) == 4


def squares(frames=8):
    labels = np.zeros((frames, 40, 60), np.uint16)
    for t in range(frames):
        labels[t, 5:11, 5 + t : 11 + t], labels[t, 25:31, 30 + t : 36 + t] = 1, 2
    return labels


def test_fates_run_to_the_last_frame_that_was_looked_at(tmp_path):
    labels = squares()
    labels[5:] = 0
    lineage = ct.track(masks=labels, reasoner="nearest", out=tmp_path / "p")
    for shown in (lineage, analysis.remove_drift(lineage), ct.Project.open(tmp_path / "p").lineage):
        assert analysis.fates(shown)["fate"].tolist() == ["lost"] * 2
        assert analysis.growth(shown)["cells"].tolist() == [2] * 5 + [0] * 3
    calibration = Calibration().with_times(range(8), [0, 1, 2, 9, 10, 11, 12, 13], "h")
    crop = ct.filters.Crop(first_frame=2, last_frame=4)
    cropped = ct.track(ct.Movie.from_array(labels, calibration), lambda image: image, "nearest", filters=crop)
    assert analysis.fates(cropped)["fate"].tolist() == ["undivided"] * 2
    assert analysis.growth(cropped)["time"].tolist() == [2, 9, 10]


def test_motion_is_measured_without_the_registered_drift():
    table = steady(range(5)).assign(drift_y=0.0, drift_x=lambda rows: 1.5 * rows["frame"])
    lineage = ct.io.read_tracks(table)
    assert analysis.summary(lineage)["speed"][0] == approx(0.5)
    assert analysis.drift(lineage)["x"].iloc[-1] == approx(8)
    assert analysis.summary(analysis.remove_drift(lineage))["speed"][0] == approx(0, abs=1e-6)


def test_sizes_follow_a_pixel_size_that_is_given_later(tmp_path):
    cells = ct.detect(None, masks=squares())
    half = ct.track(cells, reasoner="nearest", spacing=0.5, interval=2, time_unit="min", out=tmp_path / "p")
    table = pd.read_csv(tmp_path / "p" / "tracks.csv")
    assert table[["y", "x"]].equals(cells.table[["y", "x"]]) and set(half.table["area"]) == {9}
    assert table["time"].equals(2.0 * table["frame"])
    assert table.filter(like="_unit").drop_duplicates().to_dict("records") == [
        {"time_unit": "min", "position_unit": "px", "length_unit": "µm", "area_unit": "µm²"}
    ]
    moved = (tmp_path / "p" / "tracks.csv").rename(tmp_path / "elsewhere.csv")
    assert ct.io.read_table(table.rename(columns=str.upper)).calibration == half.calibration
    for again in (ct.io.read_tracks(moved), ct.Lineage.from_table(table)):
        assert again.calibration == half.calibration and list(again.table) == list(half.table)
    assert set(ct.io.read_table(moved, spacing=2).table["area"]) == {144}
    assert set(ct.io.read_table(cells.table, spacing=0.5).table["area"]) == {9}
    named = cells.table.rename(columns={"area": "Area (µm²)"})
    assert set(ct.io.read_table(named, spacing=500, length_unit="nm").table["area"]) == {36e6}
    assert "Area (µm²)" in ct.io.read_table(named).features


def test_a_unit_without_a_scale_is_not_taken_as_one():
    movie = ct.read_movie(squares(), length_unit="um", time_unit="min")
    assert (
        movie.calibration == Calibration()
        and "stay in px" in notes(movie)
        and "stay in frame" in notes(movie)
    )
    scaled = ct.read_movie(squares(), spacing=0.5, interval=3)
    assert ct.read_movie(scaled, length_unit="px", time_unit="frame").calibration == Calibration()
    table = ct.io.read_table(pd.DataFrame({"frame": [0], "y": 1, "x": 1}), length_unit="um", time_unit="h")
    assert table.calibration == Calibration(length_unit="µm") and "taken to be in µm already" in notes(table)


def test_a_long_movie_in_seconds_is_plotted_in_hours():
    lineage = ct.io.read_tracks(steady(range(0, 450, 50)), time_unit="s")
    plot = ct.plots.growth({"a": [lineage]})
    assert plot.xaxis.axis_label.text == "time (h)"
    assert max(plot.renderers[0].data_source.data["x"]) == approx(400 / 60)
    assert ct.plots.speed(lineage).xaxis.axis_label.text == "speed (µm/h)"
