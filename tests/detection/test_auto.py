import pickle
from functools import partial

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import celltrack_nb as ct
from celltrack_nb import Calibration, InputError, Movie
from celltrack_nb._image.survey import survey
from celltrack_nb.detection import Auto
from celltrack_nb.detection._auto.smoothing import fast_gaussian, mirrored
from tests.benchmarks._measure import peak_bytes
from tests.detection.scenes import balls, hits, lattice, spots, squared_distance, still

SHAPE, CENTRES = (144, 192), lattice(3, 4, 48)
FIELD = balls(SHAPE, CENTRES, 9)
RNG = partial(np.random.default_rng, 0)


def assert_found(cells, centres, within=1.0):
    assert len(cells) == len(centres)
    assert KDTree(cells.table[cells.axes]).query(centres)[0].max() < within


def estimate(cells, name):
    return cells.report.estimates[name].value


@pytest.mark.parametrize("radius", [2.5, 6, 15, 40])
@pytest.mark.parametrize("dark", [False, True])
def test_size_and_polarity_come_from_the_image(radius, dark):
    step = int(4 * radius + 8)
    centres = lattice(2, 3, step)
    image = balls((2 * step, 3 * step), centres, radius)
    cells = Auto().detect(still(-image if dark else image, (0.5, 0.5)))
    assert_found(cells, centres, max(0.5, radius / 30))
    assert estimate(cells, "dark") is dark
    assert estimate(cells, "diameter") == pytest.approx(radius, rel=0.15)


def test_large_cells_get_smooth_outlines():
    mask = Auto().detect(still(balls((400, 400), [(190, 205)], 90))).masks[0] > 0
    disc = squared_distance((400, 400), (190, 205)) <= 90**2
    assert (mask & disc).sum() / (mask | disc).sum() > 0.95


def test_spots_are_located_to_a_fraction_of_a_pixel():
    centres = lattice(5, 5, 20)
    assert_found(Auto().detect(still(spots((100, 100), centres, 1.8, 1))), centres, 0.15)


SPOILT = {
    "a ramp of light": lambda: FIELD + np.linspace(0, 200, SHAPE[1]),
    "vignetting": lambda: FIELD * np.linspace(0.2, 1, SHAPE[1]),
    "noise as strong as the cells": lambda: balls(SHAPE, CENTRES, 9, noise=80),
    "one photon a pixel": lambda: RNG().poisson(1.0 * (FIELD > 100) + 0.1).astype(np.uint8),
    "hot pixels": lambda: FIELD + 1200 * (RNG().random(SHAPE) < 0.003),
    "saturation": lambda: FIELD.clip(0, 90),
    "a binary mask": lambda: FIELD > 100,
    "tiny values": lambda: FIELD * 1e-30,
    "huge values": lambda: FIELD.astype(float) * 1e30,
    "a huge offset": lambda: FIELD.astype(float) + 1e10,
    "Fortran order": lambda: np.asfortranarray(FIELD),
    "a margin of NaN": lambda: np.pad(FIELD, (0, 30), constant_values=np.nan),
    "the black margin of a registration": lambda: np.pad(FIELD + 500, (0, 30)),
    "dark cells and that margin": lambda: np.pad(1000 - FIELD, (0, 30)),
    "specks of debris": lambda: FIELD + 1.5 * (balls(SHAPE, [(48, 48), (96, 140)], 1.5, noise=0) - 50),
}


@pytest.mark.parametrize("name", SPOILT)
def test_cells_are_found_despite(name):
    assert_found(Auto().detect(still(SPOILT[name]())), CENTRES, 3)


@pytest.mark.parametrize("radius, gap", [(9, 18), (3, 12)])
def test_dim_cells_beside_bright_ones(radius, gap):
    beside = CENTRES + np.array([0, gap])
    image = balls((144, 220), CENTRES, radius, noise=1) + 0.25 * balls((144, 220), beside, radius, noise=0)
    assert_found(Auto().detect(still(image)), np.r_[CENTRES, beside], 2)


