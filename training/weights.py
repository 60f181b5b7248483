"""The network to and from an ONNX file."""

import warnings
from pathlib import Path

import onnx
import torch

from celltrack_nb.detection._network.runtime import checksum

from .model import UNet


def export(model: torch.nn.Module, path: Path) -> None:
    """Batch normalisation is left unfolded, so that `restore` loses nothing; ONNX Runtime folds it."""
    sides = {"image": {2: "y", 3: "x"}, "maps": {2: "y", 3: "x"}, "features": {2: "half_y", 3: "half_x"}}
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            model.eval(),
            (torch.zeros(1, 1, 64, 64),),
            path,
            input_names=["image"],
            output_names=["maps", "features"],
            dynamic_axes=sides,
            opset_version=17,
            do_constant_folding=False,
            dynamo=False,  # the newer exporter writes this machine's paths into the file
        )
    path.with_suffix(".sha256").write_text(checksum(path.read_bytes()) + "\n")


def restore(model: UNet, path: Path) -> None:
    stored = {each.name: onnx.numpy_helper.to_array(each) for each in onnx.load(path).graph.initializer}
    state = model.state_dict()
    learnt = {name: torch.tensor(stored[name]) for name in state if not name.endswith("num_batches_tracked")}
    model.load_state_dict(state | learnt)
