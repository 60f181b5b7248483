"""The optimiser and its schedule."""

import torch
from torch import Tensor, nn

_RATE, _DECAY, _MOMENTUM = 3e-3, 0.04, 0.93
_WARM_UP = 100  # steps
_COOLING_SHARE = 0.4  # of a run; a checkpoint from before it can be continued to any length
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # Jordan's coefficients, which converge in five rounds


def learning_rate(step: int, steps: int) -> float:
    """A linear warm-up, a plateau, and a linear decay to zero."""
    return _RATE * min((step + 1) / _WARM_UP, 1, (steps - step) / (_COOLING_SHARE * steps))


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Nearly UVᵀ, for a wide matrix USVᵀ: X ← aX + (bA + cA²)X with A = XXᵀ."""
    a, b, c = _NEWTON_SCHULZ
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, b * gram + c * gram @ gram, x, beta=a)
    return x


class Optimiser:
    """Muon (Jordan et al. 2024) for the 3 × 3 convolutions, and Adam for the rest.

    PyTorch's own Muon takes no convolutions, and works in bfloat16, which is slow on most processors.
    """

    def __init__(self, model: nn.Module) -> None:
        self.kernels = [each for each in model.parameters() if each.shape[2:] == (3, 3)]
        self.momenta = [torch.zeros_like(each) for each in self.kernels]
        self.adam = torch.optim.Adam([each for each in model.parameters() if each.shape[2:] != (3, 3)])

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.adam.param_groups[0]["lr"] = rate
        self.adam.step()
        for kernel, momentum in zip(self.kernels, self.momenta, strict=True):
            assert kernel.grad is not None
            momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
            update = _orthogonalised(kernel.grad.lerp(momentum, _MOMENTUM).flatten(1))
            size = 0.2 * update.shape[1] ** 0.5  # that of Adam's update (Liu et al. 2025)
            kernel.mul_(1 - rate * _DECAY).sub_(update.view(kernel.shape), alpha=rate * size)

    def state_dict(self) -> dict:
        return {"adam": self.adam.state_dict(), "momenta": self.momenta}

    def load_state_dict(self, state: dict) -> None:
        self.adam.load_state_dict(state["adam"])
        self.momenta = state["momenta"]