def test_touching_cells_are_split_and_long_or_large_ones_are_not():
    pair = [(72, 210), (72, 226)]
    image = balls((144, 330), [*CENTRES, *pair], 9)
    rod, giant = squared_distance((144, 330), (25, 240), (1, 0.3)), squared_distance((144, 330), (100, 290))
    image += 100 * ndimage.gaussian_filter(1.0 * ((rod < 6**2) | (giant < 17**2)), 0.8)
    assert_found(Auto().detect(still(image)), [*CENTRES, *pair, (25, 240), (100, 290)], 2)


def test_cells_in_tight_colonies_are_not_taken_for_texture():
    rows = np.array([(i * 14.6, (j + i % 2 / 2) * 16.8) for i in range(-3, 4) for j in range(-3, 4)])
    colony = rows[np.hypot(*rows.T) < 35]
    centres = np.r_[colony + 70, colony + np.array([150, 210])]
    assert_found(Auto().detect(still(balls((240, 300), centres, 7.5))), centres, 2)


def test_nuclei_with_bright_spots_stay_whole():
    centres = lattice(2, 3, 90)
    specks = (centres[:, None] + RNG().uniform(-17, 17, (6, 10, 2))).reshape(-1, 2)
    image = balls((180, 270), centres, 28) + balls((180, 270), specks, 4, noise=0)
    assert_found(Auto().detect(still(image)), centres, 3)


@pytest.mark.parametrize("z_step", [1, 4])
def test_anisotropic_stack_with_or_without_its_z_step(z_step):
    centres = [(4, 20, 20), (10, 20, 20), (7, 40, 50), (7, 40, 65)]
    image = balls((15, 60, 90), centres, 8, (4, 1, 1))
    assert_found(Auto().detect(still(image, (z_step, 1, 1))), centres)


def test_cells_that_shrink_and_fade_through_a_movie():
    frames = [
        gain * balls(SHAPE, CENTRES, radius) for radius, gain in [(17, 1), (12, 0.6), (8, 0.3), (5, 0.15)]
    ]
    assert np.bincount(Auto().detect(Movie.from_array(np.array(frames))).frames).tolist() == [12] * 4


def test_cells_are_sized_even_if_few_frames_show_them():
    frames = np.zeros((20, *SHAPE), np.float32)
    frames[2] = FIELD
    cells = Auto().detect(Movie.from_array(frames))
    assert_found(cells, CENTRES)
    assert set(cells.frames) == {2}


def test_cell_mostly_out_of_view_counts_in_a_still_but_not_in_a_movie():
    image = balls(SHAPE, [*CENTRES, (48, -3)], 9)
    assert len(Auto().detect(still(image))) == 13
    assert len(Auto().detect(Movie.from_array(np.array([image, image])))) == 24


EMPTY = {
    "blank": lambda: np.zeros(SHAPE, np.uint8),
    "saturated": lambda: np.full(SHAPE, 65535, np.uint16),
    "NaN": lambda: np.full(SHAPE, np.nan),
    "infinite": lambda: np.full(SHAPE, np.inf),
    "read noise": lambda: RNG().normal(50, 4, SHAPE),
    "stray photons": lambda: RNG().poisson(0.02, SHAPE),
    "a pool of light": lambda: (
        100 * np.exp(-squared_distance(SHAPE, (70, 90)) / 1e4) + RNG().normal(size=SHAPE)
    ),
}


@pytest.mark.parametrize("name", EMPTY)
def test_empty_frame_gives_no_cells_alone_or_in_a_movie(name):
    alone = Auto().detect(still(EMPTY[name]()))
    assert len(alone) == 0
    assert alone.report.notes[0].startswith("No cells were found")
    cells = Auto().detect(Movie.from_array(np.array([FIELD, EMPTY[name](), FIELD])))
    assert np.bincount(cells.frames).tolist() == [12, 0, 12]
    assert alone.features == cells.features


