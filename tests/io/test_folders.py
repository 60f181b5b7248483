"""Folders, plates and recordings in several files: what each part of a name counts."""

from itertools import product

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

from celltrack_nb import InputError, io
from tests.io.layouts import write_mm_stack
from tests.io.samples import assert_frames, notes, pixels

WELLS, DYES = ("B2", "B10"), ("Cy5", "DAPI")
SIZES = {"p": 2, "t": 3, "z": 2, "c": 2}

# A name from the position, time, slice and channel that it has, each counted from 0.
NAMES = {
    "Incucyte": lambda p, t, c: f"{('Green', 'Phase')[c]}_{WELLS[p]}_1_00d{t:02}h00m.tif",
    "Incucyte fields": lambda p, t: f"VID7_B2_{p + 1}_2024y12m31d_2{t + 1}h00m.tif",
    "Harmony": lambda p, t, z, c: f"Images/r02c03f0{p + 1}p0{z + 1}-ch{c + 1}sk{t + 9}fk1fl1.tiff",
    "Harmony 5.2": lambda p, t, z, c: f"r0{p + 1}c03f01p0{z + 1}-ch0{c + 1}t0{t + 1}.tiff",
    "ImageXpress": lambda p, t, z, c: f"TimePoint_{t + 9}/ZStep_{z + 1}/my plate_{'BC'[p]}02_s1_w{c + 1}.TIF",
    "ImageXpress sites": lambda p, t: (
        f"TimePoint_{t + 1}/plate_B02_s{p + 9}{t}1234567-ABCD-4321-8765-0123456789AB.tif"
    ),
    "MetaXpress": lambda p, t, z, c: f"timepoint{t}/exp_t{t}_{'BC'[p]}02_s0_w{c}_z{z}.tif",
    "MetaMorph": lambda p, t, c: f"exp2_w{c + 1}{('GFP 488', 'Cy5')[c]}_s{p + 1}_t{t + 9}.TIF",
    "Micro-Manager 1.4": lambda p, t, z, c: f"1-Pos00{p}_000/img_{t:09}_{DYES[c]}_{z:03}.tif",
    "Micro-Manager 2": lambda p, t, z, c: f"Pos{p}/img_channel{c:03}_position{p:03}_time{t:09}_z{z:03}.tif",
    "Yokogawa": lambda p, t, z, c: f"plate_B02_T{t + 1:04}F00{p + 1}L01A0{c + 1}Z0{z + 1}C0{c + 1}.tif",
    "CQ1": lambda p, t, z, c: f"W{p + 14:04}F0001T{t + 1:04}Z00{z + 1}C{c + 1}.tif",
    "NIS": lambda p, t, z, c: f"expt{t + 1:02}xy{p + 1}z{z + 1}c{c + 1}.tif",
    "NIS in another order": lambda p, t, c: f"wound3xy{p + 1}c{c + 1}t{t + 1}.tif",
    "NIS jobs": lambda p, t, c: f"Time{t:05}_Well{'AB'[p]}01_Channel{DYES[c]}_Seq{4 * t + 2 * p + c:04}.tif",
    "ZEN": lambda p, t, z, c: f"Experiment-12_s{p + 1}t{t + 1:02}z{z + 1}c{c + 1}_ORG.tif",
    "ZEN tiles": lambda p, t, c: f"a_b0v0t{t}z0c{c}x0-1388y0-1040m{p}.tif",
    "EVOS": lambda p, t, z, c: f"scan_Plate_R_p{t:02}_z{z:02}_0_A01f0{p}d{c}.TIF",
    "wells": lambda p, t: f"{'ac'[p]}1_{t}.tif",
    "wells of one row": lambda p, t: f"B{p + 2}_{t:03}.tif",
    "wells as folders": lambda p, t: f"{WELLS[p]}/{t}.tif",
    "fields": lambda p, t: f"img_f{p}_{t}.tif",
    "a number beside the time": lambda p, t: f"exp_{p}_t{t}.tif",
    "hours after a drug": lambda p, t: f"drug_{24 * p + 24}h_t{t}.tif",
    "dyes": lambda t, c: f"{t}_{DYES[c]}.tif",
    "wavelengths": lambda t, c: f"t{t}_{(488, 561)[c]}nm.tif",
    "a running number": lambda t, c: f"img{2 * t + c}_ch{c}.tif",
    "a stamp for each image": lambda t, c: f"ch{c}_20240531T12{t}0{c}5.tif",
    "pieces": lambda t: f"take{t // 2}_{t:03}.tif",
    "a date and a counter": lambda t: f"20240531_{t:04}.tif",
    "days": lambda t: f"{('2024-05-30', '2024-05-31', '2024-06-01')[t]}.tif",
    "days and a counter": lambda t: f"{(20240531, 20240601, 20240601)[t]}_{t}.tif",
    "hours and minutes": lambda t: f"a_{('10_40', '10_50', '11_00')[t]}.tif",
    "wells of row C": lambda p, t: f"C0{p + 3}_t{t}.tif",
    "minutes, then hours": lambda t: f"{('30min', '90min', '2h')[t]}.tif",
}


