"""Distances between patches in the same place, summed over a whole pyramid."""

import torch
from torch import Tensor

from .borders import RADIUS
from .distance import patch_distance
from .pyramid import hole_down, pyr_down
from .region import frame_counts, frame_sums, region_points


def aligned_sums(a: Tensor, b: Tensor, hole: Tensor, levels: tuple[int, ...], distance: str) -> Tensor:
    """``(N, levels, 2)`` from full-size planes: each frame's sum over the region, and the size of that region."""
    found = []
    for level in range(levels[-1] + 1):
        if level:
            a, b, hole = pyr_down(a), pyr_down(b), hole_down(hole)
        if level in levels:
            points, shape = region_points(hole, RADIUS), (len(a), a.shape[1], a.shape[2])
            sums = frame_sums(patch_distance(a, b, points, None, distance), points, shape)
            found.append(torch.stack([sums, frame_counts(points, shape).to(sums.dtype)], 1))
    return torch.stack(found, 1)
