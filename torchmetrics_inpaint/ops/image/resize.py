"""Resizing as OpenCV does it, for scores whose published values depend on its rounding."""

import torch
from torch import Tensor

_ONE = 2048


def _taps(size: int, new: int, device: torch.device) -> tuple[Tensor, Tensor, Tensor]:
    places = ((torch.arange(new, dtype=torch.float64, device="cpu") + 0.5) * (1 / (new / size)) - 0.5).float()
    first, weight = places.floor().long(), ((places - places.floor()) * _ONE).round().int()
    return first.clamp(0, size - 1).to(device), (first + 1).clamp(0, size - 1).to(device), weight.to(device)


def resize_linear(frames: Tensor, side: int) -> Tensor:
    """``(..., H, W)`` uint8 to a square, as ``cv2.INTER_LINEAR``."""
    (left, right, across), (upper, lower, down) = (_taps(frames.shape[axis], side, frames.device) for axis in (-1, -2))
    rows, down = (frames[..., left] * (_ONE - across) + frames[..., right] * across) >> 4, down[:, None]
    return ((((rows[..., upper, :] * (_ONE - down)) >> 16) + ((rows[..., lower, :] * down) >> 16) + 2) >> 2).to(
        torch.uint8
    )


def resize_nearest(frames: Tensor, side: int) -> Tensor:
    """The same as ``cv2.INTER_NEAREST``."""
    steps = torch.arange(side, dtype=torch.float64, device="cpu")
    rows, columns = (
        (steps * (1 / (side / size))).long().clamp(max=size - 1).to(frames.device) for size in frames.shape[-2:]
    )
    return frames[..., rows, :][..., columns]
