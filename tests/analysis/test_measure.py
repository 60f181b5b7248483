from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from skimage import draw
from skimage.measure import perimeter_crofton, regionprops
from statsmodels.duration.survfunc import CumIncidenceRight

import celltrack_nb as ct
from celltrack_nb import Calibration, InputError, analysis, simulate
from celltrack_nb._core.lineage import unlinked
from tests.analysis import reporters
from tests.analysis.cases import MICRONS_AND_MINUTES, along_x, family, lineage_of, walker
from tests.shared import DATA, needs_data


def still(labels, *channels, calibration=None):
    masks = ct.Movie.from_array(labels[None], calibration)
    movie = ct.read_movie(np.array([channels]), axes="TC" + "ZYX"[-labels.ndim :]) if channels else None
    return unlinked(ct.detection.from_masks(masks, movie))


def by_label(lineage, *given, **options):
    return analysis.measure(lineage, *given, **options).table.set_index("label").sort_index()


def test_shapes_agree_with_the_drawing_and_with_scikit_image():
    labels, angles = np.zeros((80, 320), int), np.array([0, 30, 75, -50])
    for number, angle in enumerate(angles):
        labels[draw.ellipse(40, 40 + 80 * number, 10.2, 30.2, rotation=np.radians(angle))] = number + 1
    table = by_label(still(labels))
    assert table["cell_length"].to_numpy() == approx(60.4, abs=1)
    assert table["cell_width"].to_numpy() == approx(20.4, abs=1)
    assert table["orientation"].to_numpy() == approx(angles, abs=1)
    assert table["cell_perimeter"].tolist() == approx(
        [perimeter_crofton(p.image) for p in regionprops(labels)]
    )


def test_shapes_follow_the_calibration_also_when_it_comes_later():
    labels = np.zeros((30, 30), int)
    labels[0:4, 5:15], labels[4:20, 5:7] = 1, 2
    table = by_label(still(labels, calibration=Calibration((2, 0.5), 1, "µm")))
    assert table[["cell_length", "cell_width", "orientation"]].to_numpy() == approx(
        np.array([[8, 5, 90], [32, 1, 90]])
    )
    later = analysis.measure(still(labels)).detections.with_calibration(Calibration((0.5, 0.5), 1, "µm"))
    assert later.table["cell_length"].tolist() == [5, 8]


@pytest.mark.parametrize("seed", [0, 1])
def test_the_ring_ratio_is_recovered_among_touching_cells_on_an_uneven_background(seed):
    errors = np.abs(reporters.ratio_errors(seed))
    assert len(errors) > 90 and np.median(errors) < 0.025 and np.quantile(errors, 0.9) < 0.05


def test_channels_by_name_and_their_ratio():
    lineage, _, level = reporters.colonies(3, size=256)
    table = by_label(lineage, {"DNA": 0, "KTR": "ERK"}, ratios=[("KTR", "DNA")])
    assert np.quantile(abs(table["KTR_core"] / level - 1), 0.9) < 0.05
    assert table["KTR_over_DNA"].tolist() == approx((table["KTR_mean"] / table["DNA_mean"]).tolist())
    assert "ERK_over_H2B" in by_label(lineage)


@pytest.mark.parametrize("depth", [(), (9,)])
def test_a_ring_leaves_out_the_neighbour_that_touches_its_cell(depth):
    labels = np.zeros((*depth, 100, 100), int)
    labels[..., 40:52, 38:50], labels[..., 40:52, 50:62] = 1, 2
    image = np.full(labels.shape, 7.0)
    image[..., 35:57, 33:50], image[..., 35:57, 50:67] = 27, 507
    image[labels > 0] = np.array([0, 17, 1007])[labels[labels > 0]]
    table = by_label(still(labels, image, image), [1])
    assert table[["ch1_mean", "ch1_ring", "ch1_ring_ratio", "ch1_background"]].to_numpy() == approx(
        np.array([[10, 20, 2, 7], [1000, 500, 0.5, 7]])
    )


@pytest.mark.parametrize(("cover", "spread", "doubts"), [(0.8, 19, 0), (1, 60, 1)])
def test_a_confluent_sheet_is_noticed_though_its_nuclei_lie_apart(cover, spread, doubts):
    lineage = reporters.colonies(0, cover=cover, spread=spread)[0]
    assert ["background of ERK may" in note for note in analysis.measure(lineage).report.notes] == [
        True
    ] * doubts


