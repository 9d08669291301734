"""The patch search of DEVIL's PCons."""

import torch
from torch import Tensor

from ..image.borders import take
from ..image.region import blocks

SIDE, REACH = 50, 20


def _crop(frames: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
    return take(frames, rows.clamp(0, frames.shape[2] - 1), columns.clamp(0, frames.shape[3] - 1))


def centroid_windows(earlier: Tensor, later: Tensor, hole: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The patch at each hole's centroid, the area round it in the next frame, and which offsets stay in that frame."""
    patch, area, allowed = [], [], []
    for profile in (hole.sum(2), hole.sum(1)):
        size, side = profile.shape[1], min(SIDE, profile.shape[1])
        steps = torch.arange(max(size, side + 2 * REACH), device=hole.device)
        centre = (profile * steps[:size]).sum(1, keepdim=True) // profile.sum(1, keepdim=True).clamp(min=1)
        start = (centre - side // 2).clamp(0, size - side)
        patch.append(start + steps[:side])
        area.append(start - REACH + steps[: side + 2 * REACH - 1])
        allowed.append((area[-1][:, : 2 * REACH] >= 0) & (area[-1][:, : 2 * REACH] <= size - side))
    return _crop(earlier, *patch), _crop(later, *area), allowed[0][:, :, None] & allowed[1][:, None]


def best_window_error(patches: Tensor, areas: Tensor, allowed: Tensor) -> Tensor:
    """``(N,)``: each patch's lowest MSE at an allowed offset in its area."""
    rows, columns = patches.shape[2:]
    best = patches.new_full((len(patches),), torch.inf)
    for part in blocks(len(patches), 3 * rows * columns * allowed.shape[2], patches.device):
        for dy in range(allowed.shape[1]):
            shifted = areas[part, :, dy : dy + rows].unfold(3, columns, 1)
            errors = (shifted - patches[part, :, :, None]).square().mean((1, 2, 4))
            best[part] = torch.minimum(best[part], errors.masked_fill(~allowed[part, dy], torch.inf).amin(1))
    return best
