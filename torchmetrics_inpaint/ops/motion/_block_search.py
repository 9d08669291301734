"""Bilateral block matching: vector ``c`` compares ``following(p + c)`` with ``previous(p - c)``."""

from collections.abc import Callable
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import CANDIDATE_STEPS, FORBIDDEN

from ..image.region import blocks

CHANNEL_WEIGHTS = (1, 2, 2)
_STEPS = ((0, 0), (0, -1), (0, 1), (-1, 0), (1, 0))


class Grid(NamedTuple):
    """Blocks of side ``block``, each matched on a larger or equal ``window`` that is kept inside the frame.

    ``margin`` is the padding round the frame, and vectors count in ``1 / phases`` of a pixel.
    """

    block: int
    window: int
    margin: int
    phases: int


def _half_way(values: Tensor, axis: int) -> Tensor:
    size = values.shape[axis]
    a, b, c, d = (
        values.index_select(axis, torch.arange(-1, size + 2, device=values.device).clamp(0, size - 1))
        .unfold(axis, 4, 1)
        .unbind(-1)
    )
    return ((9 * (b + c) - a - d + 8) >> 4).clamp(0, 255)


def phase_planes(frames: Tensor, grid: Grid) -> Tensor:
    """``(N, phases², 3, H', W')`` uint8: the frames padded by repeating their edges, at each half-pixel shift."""
    right, below = (grid.margin + max(grid.window - size, 0) for size in frames.shape[:1:-1])
    whole = F.pad(frames.float(), (grid.margin, right, grid.margin, below), mode="replicate").int()
    if grid.phases == 1:
        return whole[:, None].to(torch.uint8)
    across = _half_way(whole, 3)
    return torch.stack([whole, across, _half_way(whole, 2), _half_way(across, 2)], 1).to(torch.uint8)


def _errors(previous: Tensor, following: Tensor, frame: Tensor, corner: Tensor, vectors: Tensor, grid: Grid) -> Tensor:
    """``(Q, K)`` weighted SAD of the windows at ``(Q, 2)`` corners under ``(Q, K, 2)`` vectors."""
    size, span = corner.new_tensor(previous.shape[3:]), torch.arange(grid.window, device=corner.device)
    channels, windows = torch.arange(3, device=corner.device)[:, None], []
    allowed = torch.ones_like(vectors[..., 0], dtype=torch.bool)
    for planes, sign in ((previous, -1), (following, 1)):
        position, last = corner[:, None] * grid.phases + sign * vectors, (size - grid.window) * grid.phases
        allowed &= ((position >= 0) & (position <= last)).all(2)
        position = position.clamp(min=0).minimum(last)
        (y, x), (down, across) = (position // grid.phases).unbind(2), (position % grid.phases).unbind(2)
        plane = (frame[:, None] * grid.phases + down) * grid.phases + across
        starts = ((plane[..., None, None] * 3 + channels) * size[0] + y[..., None, None] + span) * size[1] + x[
            ..., None, None
        ]
        windows.append(planes.flatten().unfold(0, grid.window, 1).index_select(0, starts.flatten()).short())
    sums = (windows[0] - windows[1]).abs_().view(*allowed.shape, 3, -1).sum(3)
    return torch.where(allowed, (sums * sums.new_tensor(CHANNEL_WEIGHTS)).sum(2), FORBIDDEN)


def descend(previous: Tensor, following: Tensor, starts: Tensor, grid: Grid, penalty: int, limit: int) -> Tensor:
    """Step from each of the ``(N, rows, columns, K, 2)`` vectors to the best of its four neighbours, ``limit`` times.

    Every step away from the start costs ``penalty``, and ties go to staying. Returns (dy, dx, error) for each.
    """
    device, room = starts.device, [size - 2 * grid.margin - grid.window for size in previous.shape[3:]]
    frame, row, column, _ = (
        axis.flatten()
        for axis in torch.meshgrid(*(torch.arange(n, device=device) for n in starts.shape[:4]), indexing="ij")
    )
    corners = (torch.stack([row, column], 1) * grid.block - (grid.window - grid.block) // 2).clamp(min=0)
    corners = corners.minimum(corners.new_tensor(room)) + grid.margin
    origins, steps = starts.reshape(-1, 2).long(), corners.new_tensor(_STEPS)
    found = torch.cat([origins, origins[:, :1]], 1)
    for part in blocks(len(found), 15 * grid.window**2, device):
        active = torch.arange(*part.indices(len(found)), device=device)
        for _ in range(max(limit, 1)):
            offered = found[active, None, :2] + steps[: 5 if limit else 1]
            errors = _errors(previous, following, frame[active], corners[active], offered, grid)
            best = (errors + penalty * (offered - origins[active, None]).abs().sum(2)).min(1).indices
            found[active] = torch.cat([offered, errors[..., None]], 2).take_along_dim(best[:, None, None], 1)[:, 0]
            if not len(active := active[best > 0]):
                break
    return found.view(*starts.shape[:4], 3).int()


def _neighbours(values: Tensor) -> Tensor:
    """``(N, rows, columns, 8, ...)``, with the edge repeated."""
    rows, columns = (torch.arange(-1, size + 1, device=values.device).clamp(0, size - 1) for size in values.shape[1:3])
    padded, (height, width) = values[:, rows][:, :, columns], values.shape[1:3]
    return torch.stack(
        [padded[:, j : j + height, i : i + width] for j in range(3) for i in range(3) if (j, i) != (1, 1)], 3
    )


def _roughness(offered: Tensor, field: Tensor) -> Tensor:
    """Eight times the mean city-block distance from each of a block's K vectors to its neighbours' in the field."""
    return (offered[..., :, None, :2] - _neighbours(field[..., :2])[..., None, :, :]).abs_().sum((4, 5))


def label_reliability(found: Tensor, bad_error: int, bad_roughness: int) -> Tensor:
    """Replace each error by 0 on the border, 1 if it is high, 2 if the vector is rougher than its neighbours, or 3."""
    roughness = _roughness(found[..., None, :], found)[..., 0]
    rough = (8 * roughness > _neighbours(roughness).sum(3)) & (roughness > bad_roughness)
    labels = torch.where(found[..., 2] > bad_error, 1, torch.where(rough, 2, 3))
    labels[:, 0] = labels[:, -1] = labels[:, :, 0] = labels[:, :, -1] = 0
    return torch.cat([found[..., :2], labels[..., None].int()], 3)


def best_candidates(
    previous: Tensor,
    following: Tensor,
    found: Tensor,
    labelled: Tensor,
    ancestors: Tensor,
    grid: Grid,
    penalty: int,
    weight: int,
    descend: Callable[..., Tensor] = descend,
) -> Tensor:
    """Descend from every neighbour's and ancestor's vector that is as reliable as the block's own, and keep the best.

    The best has the lowest error plus ``weight`` times roughness, and on a tie is the smoothest.
    """
    others, own = torch.cat([_neighbours(labelled), ancestors], 3), labelled[..., None, :]
    starts = torch.where(others[..., 2:] >= own[..., 2:], others[..., :2], own[..., :2])
    offered = torch.cat([found[..., None, :], descend(previous, following, starts, grid, penalty, CANDIDATE_STEPS)], 3)
    roughness = _roughness(offered, found)
    best = (((offered[..., 2] + weight * roughness) << 16) + roughness).min(3).indices
    return offered.take_along_dim(best[..., None, None], 3)[..., 0, :]
