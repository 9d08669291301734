"""Dense flow, ``(N, 2, H, W)`` in pixels with x first: conversions, and the warping error of Lai et al. 2018."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..image.region import Shape, unravel


def _positions(height: int, width: int, device: torch.device) -> Tensor:
    return torch.stack(
        torch.meshgrid(torch.arange(width, device=device), torch.arange(height, device=device), indexing="xy")
    )


def sample(frames: Tensor, flow: Tensor) -> Tensor:
    """``frames(x + flow(x))``, bilinear, with the border repeated."""
    from kornia.geometry.transform import remap

    height, width = frames.shape[2:]
    x, y = (flow + _positions(height, width, flow.device)).unbind(1)
    # Clamping here does what padding_mode="border" would, which MPS lacks.
    return remap(frames, x.clamp(0, width - 1), y.clamp(0, height - 1), align_corners=True)


def invert_flow(flow: Tensor) -> Tensor:
    """The flow in the other direction, by fixed-point iteration. It holds wherever nothing is occluded."""
    inverse = -flow
    for _ in range(5):
        inverse = -sample(flow, inverse)
    return inverse


def flow_from_field(field: Tensor, height: int, width: int) -> Tensor:
    """From a field that covers whole frames."""
    return field[:, [2, 1]].view(-1, height, width, 2).permute(0, 3, 1, 2) - _positions(height, width, field.device)


def field_from_flow(backward: Tensor, points: Tensor, shape: Shape, level: int, follows: Tensor, length: int) -> Tensor:
    """A level's back field from the full-size backward flow of each pair of frames, rounded to whole pixels."""
    frame, y, x = unravel(points, *shape[1:]).unbind(1)
    moves = follows[frame]
    if len(backward):
        pair = (frame - frame // length - 1).clamp(min=0)
        step = (backward[pair, :, y << level, x << level] / 2**level).round().long() * moves[:, None]
        y, x = (y + step[:, 1]).clamp(0, shape[1] - 1), (x + step[:, 0]).clamp(0, shape[2] - 1)
    return torch.stack([frame - moves.long(), y, x, torch.zeros_like(x)], 1).int()


def _energy(vectors: Tensor) -> Tensor:
    return vectors.square().sum(1)


def visible(forward: Tensor, backward: Tensor) -> Tensor:
    """Where the two flows agree, the flow is smooth, and it stays inside the frame."""
    height, width = forward.shape[2:]
    back = sample(backward, forward)
    slope = F.pad(_energy(forward.diff(dim=3)), (0, 1)) + F.pad(_energy(forward.diff(dim=2)), (0, 0, 0, 1))
    x, y = (forward + _positions(height, width, forward.device)).unbind(1)
    consistent = _energy(forward + back) <= 0.01 * (_energy(forward) + _energy(back)) + 0.5
    inside = (x >= 0) & (x <= width - 1) & (y >= 0) & (y <= height - 1)
    return consistent & (slope <= 0.01 * _energy(forward) + 0.002) & inside


def warping_error(earlier: Tensor, later: Tensor, forward: Tensor, backward: Tensor) -> Tensor:
    """``(N,)`` MSE over visible pixels, NaN where none is."""
    seen = visible(forward, backward)
    return torch.where(seen, (earlier - sample(later, forward)).square().mean(1), 0).sum((1, 2)) / seen.sum((1, 2))
