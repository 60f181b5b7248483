"""TIFF files, folders and arrays: axes, channels, positions, calibration and damage."""

import pickle
import tracemalloc

import numpy as np
import pytest
import tifffile
from PIL import Image

from celltrack_nb import Calibration, InputError, io
from tests.io.samples import assert_frames, notes, pixels


def test_an_imagej_hyperstack_has_its_channels_and_calibration(tmp_path):
    data, about = pixels(3, 5, 2, 12, 20), {"axes": "TZCYX", "unit": "um", "spacing": 2.5, "finterval": 30}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(4, 2), metadata=about)
    movie = io.read_movie(tmp_path / "a.tif", channel=1)
    assert_frames(movie, data[:, :, 1])
    assert movie.calibration == Calibration((2.5, 0.5, 0.25), 30, "µm", "s")
    assert "channel 0 was read" in notes(io.read_movie(tmp_path / "a.tif"))
    with pytest.raises(InputError, match="no channel 2"):
        io.read_movie(tmp_path / "a.tif", channel=2)


def test_an_ome_tiff_has_positions_each_with_its_calibration(tmp_path):
    data = pixels(2, 2, 3, 12, 20)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for position, size in enumerate((300, 650)):
            about = {
                f"PhysicalSize{axis}{key}": v for axis in "XY" for key, v in (("", size), ("Unit", "nm"))
            }
            about |= {"axes": "CTYX", "TimeIncrement": 5, "TimeIncrementUnit": "min"}
            file.write(data[position], photometric="minisblack", compression="zlib", metadata=about)
    movie = io.read_movie(tmp_path / "a.ome.tif", position=1, channel=1)
    assert_frames(movie, data[1, 1])
    assert movie.calibration == Calibration((0.65, 0.65), 5, "µm", "min")
    assert io.count_positions(tmp_path / "a.ome.tif") == 2
    with pytest.raises(InputError, match="no position 2"):
        io.read_movie(tmp_path / "a.ome.tif", position=2)


@pytest.mark.parametrize("tagged", [{"imagej": True, "metadata": {"axes": "ZYX"}}, {"metadata": None}, {}])
def test_axis_order_time_stored_as_z_is_guessed_shown_and_can_be_changed(tmp_path, tagged):
    data = pixels(20, 12, 30)
    tifffile.imwrite(tmp_path / "a.tif", data, **tagged)
    movie = io.read_movie(tmp_path / "a.tif")
    assert_frames(movie, data)
    assert "axes TYX (20 × 12 × 30) were assumed" in notes(movie)
    assert_frames(io.read_movie(tmp_path / "a.tif", axes="zyx"), data[None])


def test_a_stack_with_a_z_step_is_one_volume(tmp_path):
    about = {"axes": "ZYX", "unit": "um", "spacing": 3}
    tifffile.imwrite(tmp_path / "a.tif", pixels(9, 12, 30), imagej=True, metadata=about)
    assert io.read_movie(tmp_path / "a.tif").frame_shape == (9, 12, 30)


@pytest.mark.parametrize(
    "options",
    [{"byteorder": ">"}, {"bigtiff": True}, {"compression": "lzw"}, {"tile": (16, 16)}, {"truncate": True}],
)
def test_kinds_of_tiff(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", data := pixels(6, 20, 40), **options)
    assert_frames(io.read_movie(tmp_path / "a.tif"), data)


def test_a_tiff_written_a_frame_at_a_time(tmp_path):
    for frame in (data := pixels(5, 12, 20)):
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    assert_frames(io.read_movie(tmp_path / "a.tif"), data)
    tifffile.imwrite(tmp_path / "a.tif", data[0, :5], append=True)
    with pytest.raises(InputError, match="unequal size"):
        io.read_movie(tmp_path / "a.tif")


@pytest.mark.parametrize("share", [0.001, 0.3, 0.7])
@pytest.mark.parametrize(
    "options", [{}, {"imagej": True}, {"ome": True}, {"compression": "zlib"}, {"metadata": None}]
)
def test_a_truncated_tiff_is_refused_at_once(tmp_path, options, share):
    tifffile.imwrite(path := tmp_path / "a.tif", pixels(8, 64, 64), **options)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"a\.tif.*truncated"):
        io.read_movie(path)


