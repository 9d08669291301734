"""A smooth bilateral motion field, by block matching in stages that each halve the blocks."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .backends import fused
from .block_search import FORBIDDEN, Grid, descend, phase_planes
from .compensation import compensate
from .convert import to_bytes
from .flow import sample
from .pyramid import pyr_down

_BLOCK = 8
_YCBCR = ((77, 150, 29), (-43, -85, 128), (128, -107, -21))


@dataclass(frozen=True)
class Form:
    """The estimator's parameters. Errors and penalties are in grey levels a pixel, and distances in pixels.

    Attributes:
        shrink: Match large blocks on smaller frames rather than as they are.
        overhang: How much wider than its block a matching window is.
        margin: How far a vector may lead out of the frame.
        phases: 2 for half-pixel vectors.
        fit: Refine the last vectors by fitting a V to the errors on each side.
        penalty: The cost of each pixel away from the predicted vector, on the smallest blocks.
        rounds: The most rounds of additional search in a stage.
        bad_error: The error above which a vector is unreliable.
        bad_roughness: The roughness above which it may be.
        smoothness: The cost of roughness in the additional search.
        hypotheses: How many of the last stages' predictions are averaged.
        tolerance: The disagreement between the two frames at which a prediction's weight halves, or 0 for no weights.
    """

    shrink: bool = True
    overhang: int = 8
    margin: int = 24
    phases: int = 2
    fit: bool = True
    penalty: float = 1.0
    rounds: int = 2
    bad_error: float = 16.0
    bad_roughness: float = 1.0
    smoothness: float = 1.0
    hypotheses: int = 2
    tolerance: float = 4.5
    last_overhang: int = 0


FORMS = {
    "default": Form(),
    "paper": Form(False, 0, 4, 1, False, penalty=2.0, rounds=4, smoothness=0.0, hypotheses=1, tolerance=0),
}


class Stage(NamedTuple):
    """``(N, rows, columns, 2)`` vectors (dy, dx) in pixels of the full frame, and the side of their blocks."""

    vectors: Tensor
    block: int


def pairs_at_once(height: int, width: int, device: torch.device) -> int:
    return max(1, (1 << 20 if device.type == "cpu" else 1 << 24) // (height * width))


def to_ycbcr(frames: Tensor) -> Tensor:
    """``(N, 1 or 3, H, W)`` uint8 RGB to uint8 YCbCr. The sums are integers, exact in float32 on any device."""
    matrix, offset = (torch.tensor(values, device=frames.device).float() for values in (_YCBCR, (128, 32896, 32896)))
    sums = matrix @ frames.expand(-1, 3, -1, -1).flatten(2).float() + offset[:, None]
    return sums.mul_(1 / 256).clamp_(max=255).to(torch.uint8).unflatten(2, frames.shape[2:])


def _neighbours(values: Tensor) -> Tensor:
    """``(N, rows, columns, 8, ...)``, with the edge repeated."""
    rows, columns = (torch.arange(-1, size + 1, device=values.device).clamp(0, size - 1) for size in values.shape[1:3])
    padded, (height, width) = values[:, rows][:, :, columns], values.shape[1:3]
    return torch.stack(
        [padded[:, j : j + height, i : i + width] for j in range(3) for i in range(3) if (j, i) != (1, 1)], 3
    )


def _roughness(offered: Tensor, around: Tensor) -> Tensor:
    """Eight times the mean city-block distance from each of K vectors to the neighbours'."""
    dy, dx = (offered[..., :, None, axis] - around[..., None, :, axis] for axis in (0, 1))
    return (dy.abs_() + dx.abs_()).sum(4, dtype=torch.int32)


def _reliability(found: Tensor, around: Tensor, grid: Grid, form: Form) -> Tensor:
    roughness = _roughness(found[..., None, :2], around)[..., 0]
    rough = (8 * roughness > _neighbours(roughness).sum(3)) & (roughness > 8 * grid.phases * form.bad_roughness)
    labels = torch.where(found[..., 2] > form.bad_error * grid.window**2, 1, torch.where(rough, 2, 3))
    labels[:, 0] = labels[:, -1] = labels[:, :, 0] = labels[:, :, -1] = 0
    return labels


def _additional_search(
    planes: list[Tensor], found: Tensor, ancestors: list[Tensor], grid: Grid, form: Form, penalty: int, backend: str
) -> Tensor:
    """Ancestors hold (dy, dx, reliability). Returns the same, for this stage."""
    weight = round(form.smoothness * grid.window**2 / (8 * grid.phases))
    settled = torch.zeros_like(found[:, :1, :1, :1], dtype=torch.bool)
    for number in range(form.rounds + 1):
        around = _neighbours(found[..., :2])
        own = torch.cat([found[..., :2], _reliability(found, around, grid, form)[..., None].int()], 3)
        if number == form.rounds:
            break
        others = torch.cat([_neighbours(own), *(ancestor[..., None, :] for ancestor in ancestors)], 3)
        starts = torch.where(others[..., 2:] >= own[..., None, 2:], others[..., :2], own[..., None, :2])
        offered = torch.cat([found[..., None, :], fused(descend, backend)(*planes, starts, grid, penalty, 4)], 3)
        roughness = _roughness(offered, around).long()
        best = (((offered[..., 2] + weight * roughness) << 16) + roughness).min(3).indices
        chosen = offered.take_along_dim(best[..., None, None], 3)[..., 0, :]
        changes = (chosen != found).any(3).sum((1, 2)).view(-1, 1, 1, 1)
        # Each pair stops by itself, so that its field does not depend on the rest of the batch.
        found, settled = torch.where(settled, found, chosen), settled | (100 * changes < found[0, ..., 0].numel())
    return own


