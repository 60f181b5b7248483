"""Zarr, HDF5, video and the microscope makers' formats."""

import json
import sys

import av
import h5py
import numpy as np
import pytest
import zarr
from PIL import Image

from celltrack_nb import Calibration, InputError, io
from tests.io.layouts import write_lif
from tests.io.samples import assert_frames, notes, pixels


def add_pyramid(group, data):
    axes = [{"name": "t", "type": "time", "unit": "minute"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    level = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 2000, 500, 500]}]}
    whole = [{"type": "scale", "scale": [3, 1, 1, 1, 1]}]
    about = {"multiscales": [{"axes": axes, "datasets": [level], "coordinateTransformations": whole}]}
    group.attrs.update(about if group.metadata.zarr_format == 2 else {"ome": about | {"version": "0.5"}})
    group.create_array("s0", data=data, chunks=(1, *data.shape[1:]))


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(tmp_path, version):
    add_pyramid(zarr.open_group(tmp_path / "a.zarr", zarr_format=version), data := pixels(3, 2, 4, 8, 9))
    movie = io.read_movie(tmp_path / "a.zarr", channel=1)
    assert_frames(movie, data[:, 1])
    assert movie.calibration == Calibration((2, 0.5, 0.5), 3, "µm", "min")


def test_the_wells_of_a_zarr_plate_are_positions(tmp_path):
    plate, data = zarr.open_group(tmp_path / "plate"), pixels(2, 2, 1, 1, 8, 9)
    for well, own in zip(("A/2/0", "A/10/0"), data, strict=True):
        add_pyramid(plate.create_group(well), own)
    assert io.count_positions(tmp_path / "plate") == 2
    assert_frames(io.read_movie(tmp_path / "plate", position=1), data[1, :, 0, 0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"compressor": {"id": "pickle"}}, "pickle"),
        ({"chunks": [10**4] * 3}, "bytes in a chunk"),
        ({"shape": [5, 10**7, 10**7]}, "pixels in a frame"),
    ],
)
def test_a_plain_zarr_array_is_read_unless_unsafe(tmp_path, change, cause):
    zarr.create_array(path := tmp_path / "a.zarr", data=pixels(5, 8, 9), zarr_format=2)
    assert_frames(io.read_movie(path), pixels(5, 8, 9))
    (path / ".zarray").write_text(json.dumps(json.loads((path / ".zarray").read_text()) | change))
    with pytest.raises(InputError, match=cause):
        io.read_movie(path)


def test_hdf5_as_ilastik_writes_it_and_the_choice_of_dataset(tmp_path):
    data = pixels(3, 9, 8, 5, 2)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["raw/data"], file["labels"] = data, data[..., 0, 0]
        file["raw/data"].attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in "txyzc"]})
        file["raw/data"].attrs["element_size_um"] = [2, 0.5, 0.5]
    movie = io.read_movie(path, channel=1)
    assert_frames(movie, data[..., 1].transpose(0, 3, 2, 1))
    assert movie.calibration.spacing == (2, 0.5, 0.5)
    assert "such as a.h5/labels" in notes(movie)
    assert_frames(io.read_movie(path / "labels"), data[..., 0, 0])
    with pytest.raises(InputError, match="no dataset 'other'; it has /labels, /raw/data"):
        io.read_movie(path / "other")


@pytest.mark.parametrize(("name", "shape"), [("frames/{}", (8, 9)), ("t{:05}/s00/0/cells", (3, 8, 9))])
def test_numbered_hdf5_datasets_are_frames(tmp_path, name, shape):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for number, frame in enumerate(data := pixels(11, *shape)):
            file[name.format(number)] = frame
    assert_frames(io.read_movie(tmp_path / "a.h5"), data)


def test_an_imaris_file_loses_its_padding(tmp_path):
    data = pixels(2, 2, 8, 16, 16)
    image = {"X": 12, "Y": 10, "Z": 5, "ExtMax0": 7, "ExtMax1": 6, "ExtMax2": 11, "Unit": "um"}
    image |= {f"ExtMin{n}": 1 for n in range(3)}
    times = {"TimePoint1": "2020-01-01 23:59:30.000", "TimePoint2": "2020-01-02 00:01:00.000"}
    with h5py.File(tmp_path / "a.ims", "w") as file:
        for t, c in np.ndindex(2, 2):
            file[f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}/Data"] = data[t, c]
        for name, about in (("Image", image), ("TimeInfo", times)):
            letters = {key: np.array(list(str(value)), "S1") for key, value in about.items()}
            file.create_group(f"DataSetInfo/{name}").attrs.update(letters)
    movie = io.read_movie(tmp_path / "a.ims", channel=1)
    assert_frames(movie, data[:, 1, :5, :10, :12])
    assert movie.calibration == Calibration((2, 0.5, 0.5), 90, "µm", "s")


