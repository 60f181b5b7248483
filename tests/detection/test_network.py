"""The `network` detector. test_detectors.py holds what it shares with the others."""

import os
import subprocess
import sys

import numpy as np
import pytest

import celltrack_nb as ct
from celltrack_nb import InputError, Movie
from celltrack_nb.detection import Network
from celltrack_nb.detection._network import grid, runtime
from celltrack_nb.detection._network.screening import is_cut_from_sheet, is_debris
from tests.detection import scenes
from tests.detection.scenes import micrograph, outline_f1, still


@pytest.mark.parametrize(
    ("kind", "floor"),
    [
        ("colony", 0.7),
        ("channels", 0.75),
        ("yeast", 0.7),
        ("adherent", 0.5),
        ("tissue", 0.9),
        ("nuclei", 0.9),
    ],
)
def test_simulated_cells_of_each_kind_are_outlined(kind, floor):
    """By the median, since the simulator also draws scenes in which nobody could see the cells."""
    pairs = [micrograph(kind, seed) for seed in range(9)]
    scores = [outline_f1(Network(diameter=14).detect(still(image)).masks[0], truth) for image, truth in pairs]
    assert np.median(scores) > floor


@pytest.mark.parametrize("zoom", [0.6, 1.7, 4])
def test_it_finds_the_scale_in_calibrated_units(zoom):
    image, truth = micrograph("tissue", 0, zoom)
    cells = Network().detect(still(image, (0.5, 0.5)))
    assert cells.report.estimates["diameter"].value == pytest.approx(7 * zoom, rel=0.25)
    assert outline_f1(cells.masks[0], truth) > 0.8


def test_wells_full_of_cells_are_not_taken_for_cells():
    well = np.pad(micrograph("tissue", 0)[0], 8, constant_values=1.5)
    diameter = Network().plan(still(np.tile(well, (6, 6)))).estimates["diameter"].value
    assert diameter == pytest.approx(14, rel=0.3)


def test_pixels_that_are_not_square():
    image, truth = micrograph("tissue", 0, (3, 1))
    assert outline_f1(Network().detect(still(image, (1, 3))).masks[0], truth) > 0.8


@pytest.mark.parametrize("kind", ["colony", "tissue"])
def test_tiles_leave_no_seams(kind, monkeypatch):
    movie, detector = still(micrograph(kind, 1, 1.5)[0]), Network(diameter=21)
    whole = detector.detect(movie)
    monkeypatch.setattr(grid, "_TILE", 70)
    assert len(whole) > 10
    assert outline_f1(detector.detect(movie).masks[0], whole.masks[0]) > 0.93


def test_cells_that_touch_in_depth_are_parted_at_their_waist():
    centres, spacing = [(7, 24, 24), (18, 24, 24), (9, 24, 70), (15, 24, 110)], (1.5, 1, 1)
    cells = Network().detect(still(scenes.balls((26, 48, 136), centres, 9, spacing), spacing))
    assert len(cells) == 4
    assert np.allclose(sorted(cells.table[cells.axes].round().to_numpy().tolist()), sorted(centres), atol=1)


def test_a_higher_certainty_keeps_only_the_likelier_cells():
    movie = still(micrograph("colony", 0)[0])
    many, few = (Network(diameter=14, certainty=least).detect(movie).table for least in (0.2, 0.65))
    assert 0 < len(few) < len(many)
    assert few.probability.min() > many.probability.min()


def test_a_blank_movie_gets_a_note():
    assert "saw no cells" in Network().detect(still(np.zeros((40, 40)))).report.notes[0]


def test_only_what_is_both_small_and_faint_is_debris():
    labels = np.zeros((60, 100), int)
    labels[2:22, 2:22], labels[2:22, 30:50], labels[30:36, 2:8], labels[30:36, 30:36] = 1, 2, 3, 4
    frame = np.array([0, 1, 0.3, 1, 0.3])[labels]
    assert is_debris(labels, frame, np.ones(4)).tolist() == [False, False, False, True]


def test_cut_cells_are_left_out_of_a_sheet_but_not_of_a_sparse_field():
    sheet = np.kron(np.arange(1, 26).reshape(5, 5), np.ones((10, 10), int))[6:]
    assert np.flatnonzero(is_cut_from_sheet(sheet)).tolist() == [0, 1, 2, 3, 4]
    sparse = np.unique(sheet * (sheet % 2), return_inverse=True)[1]
    assert not is_cut_from_sheet(sparse).any()


@pytest.mark.parametrize("damage", ["cut short", "one bit", "missing"])
def test_damaged_weights_get_one_line_that_says_to_reinstall(damage, tmp_path, monkeypatch):
    content, copy = bytearray(runtime.WEIGHTS.read_bytes()), tmp_path / "weights.onnx"
    copy.with_suffix(".sha256").write_bytes(runtime.WEIGHTS.with_suffix(".sha256").read_bytes())
    content[len(content) // 2] ^= damage == "one bit"
    if damage != "missing":
        copy.write_bytes(content[:1000] if damage == "cut short" else content)
    monkeypatch.setattr(runtime, "WEIGHTS", copy)
    with pytest.raises(InputError, match=r"^[^\n]*damaged; reinstall[^\n]*$"):
        Network().detect(still(micrograph("tissue", 0)[0]))


def test_the_weights_take_at_most_5_mb():
    assert runtime.WEIGHTS.stat().st_size <= 5e6


def test_onnx_runtime_is_loaded_late_on_one_thread_and_without_telemetry():
    script = """
import os, sys, celltrack_nb as ct
ct.detection.Detector.available()
assert "onnxruntime" not in sys.modules
from celltrack_nb.detection._network import runtime
assert runtime._session(runtime.WEIGHTS).get_session_options().intra_op_num_threads == 1
assert os.environ["ORT_DISABLE_TELEMETRY"] == "1" and "torch" not in sys.modules
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    environment.pop("ORT_DISABLE_TELEMETRY", None)
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_workers_give_the_same_cells():
    movie = Movie.from_array(np.array([micrograph("colony", 1)[0]] * 2))
    alone, shared = (ct.detect(movie, Network(diameter=14), workers=count).table for count in (1, 2))
    assert len(alone) and alone.equals(shared)
