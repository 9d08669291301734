"""Mirrored borders, and the padded form in which patches are matched."""

import torch
from torch import Tensor

RADIUS = 4
PATCH = 2 * RADIUS + 1
_RIGHT = 8  # Kernels read 32 bytes of each patch row at once, which runs past the patch.


def mirror(index: Tensor, size: int) -> Tensor:
    """Fold indices into ``range(size)`` as often as needed, without repeating the edge."""
    period = max(2 * size - 2, 1)
    index = index.abs() % period
    return torch.where(index >= size, period - index, index)


def pad_axis(values: Tensor, axis: int, before: int, after: int) -> Tensor:
    size = values.shape[axis]
    return values.index_select(axis, mirror(torch.arange(-before, size + after, device=values.device), size))


def pad_planes(planes: Tensor, radius: int) -> Tensor:
    return pad_axis(pad_axis(planes, -2, radius, radius), -1, radius, radius)


def pad_pixels(frames: Tensor) -> Tensor:
    """``(N, H, W, C)`` to pixels. The patch centred on ``(y, x)`` then starts at ``(y, x)``."""
    return pad_axis(pad_axis(frames, 1, RADIUS, RADIUS), 2, RADIUS, _RIGHT)


def unpad_pixels(pixels: Tensor) -> Tensor:
    return pixels[:, RADIUS:-RADIUS, RADIUS:-_RIGHT]


def frame_size(pixels: Tensor) -> tuple[int, int]:
    return pixels.shape[1] - 2 * RADIUS, pixels.shape[2] - RADIUS - _RIGHT


def take(frames: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
    """Each of the ``(N, ..., H, W)`` frames at its own ``(N, h)`` rows and ``(N, w)`` columns."""
    inner = [1] * (frames.ndim - 3)
    strips = frames.take_along_dim(rows.view(len(rows), *inner, -1, 1), -2)
    return strips.take_along_dim(columns.view(len(columns), *inner, 1, -1), -1)
