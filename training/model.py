"""The network and its loss."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

_CHANNELS = (32, 48, 72, 96)  # at 1/2 to 1/16 of the resolution; full resolution would double the cost
_MAPS = 6  # as in `targets`
_FAINTEST = 0.03  # local contrast below this share of the frame's is not amplified
_LOG_WIDTH = 2.6  # that of a typical training cell, so that the output starts near its target


def _convolution(inputs: int, outputs: int, stride: int = 1, kernel: int = 3) -> nn.Sequential:
    layer = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class _Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.branch = _convolution(channels, channels)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.branch(x)


def _local_mean(image: Tensor) -> Tensor:
    """A smooth mean over about 40 pixels."""
    coarse = functional.avg_pool2d(functional.avg_pool2d(image, 8), 5, 1, 2, count_include_pad=False)
    return functional.interpolate(coarse, scale_factor=8.0, mode="bilinear")


class UNet(nn.Module):
    """A U-Net (Ronneberger et al. 2015) with summed skips, which works at half resolution and below.

    Sub-pixel convolution (Shi et al. 2016) restores the full resolution. Sides must be multiples of 16.
    """

    def __init__(self) -> None:
        super().__init__()
        first, levels = _CHANNELS[0], list(pairwise(_CHANNELS))
        self.down = nn.ModuleList([nn.Sequential(_convolution(2, first, 2, 6), _Residual(first))])
        self.down.extend(nn.Sequential(_convolution(a, b, 2), _Residual(b)) for a, b in levels)
        self.bottom = _Residual(_CHANNELS[-1])
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in levels)
        self.up = nn.ModuleList(
            nn.Sequential(_convolution(a, a), *[_Residual(a)] * (a != first)) for a, _ in levels
        )
        self.head = nn.Conv2d(first, 4 * _MAPS, 1)
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head.get_parameter("bias").view(_MAPS, 4)[4] = _LOG_WIDTH

    def forward(self, image: Tensor) -> tuple[Tensor, Tensor]:
        """The maps, with logits for foreground and blob, and the last features at half resolution."""
        detail = image - _local_mean(image)
        local = detail / torch.sqrt(_local_mean(detail * detail) + _FAINTEST**2)
        x = torch.cat([3 * image, local], dim=1).contiguous(memory_format=torch.channels_last)
        skips = []
        for level in self.down:
            x = level(x)
            skips.append(x)
        x = self.bottom(x)
        for narrow, up, skip in reversed(list(zip(self.narrow, self.up, skips[:-1], strict=True))):
            x = up(functional.interpolate(narrow(x), scale_factor=2.0) + skip)
        return functional.pixel_shuffle(self.head(x), 2), x


def loss(maps: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy for foreground and blob, squared error for depth and flow, Huber's for log width."""
    maps, inside = maps.contiguous(), targets[:, 0]
    foreground = functional.binary_cross_entropy_with_logits(maps[:, 0], inside)
    depth = functional.mse_loss(maps[:, 1], targets[:, 1])
    flow = functional.mse_loss(maps[:, 2:4], targets[:, 2:4])
    width = functional.smooth_l1_loss(maps[:, 4], targets[:, 4], reduction="none", beta=0.2)
    blob = functional.binary_cross_entropy_with_logits(maps[:, 5], targets[:, 5], reduction="none")
    return foreground + 3 * depth + 4 * flow + (inside * (0.5 * width + 0.4 * blob)).mean()