def test_colour_is_grey_unless_a_channel_is_chosen(tmp_path):
    data = pixels(5, 12, 20, 3).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", data, photometric="rgb")
    assert_frames(io.read_movie(tmp_path / "a.tif"), data.mean(axis=-1).round())
    assert_frames(io.read_movie(tmp_path / "a.tif", channel=1, axes="TYX"), data[..., 1])


@pytest.mark.parametrize("suffix", ["tif", "png", "PNG", "jpg"])
def test_paths_a_folder_with_spaces_and_accents_is_read_in_natural_order(tmp_path, monkeypatch, suffix):
    (folder := tmp_path / "mes données [1]").mkdir()
    for number in range(1, 13):
        Image.new("L", (20, 12), 10 * number).save(folder / f"cell t{number}.{suffix}")
    (folder / f"._cell t1.{suffix}").write_bytes(b"left by macOS")
    (folder / "notes.txt").write_text("no image")
    monkeypatch.chdir(tmp_path)
    movie = io.read_movie("mes données [1]")
    monkeypatch.chdir(folder)
    assert_frames(movie, np.broadcast_to(10 * np.arange(1, 13)[:, None, None], (12, 12, 20)))
    assert len(io.read_movie(f"cell t1*.{suffix}")) == 4
    assert io.read_movie([f"cell t9.{suffix}", f"cell t2.{suffix}"])[0].max() == 90


def test_names_that_count_position_time_z_and_channel(tmp_path):
    data = pixels(2, 3, 2, 2, 8, 9)
    for p, t, z, c in np.ndindex(data.shape[:4]):
        tifffile.imwrite(tmp_path / f"exp7_ch{c}_s{p + 1}_z{z}_t{t:03}.tif", data[p, t, z, c])
    assert_frames(io.read_movie(tmp_path, position=1, channel=1), data[1, :, :, 1])
    (tmp_path / "exp7_ch0_s1_z1_t001.tif").unlink()
    with pytest.raises(InputError, match="only 23 files"):
        io.read_movie(tmp_path)


def test_a_missing_frame_is_noted_and_one_of_another_size_refused(tmp_path):
    for number in (0, 1, 3):
        Image.fromarray(pixels(8, 9)).save(tmp_path / f"{number}.png")
    movie = io.read_movie(tmp_path)
    assert "jump from 1 to 3" in notes(movie)
    assert np.array_equal(movie[2], pixels(8, 9))
    Image.new("L", (5, 5)).save(tmp_path / "2.png")
    with pytest.raises(InputError, match=r"unequal size: 2\.png is 5 × 5"):
        io.read_movie(tmp_path)


def test_numpy_dask_and_xarray_arrays(tmp_path):
    import dask.array
    import xarray

    np.save(tmp_path / "a.npy", data := pixels(5, 6, 12, 20))
    for source in (data, list(data), dask.array.from_array(data, chunks=5), tmp_path / "a.npy"):
        assert_frames(io.read_movie(source), data)
    steps = {"x": ("x", 0.2 * np.arange(20), {"units": "microns"}), "time": np.arange(5).astype("m8[m]")}
    steps["z"] = ("z", 1500.0 * np.arange(6), {"units": "nm"})
    movie = io.read_movie(
        xarray.DataArray(data, steps, ("time", "z", "y", "x")).transpose("x", "z", "time", "y")
    )
    assert_frames(movie, data)
    assert movie.calibration == Calibration((1.5, 0.2, 0.2), 60, "µm", "s")


