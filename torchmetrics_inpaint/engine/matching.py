"""A chunk's fields: matches in the truth, and matches in the previous frame."""

from functools import partial

import torch
from torch import Tensor

from ..catalog import METRICS
from ..ops.dispatch import fused
from ..ops.image.borders import PATCH, RADIUS, frame_size
from ..ops.image.convert import to_luma
from ..ops.image.distance import patch_distance
from ..ops.image.pyramid import LEVELS
from ..ops.image.region import blocks, dilate_axis
from ..ops.motion.flow import field_from_flow, flow_from_field
from ..ops.search.patches import Space, gather_patches
from ..ops.search.searcher import Matches
from ._motion import Motion, every_point
from .chunk import Chunk
from .flow import FlowSource

VOLUME_REACH = 3


def volume_points(chunk: Chunk, level: int) -> Tensor:
    def make() -> Tensor:
        lasting = dilate_axis(chunk.by_clip(chunk.hole(level)), 1, VOLUME_REACH).flatten(0, 1)
        return chunk.core_points(lasting, VOLUME_REACH)

    return chunk.once(("volume points", level), make)


def _search_truth(chunk: Chunk, level: int, form: str, volume: bool) -> Matches:
    searcher, query, reference = chunk.searcher, chunk.result.get(form, level), chunk.truth.whole(form, level)
    points = volume_points(chunk, level) if volume else chunk.points(level)
    space = Space(chunk.length, chunk.truth.length, chunk.frames.start, volume=volume)
    if searcher.is_exact:
        return Matches(searcher.slots(query, points), searcher.exact(query, reference, points, space))
    coarse = nearest(chunk, level + 1, form, volume) if level + 1 < LEVELS else None
    lookup = searcher.features(chunk.result.pixels(level), points), chunk.truth.index(searcher, level)
    return searcher.patch_match(query, reference, points, chunk.follows, space, level, coarse, lookup)


def nearest(chunk: Chunk, level: int, form: str = "pixels", volume: bool = False) -> Matches:
    """The result's matches anywhere in the truth. Coarser levels always run, so no metric affects another."""
    search = partial(_search_truth, chunk, level, form, volume)
    return chunk.once(("nearest", level, form, volume), search, chunk.job.fields)


def dense_flow(chunk: Chunk, source: FlowSource, of: str, backward: bool) -> Tensor:
    """``(pairs, 2, H, W)`` flow of the chunk's ``"target"`` or ``"result"``."""

    def frames() -> tuple[Tensor, Tensor]:
        return chunk.pairs(getattr(chunk, of).get("colour", 0).detach())

    def make() -> Tensor:
        pairs = slice(chunk.frames.start, chunk.frames.stop - 1)
        return source.between(frames, chunk.clips, pairs, backward, chunk.backend).to(chunk.job.device, chunk.job.dtype)

    return chunk.once(("flow", of, backward), make)


def _motion(chunk: Chunk, of: str) -> Motion:
    place = chunk.follows, chunk.length, chunk.frames.start
    return Motion(chunk.searcher, getattr(chunk, of).pixels, chunk.points, *place)


def _remembered(chunk: Chunk, level: int) -> Tensor:
    """A prepared target's motion. If the hole changes between calls, an exact search is made once for every pixel."""
    searcher, memory, pixels = chunk.searcher, chunk.truth.motion, chunk.target.pixels(level)
    key = (
        chunk.frames.start,
        chunk.frames.stop,
        level,
        searcher.search,
        searcher.seed,
        chunk.follows.cpu().numpy().tobytes(),
    )
    points = [chunk.points(coarser) for coarser in range(level, LEVELS)]
    if key in memory:
        known, field = memory[key]
        if not known:
            return field[points[0]]
        if all(map(torch.equal, known, points)):
            return field
        if searcher.covers_window(frame_size(pixels)[1]):
            memory[key] = [], searcher.window(pixels, every_point(pixels), chunk.follows)
            return memory[key][1][points[0]]
    memory[key] = points, _motion(chunk, "target").field(level)
    return memory[key][1]


def previous(chunk: Chunk, level: int, of: str) -> Tensor:
    """The back field of the chunk's ``"target"`` or ``"result"``."""

    def make() -> Tensor:
        if (source := chunk.job.settings.flow) is not None:
            flow = dense_flow(chunk, source, of, backward=True)
            return field_from_flow(flow, chunk.points(level), chunk.shape(level), level, chunk.follows, chunk.length)
        if of == "target" and chunk.job.prepared:
            return _remembered(chunk, level)
        return _motion(chunk, of).field(level)

    return chunk.once(("previous", level, of), make, chunk.job.fields)


def searched_flow(chunk: Chunk, backward: bool) -> Tensor:
    """Dense flow of the truth. Forward flow is the back field of each pair in reverse."""

    def pixels(level: int) -> Tensor:
        earlier, later = chunk.pairs(chunk.target.pixels(level))
        return torch.stack([earlier, later] if backward else [later, earlier], 1).flatten(0, 1)

    def points(level: int) -> Tensor:
        return (
            every_point(chunk.target.pixels(level)[:1].expand(2 * pairs, -1, -1, -1)).view(pairs, 2, -1)[:, 1].flatten()
        )

    pairs = chunk.count * (chunk.length - 1)
    follows = torch.arange(2 * pairs, device=chunk.job.device) % 2 == 1
    field = Motion(chunk.searcher, pixels, points, follows, 2, 0).field(0)
    return flow_from_field(field, *chunk.shape(0)[1:]).to(chunk.job.dtype)


def distance(chunk: Chunk, a: Tensor, b: Tensor, points: Tensor, field: Tensor | None, base: str) -> Tensor:
    return fused(patch_distance, chunk.backend)(a, b, points, field, METRICS[base].distance)


def _from_pixels(chunk: Chunk, base: str, points: Tensor, field: Tensor) -> Tensor:
    """Full-size distances to a truth that is held only as 8-bit pixels."""
    parts = []
    for part in blocks(len(points), PATCH * PATCH, points.device):
        patches = fused(gather_patches, chunk.backend)(chunk.truth.whole("pixels", 0), field[part])
        luma = fused(to_luma, chunk.backend)(patches.flatten(1, 2).permute(2, 0, 1)[None], 0, 255, chunk.job.dtype)
        centres = torch.full_like(field[part], RADIUS)
        centres[:, 0] = torch.arange(len(centres), device=field.device)
        parts.append(distance(chunk, chunk.result.luma(0), luma.view(-1, PATCH, PATCH), points[part], centres, base))
    return torch.cat(parts)


def truth_distance(chunk: Chunk, level: int, points: Tensor, field: Tensor, base: str) -> Tensor:
    """From the result's patches to their matches anywhere in the truth."""
    if level == 0 and len(points) and not chunk.truth.keeps_fine_luma:
        return _from_pixels(chunk, base, points, field)
    truth = chunk.truth.whole("luma", level) if len(points) else chunk.target.luma(level)
    return distance(chunk, chunk.result.luma(level), truth, points, field, base)