def _fitted(planes: list[Tensor], vectors: Tensor, grid: Grid, backend: str) -> Tensor:
    steps = vectors.new_tensor([[0, 0], [-1, 0], [0, -1], [1, 0], [0, 1]])
    errors = fused(descend, backend)(*planes, vectors[..., None, :] + steps, grid, 0, 0)[..., 2]
    middle, before, after = errors[..., :1], errors[..., 1:3], errors[..., 3:]
    slope = before.maximum(after) - middle
    usable = (slope > 0) & (middle > 0) & (before.maximum(after) < FORBIDDEN)
    return vectors + torch.where(usable, (before - after) / (2 * slope.clamp(min=1)), 0).clamp(-0.5, 0.5)


def _shrunk(frames: Tensor, backend: str) -> Tensor:
    return fused(pyr_down, backend)(frames.flatten(0, 1).float()).add_(0.5).to(torch.uint8).unflatten(0, (-1, 3))


def estimate_motion(previous: Tensor, following: Tensor, form: Form, backend: str) -> list[Stage]:
    """The field after each stage, coarsest first, between ``(N, 3, H, W)`` uint8 YCbCr frames."""
    height, width = previous.shape[2:]
    count = max(1, (max(height, width) // (3 * _BLOCK)).bit_length())
    pyramid = [(previous, following)]
    while form.shrink and len(pyramid) < count:
        pyramid.append((_shrunk(pyramid[-1][0], backend), _shrunk(pyramid[-1][1], backend)))
    stages: list[Stage] = []
    ancestors: list[Tensor] = []
    for level in reversed(range(count)):
        scale = 2**level if form.shrink else 1
        block = (_BLOCK << level) // scale
        grid = Grid(block, block + (form.overhang if level else form.last_overhang), form.margin, form.phases)
        planes = [fused(phase_planes, backend)(frames, grid) for frames in pyramid[level * form.shrink]]
        rows, columns = (
            torch.arange(-(-size // (_BLOCK << level)), device=previous.device) // 2 for size in (height, width)
        )
        growth = torch.tensor([1 + form.shrink, 1 + form.shrink, 1], dtype=torch.int32, device=previous.device)
        ancestors = [ancestor[:, rows][:, :, columns] * growth for ancestor in ancestors]
        start = ancestors[-1][..., :2] if ancestors else growth.new_zeros((len(previous), len(rows), len(columns), 2))
        penalty = round(form.penalty * grid.window**2 / (grid.phases * 2**level))
        # The zero vector is always allowed, and stands in where the parent's would leave the padded frame.
        starts = torch.stack([start, torch.zeros_like(start)], 3)
        inherited, still = fused(descend, backend)(*planes, starts, grid, penalty, 16).unbind(3)
        found = torch.where(inherited[..., 2:] < FORBIDDEN, inherited, still)
        ancestors.append(_additional_search(planes, found, ancestors, grid, form, penalty, backend))
        vectors = ancestors[-1][..., :2]
        if form.fit and level < form.hypotheses:
            vectors = _fitted(planes, vectors, grid, backend)
        stages.append(Stage(vectors * (scale / grid.phases), _BLOCK << level))
    return stages


def predict(previous: Tensor, following: Tensor, white: float, stages: list[Stage], form: Form, backend: str) -> Tensor:
    """The float32 frame between two float32 frames, whose first channel should carry the brightness."""
    sums = previous.new_zeros((len(previous), previous.shape[1] + 1, *previous.shape[2:]))
    for stage in stages[-form.hypotheses :]:
        fused(compensate, backend)(previous, following, *stage, form.tolerance * white / 255, sums)
    return sums[:, :-1] / sums[:, -1:]


def dense_vectors(stage: Stage, height: int, width: int) -> Tensor:
    """``(N, 2, H, W)``, x first."""
    vectors = stage.vectors.flip(3).permute(0, 3, 1, 2)
    return F.interpolate(vectors, scale_factor=stage.block, mode="bilinear")[..., :height, :width]


def dense_motion(source: Tensor, destination: Tensor, backend: str) -> Tensor:
    """Flow from RGB frames in [0, 1] to the next. The field is anchored half way, and is moved to the source."""
    planes = [to_ycbcr(to_bytes(frames, 0, 1)) for frames in (source, destination)]
    half = dense_vectors(estimate_motion(planes[0], planes[1], FORMS["default"], backend)[-1], *source.shape[2:])
    return 2 * sample(half, half)