def test_a_field_full_of_cells_asks_for_its_background():
    labels = np.kron(np.arange(1, 17).reshape(4, 4), np.ones((12, 12), int))
    lineage = still(labels, labels + 100.0, labels + 100.0)
    guessed, given = analysis.measure(lineage), analysis.measure(lineage, background=100)
    assert guessed.table["ch0_mean"].isna().all() and "background" in guessed.report.notes[-1]
    assert given.table["ch0_mean"].tolist() == given.table["label"].tolist() and not given.report.notes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"channels": ["GFP"]}, "no channel 'GFP'.*ch0"),
        ({"ratios": [("a", "ch0")]}, "'a'"),
        ({"ring": 0}, "above 0"),
    ],
)
def test_what_cannot_be_measured_is_explained(options, cause):
    labels = np.eye(8, dtype=int)
    with pytest.raises(InputError, match=cause):
        analysis.measure(still(labels, labels, labels), **options)
    with pytest.raises(InputError, match="outlines"):
        analysis.measure(family())


def test_a_cells_growth_and_its_sizes_at_birth_and_division():
    rows = family(MICRONS_AND_MINUTES).table
    lineage = ct.Lineage.from_table(rows.assign(area=2 ** (rows["frame"] / 3)), MICRONS_AND_MINUTES)
    table = analysis.cell_growth(lineage)
    assert table["cell_doubling_time"].tolist() == approx([np.nan, 30, 30, 30, np.nan], nan_ok=True)
    assert np.log2(table.loc[1, ["birth_size", "division_size"]].tolist()) == approx([2 / 3, 4 / 3])
    assert table["added_size"].notna().tolist() == [False, True, False, False, False]
    assert table.attrs["units"]["birth_size"] == "µm²"


@needs_data
def test_single_bacteria_double_as_fast_as_their_colony():
    lineage = ct.track(masks=DATA / "movies/ecoli-pad/masks")
    area = lineage.detections.table.groupby("frame")["area"].sum()
    of_colony = np.log(2) / np.polyfit(area.index, np.log(area), 1)[0]
    of_cells = analysis.replicates({"pad": [lineage]}, "cell_doubling_time")["cell_doubling_time"][0]
    assert of_cells == approx(of_colony, rel=0.15)


@pytest.mark.parametrize("direction", ["up", 90, (-5, 0)])
def test_directedness_is_taken_as_the_image_is_seen(direction):
    paths = [(9, 0), (5, 0), (5, 3)], [(0, 9), (1, 9), (2, 9)]
    rows = walker(range(3), paths[0]) + walker(range(3), paths[1], first_id=9)
    table = analysis.motion(lineage_of(rows), direction=direction)
    assert table[["directedness", "forward_index"]].to_numpy() == approx(np.array([[-1, -1], [4 / 5, 4 / 7]]))
    with pytest.raises(InputError, match="right, up"):
        analysis.motion(family(), direction="north")


def test_a_death_is_a_fate_and_an_outcome():
    lineage = replace(family(), deaths=(41,))
    assert analysis.fates(lineage, start=5)["fate"].tolist().count("died") == 1
    assert analysis.fates(lineage, start=5, end=6)["fate"].unique().tolist() == ["undivided"]
    assert analysis.cycles(lineage).iloc[-1][["outcome", "duration"]].tolist() == ["died", 2]
    assert analysis.growth(lineage)["deaths"].tolist() == [0] * 7 + [1]


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")
def test_deaths_compete_with_divisions_as_in_statsmodels():
    lineage = simulate.points(60, 30, division_rate=0.07, death_rate=0.02, radius=0)
    ends = (lineage.n_children == 0) & (lineage.detections.frames < 29)
    lineage = replace(lineage, deaths=tuple(lineage.detections.ids[ends].tolist()))
    born = analysis.cycles(lineage).query("generation > 0")
    peer = CumIncidenceRight(born["duration"], born["outcome"].map({"divided": 1, "died": 2, "remained": 0}))
    curve = analysis.survival(lineage).set_index("age").loc[peer.times]
    assert approx(np.array(peer.cinc)) == curve[["divided", "died"]].to_numpy().T
    assert curve["died"].iloc[-1] > 0.1


def test_a_budding_mother_is_one_cell_with_a_cycle_from_bud_to_bud():
    rows = (
        along_x([0, 1]) + along_x([2, 3, 4], first_id=10, mother=2) + along_x([5, 6], first_id=30, mother=12)
    )
    rows += along_x(range(2, 7), y=9, first_id=20, mother=2) + along_x([5, 6], y=5, first_id=40, mother=12)
    lineage = replace(lineage_of(rows, area=5.0), buds=(20, 40))
    table = pd.merge(analysis.cycles(lineage), analysis.cell_growth(lineage))
    mother = table[table["cell"] == 1]
    assert mother[["origin", "buds_before"]].to_numpy().tolist() == [
        ["unseen", 0],
        ["mother", 1],
        ["mother", 2],
    ]
    assert mother["birth_size"].isna().all() and table.query("origin == 'bud'")["birth_size"].tolist() == [
        5,
        5,
    ]
    assert analysis.replicates({"a": [lineage]}, "mother_cycle_time")["mother_cycle_time"][0] == 3
    assert analysis.sisters(lineage, "area").empty
