"""`ct.detect`, `ct.link` and `ct.track`."""

import threading
import weakref

import numpy as np
import pandas as pd
import pytest
import tifffile
from pandas.testing import assert_frame_equal

import celltrack_nb as ct
from celltrack_nb._core.errors import Stopped
from celltrack_nb.progress import watching
from tests.pipeline import discs

pytestmark = pytest.mark.usefixtures("plain_reports")
PLACE = ["frame", "y", "x"]


def places(lineage):
    return lineage.table[PLACE].round().astype(int).sort_values(PLACE, ignore_index=True)


def test_the_demo_is_tracked_with_no_settings():
    lineage = ct.track()
    scores = ct.metrics.evaluate(ct.simulate.demo_truth(), lineage).scores
    assert scores["links_f1"] > 0.95
    assert scores["divisions_f1"] > 0.9
    assert "simulated" in lineage._repr_html_()


def test_one_call_three_calls_and_the_command_line_give_one_result(movie, celltrack):
    lineage = ct.track(movie)
    assert_frame_equal(places(lineage), discs.truth())
    assert_frame_equal(ct.link(ct.detect(ct.read_movie(movie))).table, lineage.table)
    assert celltrack("track", movie, "--out", "result")[0] == 0
    assert_frame_equal(ct.Project.open("result").lineage.table, lineage.table)
    written = pd.read_csv("result/tracks.csv")
    assert written["time"].equals(written["frame"] * lineage.calibration.interval)
    written = written.drop(columns=written.loc[:, "time":].columns)
    assert_frame_equal(written, lineage.table.astype(written.dtypes))
    assert list(written)[:9] == [
        *("id", "frame", "y", "x", "previous_id", "track", "parent_track", "lineage", "confidence")
    ]


def test_a_table_gives_the_same_in_memory_and_on_disk(table):
    spots = discs.truth().rename(columns=str.upper).sample(frac=1, random_state=0)
    before = spots.copy()
    assert_frame_equal(ct.link(spots).table, ct.track(table).table)
    assert_frame_equal(spots, before)


def test_every_link_has_a_confidence_whatever_the_reasoner():
    table = ct.link(discs.truth(), "nearest").table
    assert table["confidence"].between(0, 1).equals(table["previous_id"].notna())


def test_masks_are_tracked_alone_with_their_movie_and_from_a_function(movie, tmp_path):
    labels = discs.labels()
    alone = ct.track(masks=labels)
    beside = ct.track(movie, masks=discs.save(tmp_path / "masks.tif", labels))
    segmented = ct.track(movie, lambda frame: frame > 200)
    for lineage in (alone, beside, segmented):
        assert_frame_equal(places(lineage), discs.truth())
    assert "intensity" not in alone.table
    assert beside.table["intensity"].between(400, 440).all()


def test_a_stack_in_time_with_thick_slices(tmp_path):
    stack = np.zeros((6, 5, *discs.SHAPE), np.uint16)
    stack[:, 1:4] = discs.labels()[:, None]
    ct.track(masks=stack, axes="TZYX", spacing=(2, 0.5, 0.5), out=tmp_path / "result")
    lineage = ct.Project.open(tmp_path / "result").lineage
    assert lineage.calibration.spacing == (2, 0.5, 0.5)
    assert (lineage.table["z"] == 2).all()
    assert tifffile.imread(tmp_path / "result/masks/mask000.tif").shape == stack.shape[1:]


def test_filters_leave_positions_in_the_original_movie(movie):
    lineage = ct.track(movie, filters=[ct.filters.Crop(first_frame=1, first_y=20), "gaussian"])
    assert_frame_equal(places(lineage), discs.truth().query("frame >= 1 and y > 20").reset_index(drop=True))


def test_a_shaking_stage_is_registered_for_linking_only():
    rng = np.random.default_rng(1)
    still = pd.DataFrame([(y, x) for y in range(30, 100, 17) for x in range(30, 100, 17)], columns=["y", "x"])
    still += rng.integers(-2, 3, still.shape)
    shaken = pd.concat([still.assign(frame=t, x=still["x"] + 12 * (t % 2)) for t in range(4)])
    lineage = ct.track(discs.pixels(shaken, (128, 128)), reasoner="nearest", filters="drift")
    assert lineage.counts["tracks"] == len(still)
    steps = lineage.table.groupby("track")["x"].diff().dropna().abs()
    assert np.allclose(steps, 12, atol=0.5)