def write_video(path, codec, layout):
    """30 frames of a bar that is at x = 2 × frame."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 10, options={"g": "8", "bf": "2" if "264" in codec else "0"})
        codec = stream.codec_context
        codec.width, codec.height, codec.pix_fmt = 64, 32, layout
        for number in range(30):
            frame = np.zeros((32, 64), np.uint8)
            frame[:, 2 * number : 2 * number + 2] = 255
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        container.mux(stream.encode())


VIDEOS = [
    ("a.mp4", "libx264", "yuv420p"),
    ("a.mov", "mpeg4", "yuv420p"),
    ("a.avi", "mjpeg", "yuvj420p"),
    ("a.avi", "libx264", "yuv420p"),
    ("a.avi", "rawvideo", "bgr24"),
    ("a.mkv", "ffv1", "gray16le"),
]


@pytest.mark.parametrize(("name", "codec", "layout"), VIDEOS)
def test_video_frames_in_any_order(tmp_path, name, codec, layout):
    write_video(tmp_path / name, codec, layout)
    movie = io.read_movie(tmp_path / name)
    assert (len(movie), movie.frame_shape, movie.calibration.interval) == (30, (32, 64), 0.1)
    assert movie.dtype == (np.uint16 if "16" in layout else np.uint8)
    order = [*np.random.default_rng(0).permutation(30), 5, 5, *range(30)]
    assert [movie[number].sum(axis=0).argmax() // 2 for number in order] == order
    assert "set the interval" in notes(movie)


@pytest.mark.parametrize(("name", "codec", "layout"), VIDEOS[:5])
def test_a_truncated_video_is_refused(tmp_path, name, codec, layout):
    write_video(path := tmp_path / name, codec, layout)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * 0.8)])
    with pytest.raises(InputError, match="truncated"):
        io.read_movie(path)


def test_a_playlist_named_as_a_video_is_not_followed(tmp_path):
    write_video(tmp_path / "other.mp4", "mpeg4", "yuv420p")
    (tmp_path / "a.avi").write_text("ffconcat version 1.0\nfile other.mp4\n")
    with pytest.raises(InputError, match="cannot be read as a video"):
        io.read_movie(tmp_path / "a.avi")


def test_pngs_of_16_bit_colour_and_of_labels_with_a_palette(tmp_path):
    import imagecodecs

    (tmp_path / "deep.png").write_bytes(imagecodecs.png_encode(data := pixels(8, 9, 3)))
    assert_frames(io.read_movie(tmp_path / "deep.png", channel=2), data[None, ..., 2])
    picture = Image.fromarray(labels := (pixels(8, 9) % 3).astype(np.uint8))
    picture.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0])
    picture.save(tmp_path / "labels.png")
    assert_frames(io.read_movie(tmp_path / "labels.png"), labels[None])


def test_a_gif_in_colour(tmp_path):
    data = np.zeros((6, 12, 20, 3), np.uint8)
    for number in range(6):
        data[number, 3:6, number : number + 4] = (0, 200, 30)
    first, *others = map(Image.fromarray, data)
    first.save(tmp_path / "a.gif", save_all=True, append_images=others, duration=200)
    movie = io.read_movie(tmp_path / "a.gif", channel=1)
    assert_frames(movie, data[..., 1])
    assert movie.calibration.interval == 0.2


def test_czi_scenes_channels_and_scale(tmp_path):
    from pylibCZIrw import czi

    data = pixels(2, 3, 2, 2, 8, 9)
    with czi.create_czi(str(tmp_path / "a.czi"), compression_options="zstd1:") as file:
        for s, t, c, z in np.ndindex(data.shape[:4]):
            file.write(data[s, t, c, z], (100 * s, -5), {"T": t, "C": c, "Z": z}, scene=s)
        file.write_metadata(scale_x=2e-7, scale_y=2e-7, scale_z=1e-6)
    movie = io.read_movie(tmp_path / "a.czi", position=1, channel=1)
    assert_frames(movie, data[1, :, 1])
    assert movie.calibration == Calibration((1, 0.2, 0.2), 1, "µm")
    assert io.count_positions(tmp_path / "a.czi") == 2


def test_czi_colours_are_red_first(tmp_path):
    from pylibCZIrw import czi

    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        file.write(blue_first := pixels(8, 9, 3))
    assert_frames(io.read_movie(tmp_path / "a.czi", channel=0), blue_first[None, ..., 2])


def test_lif_tiles_channels_and_scale(tmp_path):
    write_lif(path := tmp_path / "a.lif", data := pixels(2, 3, 4, 2, 8, 9))
    movie = io.read_movie(path, position=1, channel=1)
    assert_frames(movie, data[1, :, :, 1])
    assert movie.calibration == Calibration((2, 0.5, 0.5), 30, "µm", "s")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        io.read_movie(path)


@pytest.mark.parametrize(("suffix", "package"), [("nd2", "nd2"), ("czi", "pylibCZIrw"), ("lif", "liffile")])
def test_without_the_extra_the_install_command_is_given(tmp_path, monkeypatch, suffix, package):
    (tmp_path / f"a.{suffix}").write_bytes(b"anything")
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"celltrack_nb.io._movies.{suffix}", raising=False)
    with pytest.raises(InputError, match=r'pip install "celltrack-nb\[vendors\]"'):
        io.read_movie(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize("suffix", ["tif", "png", "mp4", "gif", "h5", "npy", "nd2", "czi", "lif", "doc"])
def test_a_file_that_is_not_what_its_name_says(tmp_path, suffix):
    (tmp_path / f"a.{suffix}").write_bytes(b"<html>Please log in</html>" * 50)
    with pytest.raises(InputError, match=rf"^a\.{suffix} [^\n]*$"):
        io.read_movie(tmp_path / f"a.{suffix}")


def test_an_hdf5_file_that_the_user_has_open_too(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["raw"] = data = pixels(5, 8, 9)
    for mode in ("r", "r+"):
        with h5py.File(path, mode):
            assert_frames(movie := io.read_movie(path), data)
    movie[0]
    h5py.File(path, "r+").close()  # we do not hold it either


def test_hdf5_filters_that_need_a_plugin(tmp_path):
    import imagecodecs

    data = pixels(6, 8, 12)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        options = {"chunks": (2, 4, 4), "shuffle": True, "allow_unknown_filter": True}
        packed = file.create_dataset("zstd", data.shape, data.dtype, compression=32015, **options)
        for t, y, x in np.ndindex(3, 2, 3):
            chunk = data[2 * t :, 4 * y :, 4 * x :][:2, :4, :4].copy().view(np.uint8).reshape(-1, 2)
            packed.id.write_direct_chunk((2 * t, 4 * y, 4 * x), imagecodecs.zstd_encode(chunk.T.tobytes()))
        file.create_dataset("other", data.shape, data.dtype, compression=32013, **options)
    assert_frames(io.read_movie(tmp_path / "a.h5" / "zstd"), data)
    with pytest.raises(InputError, match=r"filter 32013, which is not built in; save it"):
        io.read_movie(tmp_path / "a.h5" / "other")


def test_a_czi_run_that_ended_within_a_frame(tmp_path):
    from pylibCZIrw import czi

    data = pixels(3, 2, 8, 9)
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for t, c in list(np.ndindex(3, 2))[:-1]:
            file.write(data[t, c], plane={"T": t, "C": c})
        file.write_metadata(channel_names={0: "H2B", 1: "actin"})
    assert_frames(movie := io.read_movie(tmp_path / "a.czi", channel=1), data[:2, 1])
    assert movie.channel_names == ("H2B", "actin") and "stopped early" in notes(movie)


def test_frames_that_a_video_dropped_take_their_time(tmp_path):
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        stream = container.add_stream("ffv1", 10)
        stream.width, stream.height, stream.pix_fmt = 16, 16, "gray"
        for stamp in (0, 1, 2, 6):
            frame = av.VideoFrame.from_ndarray(np.zeros((16, 16), np.uint8), "gray")
            frame.pts = stamp
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    assert io.read_movie(tmp_path / "a.mkv", interval=5).times.tolist() == [0, 5, 10, 30]
