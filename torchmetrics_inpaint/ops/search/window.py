"""Exhaustive search for each patch in a window of the previous frame."""

import torch
from torch import Tensor

from ..image.borders import PATCH, frame_size
from ..image.region import blocks, unravel


def window_radius(width: int) -> int:
    return -(-width // 20)


def box_sum(values: Tensor, axis: int) -> Tensor:
    """Sums of nine neighbours along an axis, which gets eight shorter."""
    for step in (1, 3):
        size = values.shape[axis] - 2 * step
        values = values.narrow(axis, 0, size) + values.narrow(axis, step, size) + values.narrow(axis, 2 * step, size)
    return values


def window_search(pixels: Tensor, points: Tensor, follows: Tensor, radius: int) -> Tensor:
    """The field of best matches at most ``radius`` away in the previous frame.

    Ties go to the shortest vector, then the lowest (dy, dx). In frames where ``follows`` is false, each point is
    matched with itself.
    """
    height, width = frame_size(pixels)
    device, side = pixels.device, 2 * radius + 1
    places = unravel(points, height, width)
    if not len(points):
        return points.new_zeros((0, 4), dtype=torch.int32)
    (first, top, left), (last, bottom, right) = torch.stack([places.amin(0), places.amax(0) + 1]).tolist()
    shifts = torch.arange(-radius, radius + 1, device=device)
    rows, columns = (torch.arange(a, b + PATCH - 1, device=device) for a, b in ((top, bottom), (left, right)))
    reach = torch.arange(left - radius, right + PATCH - 1 + radius, device=device).clamp(0, pixels.shape[2] - 1)
    centres = columns[: right - left] + shifts[:, None]
    column_outside = (centres < 0) | (centres >= width)
    # The SSD, then the length, then the offset's rank: one integer whose minimum obeys the tie rule.
    ranks = side * side
    scale = (2 * radius * radius + 1) * ranks
    worst = torch.iinfo(torch.int64).max
    best = torch.full((last - first, bottom - top, right - left), worst, device=device)
    row_size = len(rows) * len(columns) * side * 3
    for part in blocks(last - first, row_size, device):
        frames = torch.arange(first, last, device=device)[part]
        here = pixels[frames, top : top + len(rows), left : left + len(columns)].permute(0, 3, 1, 2).int()
        before = pixels[(frames - 1).clamp(min=0)][:, :, reach].permute(0, 3, 1, 2)
        for dy in range(max(-radius, 1 - bottom), min(radius, height - 1 - top) + 1):
            shifted = before[:, :, (rows + dy).clamp(0, pixels.shape[1] - 1)].int().contiguous()
            centre_rows = rows[: bottom - top, None, None] + dy
            outside = (centre_rows < 0) | (centre_rows >= height) | column_outside
            order = ((dy * dy + shifts * shifts) * ranks + (dy + radius) * side + shifts + radius)[:, None]
            for some in blocks(side, row_size // side, device):
                difference = here[:, :, :, None] - shifted.unfold(3, len(columns), 1)[:, :, :, some]
                ssd = box_sum(box_sum(difference.square_().sum(1, dtype=torch.int32), 1), 3)
                keys = (ssd.long() * scale + order[some]).masked_fill_(outside[:, some], worst)
                best[part] = torch.minimum(best[part], keys.amin(2))
    frame, y, x = places.unbind(1)
    key = best[frame - first, y - top, x - left]
    rank = key % ranks
    found = torch.stack([frame - 1, y + rank // side - radius, x + rank % side - radius, key // scale], 1)
    itself = torch.stack([frame, y, x, torch.zeros_like(x)], 1)
    return torch.where(follows[frame, None], found, itself).int()