def plate(folder, name):
    """The images by (position, time, slice, channel)."""
    own = name.__code__.co_varnames[: name.__code__.co_argcount]
    data = pixels(*(size if axis in own else 1 for axis, size in SIZES.items()), 6, 7)
    for place in np.ndindex(data.shape[:4]):
        path = folder / name(*(at for axis, at in zip(SIZES, place, strict=True) if axis in own))
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, data[place])
    return data


def assert_plate(source, data, **options):
    assert io.count_positions(source, **options) == len(data)
    for position, channel in product(range(len(data)), range(data.shape[3])):
        movie = io.read_movie(source, position=position, channel=channel, **options)
        assert movie.n_channels == data.shape[3]
        assert np.array_equal(list(movie), data[position, :, :, channel].squeeze())


@pytest.mark.parametrize("naming", NAMES)
def test_each_image_finds_its_place_and_the_shown_pattern_says_the_same(tmp_path, naming):
    data = plate(tmp_path, NAMES[naming])
    assert_plate(tmp_path, data)
    if naming != "ImageXpress sites":  # where its site ends and its GUID begins takes the instrument's rule
        assert_plate(tmp_path, data, names=io.read_movie(tmp_path).names)


def test_renderings_projections_and_thumbnails_are_left_out(tmp_path):
    for folder, extras in {
        "EVOS": ["scan_Plate_D_p00_z00_0_A01f00d0.TIF", "scan_Plate_TR_p00_z00_0_A01f00d0.TIF"],
        "ZEN": ["Experiment-12_s1t01z1c1.tif", "Experiment-12_s1t01z1c1+2.tif"],
        "ImageXpress": [
            "TimePoint_9/my plate_B02_s1_w1.TIF",
            "TimePoint_9/ZStep_1/my plate_B02_s1_w1_Thumb.TIF",
        ],
    }.items():
        data = plate(tmp_path / folder, NAMES[folder])
        for name in extras:
            tifffile.imwrite(tmp_path / folder / name, pixels(3, 5))
        assert_plate(tmp_path / folder, data)
        assert "left out" in notes(io.read_movie(tmp_path / folder))


def test_two_bare_numbers_are_refused_until_a_pattern_says_what_they_count(tmp_path):
    data = plate(tmp_path, lambda t, z: f"a_{10 * t * t}_{z}.tif")
    with pytest.raises(InputError, match=r"2 numbers vary.*such as 'a_\{time\}_\{position\}\.tif'"):
        io.read_movie(tmp_path)
    movie = io.read_movie(tmp_path, names="a_{time:min}_{z}")
    assert_frames(movie, data[0, :, :, 0])
    assert (movie.times.tolist(), movie.calibration.time_unit) == ([0, 10, 40], "min")
    for names, cause in (("b_{time}", "No file"), ("a_{hour}", "cannot hold"), ("a_{time}_*", "same number")):
        with pytest.raises(InputError, match=cause):
            io.read_movie(tmp_path, names=names)


