"""Rebuilding a hole from what the patches that cover each pixel propose."""

import torch
from torch import Tensor

from ..image.borders import PATCH, RADIUS
from ..image.region import blocks


def _proposal(source: Tensor, slots: Tensor, field: Tensor, y: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
    """The weighted mean of the proposals for each pixel, and the σ² that weighted them."""
    (height, width), steps = slots.shape, torch.arange(-RADIUS, RADIUS + 1, device=y.device)
    dy, dx = steps.repeat_interleave(PATCH), steps.repeat(PATCH)
    rows, columns = y[:, None] + dy, x[:, None] + dx
    covers = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    frame, row, column, ssd = (
        field[slots[rows.clamp(0, height - 1), columns.clamp(0, width - 1)].long()].long().unbind(2)
    )
    rank = (3 * covers.sum(1, keepdim=True) + 3) // 4 - 1
    spread = ssd.masked_fill(~covers, 1 << 40).sort(1).values.gather(1, rank)
    weights = torch.exp(-ssd / (2 * spread).clamp(min=1e-3)) * covers
    colours = source[frame, row + RADIUS - dy, column + RADIUS - dx].float()
    return (weights[..., None] * colours).sum(1) / weights.sum(1, keepdim=True), spread


def vote(
    reference: Tensor, video: Tensor, points: Tensor, slots: Tensor, nearest: Tensor, back: Tensor | None, alpha: float
) -> Tensor:
    """``(P, 3)`` new values at the ``points`` of one frame, whose ``(H, W)`` slots index both fields.

    Weights are ``exp(-SSD / 2σ²)``, σ² being the 75th percentile (by nearest rank) of the covering patches' SSD.
    Where that is 0 the pixel is made of true patches already, and the previous frame gets no say.
    """
    parts = []
    for part in blocks(len(points), 4 * PATCH * PATCH, points.device):
        y, x = points[part] // slots.shape[1], points[part] % slots.shape[1]
        values, spread = _proposal(reference, slots, nearest, y, x)
        if back is not None:
            values = values + alpha * (spread > 0) * (_proposal(video, slots, back, y, x)[0] - values)
        parts.append(values)
    return torch.cat(parts)