def test_the_users_calibration_overrides_and_its_assumed_units_are_shown():
    movie = io.read_movie(pixels(5, 6, 12, 20), spacing=(5, 0.5, 0.5), interval=2, time_unit="minutes")
    assert movie.calibration == Calibration((5, 0.5, 0.5), 2, "µm", "min")
    assert "taken to be in µm" in notes(movie)


def test_memory_a_huge_movie_is_read_one_frame_at_a_time(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", shape=(400, 512, 512), dtype=np.uint8, imagej=True)
    tracemalloc.start()
    try:
        assert sum(1 for _ in io.read_movie(tmp_path / "a.tif", axes="TYX")) == 400
        assert tracemalloc.get_traced_memory()[1] < 20 * 512 * 512
    finally:
        tracemalloc.stop()


def test_a_movie_sent_to_another_process_is_only_its_path(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", pixels(6, 64, 64))
    movie = io.read_movie(tmp_path / "a.tif")
    movie[0]
    sent = pickle.dumps(movie)
    assert len(sent) < 2000
    (tmp_path / "a.tif").unlink()
    with pytest.raises(InputError, match="no longer there"):
        pickle.loads(sent)[0]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("absent.tif", {}, "no file or folder"),
        (np.zeros(5), {}, "no image"),
        (np.zeros((3, 8, 8), complex), {}, "complex"),
        ([np.zeros((4, 4)), np.zeros((5, 4))], {}, "unequal size"),
        (np.zeros((5, 8, 8)), {"axes": "TZYX"}, "has 3 axes"),
        (np.zeros((5, 8, 8)), {"axes": "TXX"}, "must hold Y and X"),
        (np.zeros((5, 8, 8)), {"spacing": (0, 1)}, "positive"),
        (np.zeros((5, 8, 8)), {"position": 1}, "only one"),
        (np.broadcast_to(np.uint8(0), (5, 10**6, 10**6)), {}, "beyond the limit"),
        (7, {}, "path or an array"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(source, options, cause):
    with pytest.raises(InputError, match=cause):
        io.read_movie(source, **options)


def test_another_unit_converts_the_numbers_of_the_file(tmp_path):
    about = {"axes": "TZYX", "unit": "um", "spacing": 2, "finterval": 300}
    tifffile.imwrite(tmp_path / "a.tif", pixels(3, 5, 12, 20), imagej=True, resolution=(2, 2), metadata=about)
    movie = io.read_movie(tmp_path / "a.tif", length_unit="nm", time_unit="min")
    assert movie.calibration == Calibration((2000, 500, 500), 5, "nm", "min")
    movie = io.read_movie(tmp_path / "a.tif", spacing=400, length_unit="nm", interval=300, time_unit="min")
    assert movie.calibration == Calibration((2000, 400, 400), 300, "nm", "min")


def test_a_z_step_for_flat_frames_is_pointed_out():
    assert "z step was not used" in notes(io.read_movie(pixels(5, 12, 20), spacing=(2, 1, 1)))


def test_unnamed_pages_that_fade_at_both_ends_are_one_stack_once_a_z_step_is_given():
    stack = pixels(7, 12, 20) * np.hanning(7)[:, None, None]
    assert io.read_movie(stack).axes == "TYX"
    assert io.read_movie(stack, spacing=(2, 1, 1)).frame_shape == (7, 12, 20)


def test_a_folder_that_cellpose_has_worked_in_still_opens(tmp_path):
    data = pixels(3, 12, 20)
    for frame, image in enumerate(data):
        tifffile.imwrite(tmp_path / f"t{frame}.tif", image)
        np.save(tmp_path / f"t{frame}_seg.npy", {"masks": image})
    assert_frames(io.read_movie(tmp_path), data)


def test_a_settings_file_given_as_the_input_is_recognised(tmp_path):
    (tmp_path / "run.toml").write_text("format = 1")
    with pytest.raises(InputError, match="--settings"):
        io.kind_of(tmp_path / "run.toml")
