"""The steps of ERQA (Kirillova et al. 2022), on ``(N, C, H, W)`` uint8 frames."""

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import FALSE_NEGATIVE, FALSE_POSITIVE, MAX_SHIFT, TRUE_POSITIVE

from ..dispatch import fused
from ..image.borders import take
from ..image.region import hole_areas
from ._canny import crop, find_edges

_SIDE = 2 * MAX_SHIFT + 1


def shift_errors(a: Tensor, b: Tensor, hole: Tensor | None) -> Tensor:
    """``(N, 49, 2)``: for each shift of ``a``, the squared error and the pixel count of its overlap with ``b``."""
    height, width = a.shape[2:]
    a, b, found = a.int(), b.int(), []
    inside = torch.ones_like(b[:, 0], dtype=torch.bool) if hole is None else hole
    for shift in range(_SIDE * _SIDE):
        dy, dx = shift // _SIDE - MAX_SHIFT, shift % _SIDE - MAX_SHIFT
        rows, columns = max(height - abs(dy), 0), max(width - abs(dx), 0)
        moved = a[:, :, max(dy, 0) :, max(dx, 0) :][:, :, :rows, :columns]
        still, counted = (t[..., max(-dy, 0) :, max(-dx, 0) :][..., :rows, :columns] for t in (b, inside))
        errors = (moved - still).square_().sum(1, dtype=torch.int32) * counted
        found.append(torch.stack([errors.sum((1, 2)), counted.sum((1, 2))], 1))
    return torch.stack(found, 1)


def _best_shift(errors: Tensor) -> Tensor:
    """``(N, 2)``. Means are compared in fixed point, since float32 would tie close ones and MPS has no float64."""
    total, count = errors[..., 0], errors[..., 1].clamp(min=1)
    means = ((total // count) << 36) + ((total % count) << 36) // count
    best = means.masked_fill(errors[..., 1] == 0, 1 << 62).min(1).indices
    return (torch.stack([best // _SIDE, best % _SIDE], 1) - MAX_SHIFT) * errors[..., 1].any(1, keepdim=True)


def match_edges(edges: Tensor, truth: Tensor, boxes: Tensor, hole: Tensor | None, once: bool, local: bool) -> Tensor:
    """``(N, H, W)`` uint8 classes of two edge maps from ``canny``, given the truth's boxes. Offsets wrap round."""
    rows, columns = (torch.arange(size, device=edges.device) for size in edges.shape[1:])
    height, width = boxes[:, 2:3], boxes[:, 3:]
    counted, inside = crop(torch.ones_like(edges) if hole is None else hole, boxes)
    matched, unused = torch.zeros_like(edges), truth
    offsets = (0, -1, 1) if local else (0,)
    for dy in offsets:
        for dx in offsets:
            new = edges & ~matched & take(unused, (rows - dy) % height, (columns - dx) % width)
            matched |= new
            if once:
                unused = unused & ~take(new, (rows + dy) % height, (columns + dx) % width)
    missed = unused if once else truth & ~matched
    classes = matched * TRUE_POSITIVE + (edges & ~matched) * FALSE_POSITIVE + missed * FALSE_NEGATIVE
    return (classes * (counted & inside)).to(torch.uint8)


def classify_edges(
    a: Tensor, b: Tensor, hole: Tensor | None, once: bool, shifted: bool, local: bool, backend: str
) -> tuple[Tensor, Tensor]:
    """Each pixel's class, in the corner of its frame, and the box of ``b`` that those pixels are."""
    shift = torch.zeros((len(a), 2), dtype=torch.int64, device=a.device)
    if shifted:
        shift = _best_shift(fused(shift_errors, backend)(a, b, hole))
    size = shift.new_tensor(a.shape[2:]) - shift.abs()
    own, true = (torch.cat([corner.clamp(min=0), size], 1) for corner in (shift, -shift))
    return fused(match_edges, backend)(
        find_edges(a, own, backend), find_edges(b, true, backend), true, hole, once, local
    ), true


def f1_score(classes: Tensor, dtype: torch.dtype, backend: str) -> Tensor:
    """``(N,)``, and 1 where neither frame has an edge."""
    count = fused(hole_areas, backend)
    right, marked = count(classes == TRUE_POSITIVE), count(classes.bool())
    return torch.where(marked > 0, (2 * right).to(dtype) / (right + marked).clamp(min=1), 1)