def test_channels_and_positions_keep_their_names(tmp_path):
    plate(tmp_path, NAMES["Micro-Manager 1.4"])
    assert io.read_movie(tmp_path).channel_names == DYES
    assert io.position_names(tmp_path) == ["1-Pos000_000", "1-Pos001_000"]
    about = {"axes": "TCYX", "Channel": {"Name": ["H2B", "actin"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels(3, 2, 6, 7), metadata=about)
    assert io.read_movie(tmp_path / "a.ome.tif").channel_names == ("H2B", "actin")


@pytest.mark.parametrize(
    ("numbers", "times"),
    [((0, 10, 20), [0, 5, 10]), ((1, 2, 5), [0, 5, 20]), ((950, 1000, 1010), [0, 5, 10])],
)
def test_a_skipped_scan_takes_its_time(tmp_path, numbers, times):
    plate(tmp_path, lambda t: f"t{numbers[t]}.tif")
    assert io.read_movie(tmp_path, interval=5).times.tolist() == times
    assert io.read_movie(io.read_movie(tmp_path), interval=5).times.tolist() == times


def test_a_plate_that_was_stopped_early_keeps_what_is_whole(tmp_path):
    name = NAMES["CQ1"]
    data = plate(tmp_path, name)
    for z, c in ((0, 1), (1, 0), (1, 1)):
        (tmp_path / name(1, 2, z, c)).unlink()
    assert_frames(io.read_movie(tmp_path, position=0), data[0, :, :, 0])
    assert_frames(short := io.read_movie(tmp_path, position=1), data[1, :2, :, 0])
    assert "stopped early" in notes(short)


def test_a_channel_that_is_taken_less_often_is_blank_in_between(tmp_path):
    data = plate(tmp_path, NAMES["MetaMorph"])[0, :, 0]
    (tmp_path / NAMES["MetaMorph"](0, 1, 1)).unlink()
    data[1, 1] = 0
    assert_frames(movie := io.read_movie(tmp_path, channel=1), data[:, 1])
    assert "Channel 1 lacks some frames" in notes(movie)


def scenes(seed, *shape):
    """Pages that change little from one to the next."""
    noise = np.random.default_rng(seed).normal(size=shape)
    return gaussian_filter(noise, [2] * (len(shape) - 2) + [1, 1], mode="nearest").astype(np.float32)


@pytest.mark.parametrize("options", [{"imagej": True, "metadata": {"axes": "TYX"}}, {"metadata": None}])
@pytest.mark.parametrize(
    "names", [("movie1", "movie2"), ("control", "treated"), ("a_1_2", "a_2_1"), ("24h", "48h")]
)
def test_whole_movies_are_positions_and_never_slices(tmp_path, options, names):
    data = [scenes(seed, 7, 60, 60) for seed in (0, 1)]
    for name, frames in zip(names, data, strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", frames, **options)
    for source in (tmp_path, tmp_path / "*.tif"):
        assert io.position_names(source) == list(names)
        assert_frames(movie := io.read_movie(source, position=1), data[1])
        assert "Track them as a batch" in notes(movie)


def test_a_broken_movie_does_not_hide_the_others_of_its_folder(tmp_path):
    (tmp_path / "a.tif").write_bytes(b"II*\0 and no more")
    for name in "bc":
        tifffile.imwrite(tmp_path / f"{name}.tif", pixels(3, 6, 7), imagej=True, metadata={"axes": "TYX"})
    assert [file.name for file in io.whole_movies(tmp_path)] == ["a.tif", "b.tif", "c.tif"]


def test_unnamed_pages_are_slices_if_the_next_file_shows_the_same_and_frames_if_it_goes_on(tmp_path):
    volumes, recording = scenes(0, 3, 9, 40, 40), scenes(1, 18, 40, 40)
    for folder, files in (("stacks", volumes), ("pieces", np.split(recording, 2))):
        (tmp_path / folder).mkdir()
        for number, pages in enumerate(files):
            tifffile.imwrite(tmp_path / folder / f"a{number}.tif", pages, metadata=None)
    assert_frames(io.read_movie(tmp_path / "stacks"), volumes)
    assert_frames(io.read_movie(sorted((tmp_path / "stacks").iterdir())), volumes)
    assert_frames(io.read_movie(sorted((tmp_path / "pieces").iterdir())), recording)
    assert_frames(io.read_movie(tmp_path / "pieces", names="a{time}", axes="TYX"), recording)


def test_pieces_of_unequal_length_and_rate_are_joined(tmp_path):
    data = pixels(5, 2, 6, 7)
    for number, (frames, step) in enumerate(((data[:3], 10), (data[3:], 60))):
        about = {"axes": "TCYX", "finterval": step}
        tifffile.imwrite(tmp_path / f"run_part{number}.tif", frames, imagej=True, metadata=about)
    assert_frames(movie := io.read_movie(tmp_path, channel=1), data[:, 1])
    assert movie.times.tolist() == [0, 10, 20, 30, 90]
    tifffile.imwrite(tmp_path / "run_part2.tif", data[:2, :, 1:], imagej=True, metadata=about)
    with pytest.raises(InputError, match=r"unequal size: run_part2\.tif"):
        io.read_movie(tmp_path)


def test_each_micromanager_file_gives_its_own_position_as_far_as_it_came(tmp_path):
    data = pixels(2, 3, 2, 2, 6, 7)
    about = {"ChNames": DYES, "StagePositions": [{"Label": well} for well in WELLS], "z-step_um": -2}
    for p, well in enumerate(WELLS):
        planes = [((c, z, t, p), data[p, t, z, c], 7 * t) for t, z, c in np.ndindex(3, 2, 2)]
        write_mm_stack(path := tmp_path / f"a_MMStack_{well}.ome.tif", planes[: 12 - p], **about)
    assert_frames(movie := io.read_movie(path, channel=1), data[1, :2, :, 1])
    assert (movie.position, movie.channel_names, movie.calibration.spacing) == (1, DYES, (2, 0.5, 0.5))
    assert "of 50 frames, 2 are whole" in notes(movie) and "not the planned 1 s" in notes(movie)
    assert io.position_names(tmp_path) == list(WELLS)
    assert_frames(io.read_movie(path, position=0), data[0, :, :, 0])
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(InputError, match="truncated"):
        io.read_movie(path)
