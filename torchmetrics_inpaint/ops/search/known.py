"""Matching only the patches that touch no hole."""

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import UNMATCHED

from ..image.borders import pad_pixels
from ..image.region import unravel


def spoilt(pixels: Tensor, hole: Tensor) -> Tensor:
    """A harsh pattern in the hole, so that no patch which overlaps it is a good match, or wins a cell of an index."""
    rows, columns, channels = (torch.arange(size, device=pixels.device) for size in pixels.shape[1:])
    pattern = ((rows[:, None, None] + columns[:, None] + channels) % 2 * 255).to(torch.uint8)
    return torch.where(pad_pixels(hole[..., None]), pattern, pixels).contiguous()


def with_any_free(field: Tensor, barred: Tensor, length: int) -> tuple[Tensor, Tensor]:
    """Give a point that met no free patch its clip's first. Also returns which clips have any."""
    clip, (bar, first) = field[:, 0].long() // length, barred.view(torch.uint8).view(len(barred) // length, -1).min(1)
    places = unravel(first[clip] + clip * (length * barred[0].numel()), *barred.shape[1:]).int()
    return torch.cat([torch.where(field[:, 3:] >= UNMATCHED, places, field[:, :3]), field[:, 3:]], 1), bar == 0
