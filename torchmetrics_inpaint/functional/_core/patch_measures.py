"""The value at each point of the region, for the five families of patch metrics."""

from collections.abc import Callable

import torch
from torch import Tensor

from ...ops.backends import fused
from ...ops.borders import PATCH, RADIUS
from ...ops.convert import to_luma
from ...ops.distance import patch_distance, volume_distance
from ...ops.patches import gather_patches
from ...ops.region import blocks, ravel, scatter
from .chunk import Chunk
from .matching import nearest, previous, volume_points

Measure = Callable[[Chunk, str, int], tuple[Tensor, Tensor]]


def _distance(chunk: Chunk, base: str, a: Tensor, b: Tensor, points: Tensor, field: Tensor | None) -> Tensor:
    return fused(patch_distance, chunk.backend)(a, b, points, field, "dssim" if "dssim" in base else "mse")


def aligned(chunk: Chunk, base: str, level: int) -> tuple[Tensor, Tensor]:
    points = chunk.points(level)
    return points, _distance(chunk, base, chunk.result.luma(level), chunk.target.luma(level), points, None)


def temporal(chunk: Chunk, base: str, level: int) -> tuple[Tensor, Tensor]:
    points, field = chunk.points(level), previous(chunk, level, "target")
    result, target = chunk.result.luma(level), chunk.target.luma(level)
    excess = _distance(chunk, base, result, result, points, field) - _distance(
        chunk, base, target, target, points, field
    )
    return points, excess.relu()


def _from_pixels(chunk: Chunk, base: str, points: Tensor, field: Tensor) -> Tensor:
    """Full-size distances to a truth that is held only as 8-bit pixels."""
    parts = []
    for part in blocks(len(points), PATCH * PATCH, points.device):
        patches = fused(gather_patches, chunk.backend)(chunk.truth.whole("pixels", 0), field[part])
        luma = fused(to_luma, chunk.backend)(patches.flatten(1, 2).permute(2, 0, 1)[None], 0, 255, chunk.job.dtype)
        centres = torch.full_like(field[part], RADIUS)
        centres[:, 0] = torch.arange(len(centres), device=field.device)
        parts.append(_distance(chunk, base, chunk.result.luma(0), luma.view(-1, PATCH, PATCH), points[part], centres))
    return torch.cat(parts)


def coherence(chunk: Chunk, base: str, level: int) -> tuple[Tensor, Tensor]:
    points = chunk.points(level)

    def make() -> Tensor:
        field = nearest(chunk, level).field
        if level == 0 and len(points) and not chunk.truth.keeps_fine_luma:
            return _from_pixels(chunk, base, points, field)
        truth = chunk.truth.whole("luma", level) if len(points) else chunk.target.luma(level)
        return _distance(chunk, base, chunk.result.luma(level), truth, points, field)

    return points, chunk.once(("coherence", "dssim" in base, level), make)


def coherence_dt(chunk: Chunk, base: str, level: int) -> tuple[Tensor, Tensor]:
    (points, values), shape = coherence(chunk, base, level), chunk.shape(level)
    everywhere = fused(scatter, chunk.backend)(values, points, shape)
    if chunk.inner.start:
        everywhere[chunk.inner.start - 1] = chunk.carried[base, level]
    chunk.carried[base, level] = everywhere[chunk.inner.stop - 1].clone()
    before = everywhere.flatten().index_select(0, ravel(previous(chunk, level, "result"), *shape[1:]))
    return points, (values - before).abs()


def volume(chunk: Chunk, base: str, level: int) -> tuple[Tensor, Tensor]:
    scored, matched = ("textured", "textured_pixels") if base == "c3d_tmse" else ("colour", "pixels")
    points, field = volume_points(chunk, level), nearest(chunk, level, matched, volume=True).field
    truth = chunk.truth.whole(scored, level).unflatten(0, (chunk.count, -1))
    return points, fused(volume_distance, chunk.backend)(
        chunk.by_clip(chunk.result.get(scored, level)), truth, points, field
    )


PATCH_MEASURES: dict[str, Measure] = {
    measure.__name__: measure for measure in (aligned, temporal, coherence, coherence_dt, volume)
}
