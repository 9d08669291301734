"""A chunk's fields: matches in the truth, and matches in the previous frame."""

from functools import partial

import torch
from torch import Tensor

from ...ops.borders import frame_size
from ...ops.flow import field_from_flow
from ...ops.patches import Space
from ...ops.pyramid import LEVELS
from ...ops.region import dilate_axis
from ...ops.search import Matches
from .chunk import Chunk
from .flow import FlowSource
from .motion import Motion, every_point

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
