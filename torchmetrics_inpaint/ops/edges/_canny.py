"""Edges as ``cv2.Canny(bgr, 100, 200)`` finds them."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import CANNY_HIGH, CANNY_LOW, TAN_22_5

from ..dispatch import fused, kernel_of
from ..image.borders import take
from ..image.region import dilate_axis


def crop(frames: Tensor, boxes: Tensor) -> tuple[Tensor, Tensor]:
    """Each frame's (top, left, height, width) box moved to the corner with its edges repeated, and where it lies."""
    rows, columns = (torch.arange(size, device=frames.device) for size in frames.shape[-2:])
    top, left, height, width = boxes[:, :, None].unbind(1)
    inside = (rows < height)[:, :, None] & (columns < width)[:, None]
    return take(frames, top + rows.minimum(height - 1), left + columns.minimum(width - 1)), inside


def _strongest_gradient(frames: Tensor) -> tuple[Tensor, Tensor]:
    padded = F.pad(frames.flip(1).float(), (1, 1, 1, 1), mode="replicate").int()  # Blue first, so that it wins ties.
    across, down = padded[..., 2:] - padded[..., :-2], padded[:, :, 2:] - padded[:, :, :-2]
    dx = across[:, :, :-2] + 2 * across[:, :, 1:-1] + across[:, :, 2:]
    dy = down[..., :-2] + 2 * down[..., 1:-1] + down[..., 2:]
    channel = (dx.abs() + dy.abs()).max(1, keepdim=True).indices
    return dx.take_along_dim(channel, 1)[:, 0], dy.take_along_dim(channel, 1)[:, 0]


def _ridges(frames: Tensor, boxes: Tensor) -> tuple[Tensor, Tensor]:
    """The strong ridges of the gradient, and all of them."""
    frames, inside = crop(frames, boxes)
    dx, dy = _strongest_gradient(frames)
    size = (dx.abs() + dy.abs()) * inside
    padded, (height, width) = F.pad(size, (1, 1, 1, 1)), size.shape[1:]

    def at(y: int, x: int) -> Tensor:
        return padded[:, 1 + y : 1 + y + height, 1 + x : 1 + x + width]

    rise, shallow = dy.abs() << 15, dx.abs() * TAN_22_5
    diagonal = size > torch.where((dx ^ dy) < 0, at(-1, 1).maximum(at(1, -1)), at(-1, -1).maximum(at(1, 1)))
    steep = torch.where(rise > shallow + (dx.abs() << 16), (size > at(-1, 0)) & (size >= at(1, 0)), diagonal)
    ridge = torch.where(rise < shallow, (size > at(0, -1)) & (size >= at(0, 1)), steep) & (size > CANNY_LOW)
    return ridge & (size > CANNY_HIGH), ridge


def trace_edges(strong: Tensor, ridge: Tensor) -> Tensor:
    """The ridges that are connected to a strong one."""
    edges = strong
    while True:
        before = edges
        for _ in range(8):  # Several steps to each test, which stalls a GPU.
            edges = dilate_axis(dilate_axis(edges, 1, 1), 2, 1) & ridge
        if torch.equal(edges, before):
            return edges


def canny(frames: Tensor, boxes: Tensor) -> Tensor:
    """``(N, H, W)`` edges of a box in each ``(N, C, H, W)`` uint8 RGB or grey frame, moved to the corner."""
    return trace_edges(*_ridges(frames, boxes))


def find_edges(frames: Tensor, boxes: Tensor, backend: str) -> Tensor:
    """``canny``, of which a backend fuses either all or only the tracing."""
    if kernel_of(canny, backend):
        return fused(canny, backend)(frames, boxes)
    return fused(trace_edges, backend)(*_ridges(frames, boxes))
