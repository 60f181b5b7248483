"""The real Cellpose library, with weights that are trained here. Its stock ones are never fetched."""

import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import celltrack_nb as ct
from celltrack_nb.detection import Cellpose, cellpose
from tests.pipeline import discs


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    """Of a network that knows bright discs 10 pixels across."""
    pytest.importorskip(
        "cellpose.resnet_torch", reason="needs Cellpose 3, whose network is small enough to train"
    )
    import torch
    from cellpose.resnet_torch import CPnet

    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng, net = np.random.default_rng(0), CPnet([2, 32, 64, 128, 256], 3, sz=3, diam_mean=10)
    optimiser, grid = torch.optim.Adam(net.parameters(), 2e-3), np.indices((24, 24))
    for step in range(120):
        towards = rng.uniform(3, 21, (4, 2, 1, 1)) - grid
        distance = np.linalg.norm(towards, axis=1, keepdims=True)
        inside = distance <= rng.uniform(4, 6, (4, 1, 1, 1))
        image = np.concatenate([inside + rng.normal(0, 0.03, inside.shape), 0 * inside], axis=1)
        out = net(torch.tensor(image, dtype=torch.float32))[0]
        # Cellpose's targets: five times the unit flow towards the centre, and the log odds of a cell.
        wanted = np.concatenate([5 * inside * towards / np.maximum(distance, 1), 10 * inside - 5], axis=1)
        optimiser.param_groups[0]["lr"] = 2e-3 * min(1, (120 - step) / 40)
        optimiser.zero_grad()
        ((out - torch.tensor(wanted, dtype=torch.float32)) ** 2).mean().backward()
        optimiser.step()
    path = tmp_path_factory.mktemp("models") / "discs"
    torch.save(net.state_dict(), path)
    return str(path)


def test_it_finds_the_cells_at_the_given_diameter_in_a_batch_that_can_be_repeated(weights, tmp_path):
    doubled = discs.pixels()[:2].repeat(2, axis=1).repeat(2, axis=2)
    movie = discs.save(tmp_path / "cells.tif", np.concatenate([doubled, 0 * doubled[:1]]))
    summary = ct.track_batch([movie], tmp_path / "out", detector=Cellpose(model=weights, diameter=10))
    assert summary["status"].tolist() == ["done"], summary["message"][0]
    project, truth = ct.Project.open(tmp_path / "out/cells"), discs.truth().query("frame < 2")
    table = project.cells.table
    assert len(table) == len(truth)
    assert cdist(table[["frame", "y", "x"]], truth * [1, 2, 2] + [0, 0.5, 0.5]).min(axis=0).max() < 1.5
    assert table["area"].to_numpy() == pytest.approx(81, rel=0.25)
    assert ct.detect(movie, project.settings.detector).table.equals(table)


def test_a_stack_is_segmented_in_3d_with_its_z_step(weights):
    z, y, x = np.indices((12, 32, 32))
    ball = np.hypot(np.hypot(2 * (z - 5), y - 12), x - 20) <= 5.5
    movie = ct.read_movie(ball[None] * np.uint16(300), axes="TZYX", spacing=(2, 1, 1))
    table = ct.detect(movie, Cellpose(model=weights)).table
    assert table[["z", "y", "x"]].to_numpy() == pytest.approx(np.array([[5, 12, 20]]), abs=1)


def test_what_cellpose_would_pass_over_in_silence_is_an_error(weights, tmp_path):
    import torch

    (tmp_path / "notes").write_text("no model")
    cases = {"no file and no model": {"model": "cyto9"}, "cannot load": {"model": str(tmp_path / "notes")}}
    if not (torch.cuda.is_available() or torch.backends.mps.is_available()):
        cases["no graphics card"] = {"model": weights, "gpu": True}
    for message, settings in cases.items():
        with pytest.raises(ct.InputError, match=message):
            ct.detect(discs.pixels(), Cellpose(**settings))


def test_without_the_extra_it_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "cellpose", None)
    cellpose._loaded.cache_clear()
    with pytest.raises(ct.InputError, match=r'pip install "celltrack-nb\[cellpose\]"'):
        ct.detect(discs.pixels(), "cellpose")
