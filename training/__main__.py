"""Train the network on one processor core. The same command goes on from its last checkpoint."""

import argparse
import time
from pathlib import Path

import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from .batches import Batches
from .model import UNet, loss
from .optimiser import Optimiser, learning_rate
from .weights import export, restore

_SAVE_EVERY = 500  # steps
_AVERAGE_EVERY, _AVERAGE_DECAY = 5, 0.98  # the exported weights average the last 250 steps or so


def train(data: Path, out: Path, steps: int, seed: int, start: Path | None) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    model = UNet()
    if start:
        restore(model, start)
    model.to(memory_format=torch.channels_last)  # type: ignore[call-overload, unused-ignore]
    average = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(_AVERAGE_DECAY), use_buffers=True)
    optimiser, batches, checkpoint, first = Optimiser(model), Batches(data, seed), out / "checkpoint.pt", 0
    parts: dict = {"model": model, "average": average, "optimiser": optimiser}
    out.mkdir(parents=True, exist_ok=True)
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        first = saved["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    losses = []
    for step in range(first, steps):
        images, targets = map(torch.from_numpy, batches(step))
        model.zero_grad()
        error = loss(model(images)[0], targets)
        error.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 2, error_if_nonfinite=True)
        optimiser.step(learning_rate(step, steps))
        losses.append(error.item())
        done = step + 1
        if done % _AVERAGE_EVERY == 0 or done == steps:
            average.update_parameters(model)
        if done % _SAVE_EVERY == 0 or done == steps:
            torch.save(
                {"step": done} | {name: part.state_dict() for name, part in parts.items()}, out / "new.pt"
            )
            (out / "new.pt").replace(checkpoint)
            export(average.module, out / "weights.onnx")
            print(
                f"step {done}: loss {sum(losses) / len(losses):.4f}, {time.process_time():.0f} s", flush=True
            )
            losses = []


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds phase/ and nuclei/")
    parser.add_argument("out", type=Path, help="the folder for checkpoint.pt and weights.onnx")
    parser.add_argument("--steps", type=int, default=23_500, help="the step at which to end")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="ONNX weights to begin with, such as the shipped ones")
    train(**vars(parser.parse_args()))
