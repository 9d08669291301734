"""The value of each core frame, NaN where there is none, for the metrics that have no levels."""

from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor

from ..._catalog import PSNR_CAP
from ...ops.backends import fused
from ...ops.convert import as_clamped_rgb, to_bytes
from ...ops.erqa import classify_edges, f1_score
from ...ops.fidelity import error_map, ssim_map
from ...ops.flow import flow_from_field, warping_error
from ...ops.pcons import best_window_error, centroid_windows
from ...ops.region import dilate_cross
from ...ops.saliency import saliency_map
from .blind_model import as_blind_model
from .chunk import Chunk
from .matching import dense_flow
from .motion import Motion, every_point

PROPAINTER_SIZE = (240, 432)


def _decibels(error: Tensor) -> Tensor:
    return (-10 * error.log10()).clamp(max=PSNR_CAP)


def _mean_over(values: Tensor, region: Tensor) -> Tensor:
    return torch.where(region, values, 0).sum(2).sum(1) / region.sum((1, 2))


def _comparable(chunk: Chunk) -> tuple[Tensor, Tensor, float]:
    """The core frames of the result and the truth in one dtype, and the value of white in it."""
    result, target = chunk.result, chunk.target
    if result.video.is_8_bit and target.video.is_8_bit:
        return chunk.core_of(result.frames), chunk.core_of(target.frames), 255.0
    return chunk.core_of(result.unit), chunk.core_of(target.unit), 1.0


def _composited(chunk: Chunk, result: Tensor, target: Tensor, hole: Tensor) -> Tensor:
    if not chunk.job.settings.composite:
        return result
    if result.dtype == torch.uint8:
        return target ^ ((result ^ target) * hole[:, None].view(torch.uint8))  # Many times faster than where.
    return torch.where(hole[:, None], result, target)


def _whole_frame(chunk: Chunk, name: str, a: Tensor, b: Tensor, white: float, window: int, span: float = 1) -> Tensor:
    if "psnr" in name:
        return _decibels(fused(error_map, chunk.backend)(a, b, white, chunk.job.dtype).mean(2).mean(1))
    values = fused(ssim_map, chunk.backend)(a, b, white * span, window, chunk.job.dtype)
    top, left = (min(window // 2, (size - 1) // 2) for size in values.shape[1:])
    return values[:, top : values.shape[1] - top, left : values.shape[2] - left].mean(2).mean(1)


def _scored_frames(chunk: Chunk) -> tuple[Tensor, Tensor, float]:
    def make() -> tuple[Tensor, Tensor, float]:
        result, target, white = _comparable(chunk)
        return _composited(chunk, result, target, chunk.core_of(chunk.hole(0))), target, white

    return chunk.once("composited", make)


def fidelity(chunk: Chunk, name: str) -> Tensor:
    kind, _, region = name.partition("_")
    # Compositing would make the background perfect by construction.
    a, b, white = _comparable(chunk) if region == "background" else _scored_frames(chunk)
    if not region:
        return _whole_frame(chunk, name, a, b, white, 7)
    hole = chunk.core_of(chunk.hole(0))
    inside = hole if region == "hole" else ~hole
    if kind == "psnr":
        return _decibels(_mean_over(fused(error_map, chunk.backend)(a, b, white, chunk.job.dtype), inside))
    return _mean_over(fused(ssim_map, chunk.backend)(a, b, white, 7, chunk.job.dtype), inside)


def devil(chunk: Chunk, name: str) -> Tensor:
    return _whole_frame(chunk, name, *_scored_frames(chunk), 7, span=2)


def propainter(chunk: Chunk, name: str) -> Tensor:
    def make() -> tuple[Tensor, Tensor, float]:
        (result, target, white), hole = _comparable(chunk), chunk.core_of(chunk.hole(0))
        if hole.shape[1:] != PROPAINTER_SIZE:
            result, target = (
                F.interpolate(frames.to(chunk.job.dtype), PROPAINTER_SIZE, mode="bilinear", antialias=True)
                for frames in (result, target)
            )
            hole = F.interpolate(hole[:, None].float(), PROPAINTER_SIZE, mode="nearest-exact")[:, 0] > 0
        return _composited(chunk, result, target, fused(dilate_cross, chunk.backend)(hole, 4)), target, white

    return _whole_frame(chunk, name, *chunk.once("propainter", make), 65)


def pcons(chunk: Chunk, name: str) -> Tensor:
    hole = chunk.pairs(chunk.hole(0))[0]
    windows = centroid_windows(*chunk.pairs(chunk.result.get("colour", 0)), hole)
    values = _decibels(fused(best_window_error, chunk.backend)(*windows))
    return chunk.of_pairs(torch.where(chunk.pairs(chunk.areas)[0] > 0, values, torch.nan))


def _searched_flow(chunk: Chunk, backward: bool) -> Tensor:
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


def warp(chunk: Chunk, name: str) -> Tensor:
    source = chunk.job.settings.flow
    flows = [
        dense_flow(chunk, source, "target", back) if source else _searched_flow(chunk, back) for back in (False, True)
    ]
    return chunk.of_pairs(warping_error(*chunk.pairs(chunk.result.get("colour", 0)), *flows))


def _where_holed(chunk: Chunk, values: Tensor) -> Tensor:
    return torch.where(chunk.core_of(chunk.areas) > 0, values.to(chunk.job.dtype), torch.nan)


def edge_classes(chunk: Chunk) -> tuple[Tensor, Tensor]:
    def make() -> tuple[Tensor, Tensor]:
        form, hole = chunk.job.settings.erqa, chunk.core_of(chunk.hole(0)) if chunk.job.masked else None
        a, b = (to_bytes(chunk.core_of(p.frames), p.video.low, p.video.high) for p in (chunk.result, chunk.target))
        switches = form.version == "1.1", form.global_compensation, form.local_compensation
        return classify_edges(a, b, hole, *switches, chunk.backend)

    return chunk.once("edges", make)


def erqa(chunk: Chunk, name: str) -> Tensor:
    return _where_holed(chunk, f1_score(edge_classes(chunk)[0], chunk.job.dtype, chunk.backend))


def rgb_of(chunk: Chunk, of: str) -> Tensor:
    return as_clamped_rgb(chunk.core_of(getattr(chunk, of).unit))


def saliency_of(chunk: Chunk, of: str) -> Tensor:
    return chunk.once(("saliency", of), lambda: saliency_map(rgb_of(chunk, of), chunk.backend))


def blind(chunk: Chunk, name: str) -> Tensor:
    model, hole = as_blind_model(chunk.job.settings.blind_model), chunk.core_of(chunk.hole(0))
    return _where_holed(chunk, model._rate(rgb_of(chunk, "result"), hole, saliency_of(chunk, "result"), chunk.backend))


def saliency(chunk: Chunk, name: str) -> Tensor:
    result, hole = saliency_of(chunk, "result"), chunk.core_of(chunk.hole(0))
    if name == "asvs":
        return _where_holed(chunk, _mean_over(result.square(), hole))
    target, tiny = saliency_of(chunk, "target"), 1e-6  # Keeps the ratio at 1 where nothing is salient in either.
    parts = [
        region.float().mean((1, 2)) * (_mean_over(result, region) + tiny) / (_mean_over(target, region) + tiny)
        for region in (hole, ~hole)
    ]
    return _where_holed(chunk, torch.stack(parts).nansum(0))


FRAME_MEASURES: dict[str, Callable[[Chunk, str], Tensor]] = {
    measure.__name__: measure for measure in (fidelity, devil, propainter, pcons, warp, erqa, blind, saliency)
}
