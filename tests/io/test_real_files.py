"""Files as other tools wrote them."""

import numpy as np
import pandas as pd
import pytest

from celltrack_nb import io
from tests.io.samples import assert_frames, links
from tests.shared import DATA, needs_data

pytestmark = needs_data
FORMATS = DATA / "formats"

# frames, frame shape, channels, positions, spacing, interval
MOVIES = {
    "181003_multi_pos_time_course_1_MMStack.ome.tif": (10, (256, 256), 1, 2, (5.23, 5.23), 5),
    "4D-series.ome.tif": (7, (5, 167, 439), 1, 1, (1, 1, 1), 1),
    "4d_dataset_v4.ome.zarr": (4, (16, 64, 64), 1, 1, (1, 1, 1), 1),
    "4d_dataset_v5.ome.zarr": (4, (16, 64, 64), 1, 1, (1, 1, 1), 1),
    "FakeTracks.tif": (50, (128, 128), 1, 1, (1, 1), 1),
    "cluster.nd2": (3, (10, 31, 38), 2, 1, (0.5, 0.1678, 0.1678), 10.65),
    "xyt_calibrated_16bit__golgi_bfa_sum_projection.tif": (30, (137, 147), 1, 1, (0.3514, 0.3514), 59.86),
    "../movies/beads-in-water.mov": (480, (424, 640), 4, 1, (1, 1), 1 / 23.976),
}
# detections, rejected, tracks, divisions, axes, unit
TRACKS = {
    "AU02101_A3_field_1_RP_50_CSV-Table.csv": (7929, 2402, 535, 208, 2, "px"),
    "Celegans-5pc-17timepoints.xml": (87, 0, 12, 4, 3, "µm"),
    "DemoDataset1_20190523_CD8green_Position.csv": (29535, 0, 321, 0, 3, "µm"),
    "Ecoli_growth_on_agar_pad.geff": (526, 0, 145, 71, 2, "µm"),
    "Ecoli_growth_on_agar_pad.xml": (526, 0, 145, 71, 2, "µm"),
    "FakeTracks.xml": (94, 12, 16, 2, 2, "µm"),
    "FakeTracks_ISBI.xml": (156, 0, 6, 0, 2, "px"),
    "NIH3T3_phase_metamorphtracking.csv": (4235, 0, 35, 0, 2, "px"),
    "mosaic_tracks.csv": (181, 0, 6, 0, 2, "px"),
    "trackmate_tracks_with_splitting.xml": (134, 0, 8, 2, 2, "px"),
}


@pytest.mark.parametrize("name", MOVIES)
def test_a_movie_has_its_shape_and_calibration(name):
    movie, (*sizes, spacing, interval) = io.read_movie(FORMATS / name), MOVIES[name]
    assert [len(movie), movie[-1].shape, movie.n_channels, io.count_positions(FORMATS / name)] == sizes
    assert (*movie.calibration.spacing, movie.calibration.interval) == pytest.approx(
        (*spacing, interval), 1e-3
    )


def test_pixels_are_those_the_libraries_read_whole():
    import nd2
    import tifffile

    assert np.array_equal(
        list(io.read_movie(FORMATS / "cluster.nd2", channel=1)), nd2.imread(FORMATS / "cluster.nd2")[:, :, 1]
    )
    name = FORMATS / "4D-series.ome.tif"
    assert np.array_equal(list(io.read_movie(name)), tifffile.imread(name))
    name = FORMATS / next(iter(MOVIES))
    by_ome = tifffile.imread(name, series=1, is_mmstack=False)
    assert np.array_equal(list(io.read_movie(name, position=1)), by_ome)


@pytest.mark.parametrize("name", TRACKS)
def test_tracks_have_their_counts(name):
    lineage = io.read_tracks(FORMATS / name)
    counts = [lineage.counts[key] for key in ("detections", "rejected", "tracks", "divisions")]
    assert (*counts, len(lineage.detections.axes), lineage.calibration.length_unit) == TRACKS[name]
    assert io.kind_of(FORMATS / name) == "tracks"


def test_ilastiks_divisions_are_those_in_its_table():
    table = pd.read_csv(FORMATS / next(iter(TRACKS)), usecols=["trackId", "parentTrackId"])
    assert table.loc[table["trackId"] > 0, "trackId"].nunique() == 535
    assert table.loc[table["parentTrackId"] > 0, "parentTrackId"].nunique() == 208


def test_the_two_ecoli_files_hold_the_same_lineage():
    xml, geff = (io.read_tracks(FORMATS / f"Ecoli_growth_on_agar_pad.{suffix}") for suffix in ("xml", "geff"))
    same = ["id", "frame", "y", "x", "previous_id", "area", "radius", "intensity"]
    pd.testing.assert_frame_equal(xml.table[same], geff.table[same])
    assert xml.calibration == geff.calibration


@pytest.mark.parametrize("kind", ["csv", "trackmate", "geff"])
def test_a_real_lineage_survives_conversion(tmp_path, kind):
    lineage = io.read_tracks(FORMATS / "Celegans-5pc-17timepoints.xml")
    io.write_tracks(lineage, tmp_path / "out", kind)
    back = io.read_tracks(tmp_path / "out")
    assert links(back) == links(lineage)
    pd.testing.assert_frame_equal(back.table[list(lineage.table)], lineage.table)


def test_trackmates_spots_fall_on_the_bright_pixels_of_its_image():
    movie = io.read_movie(FORMATS / "FakeTracks.tif")
    table = io.read_tracks(FORMATS / "trackmate_tracks_with_splitting.xml", movie=movie).table
    under = [
        movie[frame][round(y), round(x)] for frame, y, x in table[["frame", "y", "x"]].itertuples(index=False)
    ]
    assert np.median(under) > np.percentile(list(movie), 99)


def test_imagejs_8_bit_avi_is_its_tiff_in_any_order():
    import tifffile

    assert_frames(io.read_movie(FORMATS / "cells8.avi"), tifffile.imread(FORMATS / "cells8.tif"))


def test_sound_files_that_need_care():
    import h5py
    from pylibCZIrw import czi

    with h5py.File(FORMATS / "bdv.h5") as file:
        stored = np.array([file[f"t{t:05}/s00/0/cells"] for t in range(3)], np.int64)
    assert_frames(io.read_movie(FORMATS / "bdv.h5"), stored % 2**16)
    with czi.open_czi(str(FORMATS / "t5.czi")) as file:
        planes = np.array([file.read(plane={"T": t})[..., 0] for t in range(2, 6)])
    assert_frames(io.read_movie(FORMATS / "t5.czi"), planes)
    movie = io.read_movie(FORMATS / "lz4.ims")
    assert np.shape(list(movie)) == (3, 5, 30, 30) and all(frame.any() for frame in movie)


def test_micromanagers_stamps_are_those_of_its_ome_metadata():
    movie = io.read_movie(FORMATS / next(iter(MOVIES)))
    assert movie.times[[1, 2, 9]] == pytest.approx(np.subtract([5.264, 10.257, 45.243], 1.348))