def test_a_reasoner_that_follows_the_images_is_not_cut_into_windows():
    long = np.concatenate([discs.pixels()[[0, 1, 2, 1]]] * 6)
    assert ct.track(long, reasoner="mrf", window=10).tracks["detections"].tolist() == [24] * 3


@pytest.mark.parametrize("blank", [[2], slice(None)], ids=["one", "all"])
def test_empty_frames_crash_no_export(blank, tmp_path):
    labels = discs.labels()
    labels[blank] = 0
    lineage = ct.track(masks=labels, out=tmp_path / "result")
    assert len(pd.read_csv(tmp_path / "result/tracks.csv")) == len(lineage.table)
    assert len(lineage.detections) == (18 if blank == [2] else 0)
    assert not tifffile.imread(tmp_path / "result/masks/mask002.tif").any()
    assert len(ct.Project.open(tmp_path / "result").cells) == len(lineage.detections)


def test_the_last_frame_is_in_every_track():
    walker = pd.DataFrame({"frame": range(7), "y": 30, "x": range(20, 34, 2)})
    table = ct.track(discs.pixels(walker)).table
    assert table["frame"].tolist() == list(range(7))
    assert table["track"].nunique() == 1


def test_motion_along_x_stays_along_x(tmp_path):
    walker = pd.DataFrame({"frame": range(6), "y": 20, "x": range(150, 174, 4)})
    ct.track(discs.pixels(walker, (40, 200)), out=tmp_path / "result")
    written = pd.read_csv(tmp_path / "result/tracks.csv")
    assert np.allclose(written[PLACE], walker, atol=0.5)
    assert tifffile.imread(tmp_path / "result/masks/mask005.tif")[20, 170] == 1


def test_a_second_run_has_the_same_ids_and_they_label_the_masks(movie):
    first, second = ct.track(movie), ct.track(movie)
    assert_frame_equal(first.table, second.table)
    for row in second.table.itertuples():
        assert second.detections.masks[row.frame][round(row.y), round(row.x)] == row.id


def test_only_a_few_frames_of_a_long_movie_are_held(tmp_path):
    stack, handed, most = discs.pixels(), [], 0

    def read(frame, channel):
        nonlocal most
        image = stack[frame % 3].copy()
        handed.append(weakref.ref(image))
        most = max(most, sum(held() is not None for held in handed))
        return image

    long = ct.Movie(read, 60, discs.SHAPE, stack.dtype)
    lineage = ct.track(long, reasoner="nearest", out=tmp_path / "result", workers=1)
    assert len(lineage.detections) == 3 * 60
    assert most <= 8
    assert len(handed) < 2 * 60


def test_progress_is_reported_for_each_stage(movie, tmp_path):
    heard = []
    with watching(lambda *report: heard.append(report)):
        ct.track(movie, out=tmp_path / "result")
    assert [done for task, done, _ in heard if task == "Detecting"] == list(range(7))
    assert {"Linking", "Saving"} <= {task for task, _, _ in heard}


@pytest.mark.parametrize("stage", ["Detecting", "Linking", "Saving"])
def test_stop_leaves_nothing_behind(stage, movie, tmp_path):
    stop = threading.Event()
    with watching(lambda task, *_: task == stage and stop.set(), stop), pytest.raises(Stopped):
        ct.track(movie, out=tmp_path / "result")
    assert list(tmp_path.iterdir()) == [movie]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ct.link(discs.pixels()), "ct.track takes movies"),
        (lambda: ct.link(discs.truth(), "neerest"), "Did you mean 'nearest'"),
        (lambda: ct.link(discs.truth(), ct.detection.Auto()), "is no reasoner"),
        (lambda: ct.link(discs.truth(), window=-1), "window"),
        (lambda: ct.link(discs.truth(), workers=0), "number of workers"),
        (lambda: ct.track(discs.truth(), "peaks"), "table, so 'detector'"),
        (lambda: ct.track(discs.truth(), masks=discs.labels()), "table, so 'masks'"),
        (lambda: ct.track(discs.pixels(), "peaks", masks=discs.labels()), "one or the other"),
        (lambda: ct.track(discs.pixels(), masks=discs.labels()[:4]), "4 frames"),
        (lambda: ct.track(discs.pixels(), masks=discs.labels(), filters="median"), "with masks"),
        (lambda: ct.track(discs.pixels(), interval=0), "interval"),
        (lambda: ct.track(settings=ct.Settings()), "name no input"),
        (lambda: ct.detect(discs.truth()), "ct.link"),
        (lambda: ct.detect(None), "movie"),
    ],
)
def test_a_wrong_call_names_its_cause(call, message):
    with pytest.raises(ct.InputError, match=message):
        call()