def test_blurred_noise_comes_with_a_warning():
    cells = Auto().detect(still(ndimage.gaussian_filter(RNG().normal(size=(250, 250)), 2)))
    assert "may be no cells" in cells.report.notes[0]


def test_diameter_chooses_between_two_kinds_and_the_other_is_mentioned():
    small = lattice(4, 12, 24) + np.array([144, 0])
    movie = still(balls((240, 288), CENTRES, 12) + 5 * balls((240, 288), small, 3.2, noise=0))
    assert "common too" in Auto().detect(movie).report.notes[0]
    cells = Auto(diameter=24).detect(movie)
    assert_found(cells, CENTRES)
    assert "diameter" not in cells.report.estimates


def test_threshold_drops_the_dim_cells():
    movie = still(balls(SHAPE, CENTRES[:8], 9) + 0.3 * balls(SHAPE, CENTRES[8:], 9, noise=0))
    everything = Auto().detect(movie).table
    assert everything["contrast"].to_numpy() == pytest.approx([90] * 8 + [27] * 4, rel=0.15)
    assert everything["probability"][8:].max() < everything["probability"][:8].min()
    assert_found(Auto(threshold=0.5).detect(movie), CENTRES[:8])


@pytest.mark.parametrize("diameter", [0.1, 5000])
def test_diameter_in_the_wrong_unit_is_refused(diameter):
    with pytest.raises(InputError, match="pixels"):
        Auto(diameter=diameter).detect(still(FIELD))


def test_unit_of_length_and_other_processes_change_nothing():
    plan = pickle.loads(pickle.dumps(Auto().plan(still(FIELD, (0.001, 0.001))).find))
    assert (plan(0).runs.decode(SHAPE) == Auto().detect(still(FIELD)).masks[0]).all()


def test_every_channel_is_measured():
    movie = Movie(lambda frame, channel: FIELD * (1 + channel), 1, SHAPE, FIELD.dtype, 2, 0, Calibration())
    table = Auto().detect(movie).table
    assert table["intensity_ch1"].to_numpy() == pytest.approx(2 * table["intensity"])


def test_memory_one_400_px_disc_takes_a_small_multiple_of_the_frame():
    movie = still(balls((800, 1000), [(380, 520)], 200))
    cells, peak = peak_bytes(lambda: Auto().detect(movie))
    assert_found(cells, [(380, 520)], 2)
    assert peak < 30 * movie[0].nbytes


@pytest.mark.parametrize("options", [{"cells": 60}, {"cells": 30, "photons": 15}, {"cells": 20, "ndim": 3}])
def test_simulated_nuclei_with_mitoses_and_debris(options):
    truth = ct.simulate.movie(**options, frames=3, open_border=False, division_rate=0.08, seed=5).detections
    cells = Auto().detect(still(truth.movie[2], truth.calibration.spacing))
    assert 2 * hits(cells, truth.masks[2]) / (len(cells) + (truth.frames == 2).sum()) >= 0.95


def test_survey_measures_depth_in_planes():
    seen = survey(still(balls((16, 60, 90), [(8, 20, 20), (6, 40, 60)], 9, (3, 1, 1)), (1, 1, 1)))
    assert seen.found
    assert seen.extent == pytest.approx((6, 18, 18), rel=0.25)


@pytest.mark.parametrize("sigma", [(0, 0.5), (0.9, 1.3), (4, 2.5), (0.7, 2, 6)])
def test_quick_blur_is_within_4_percent_of_scipys(sigma):
    image = balls((9, 40, 50)[-len(sigma) :], [(4, 12, 40)[-len(sigma) :]], 7, noise=0)
    assert fast_gaussian(image, sigma) == pytest.approx(ndimage.gaussian_filter(image, sigma), abs=4)


@pytest.mark.parametrize("margins", [[0, 2], [3, 4], [7, 1]])
def test_mirrored_is_numpys_symmetric_padding(margins):
    image = RNG().random((3, 5))
    assert (mirrored(image, margins) == np.pad(image, [(m, m) for m in margins], "symmetric")).all()
