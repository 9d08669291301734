"""Conversion to luma and to padded 8-bit pixels."""

import torch
import triton.language as tl
from torch import Tensor

from ...gradients import differentiable
from ..runtime import Pointer, items, kernel, launch, mirror, reals, unravel


def _readable(frames: Tensor) -> Tensor:
    return (
        (frames if frames.dtype == torch.uint8 or frames.is_floating_point() else frames.float()).detach().contiguous()
    )


@kernel
def _luma(
    count: tl.int64, frames: Pointer, scale: Pointer, hole: Pointer, background: Pointer, out: Pointer, area: tl.int64,
    composited: tl.int32, CHANNELS: tl.constexpr, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    """Compositing is a run-time switch, so that result and truth pass through the very same arithmetic."""
    at, real = items(count, BLOCK)
    low, span = tl.load(scale), tl.load(scale + 1)
    inside = tl.load(hole + at, mask=real & (composited != 0), other=1) != 0
    source = frames + (at // area) * (CHANNELS - 1) * area + at
    luma = (tl.load(source, mask=inside, other=0).to(low.dtype) - low) / span
    if CHANNELS == 3:
        green = (tl.load(source + area, mask=inside, other=0).to(low.dtype) - low) / span
        blue = (tl.load(source + 2 * area, mask=inside, other=0).to(low.dtype) - low) / span
        luma = tl.load(scale + 2) * luma + tl.load(scale + 3) * green + tl.load(scale + 4) * blue
    tl.store(out + at, tl.where(inside, luma, tl.load(background + at, mask=~inside, other=0)), mask=real)


@kernel
def _luma_backward(
    count: tl.int64, upstream: Pointer, factors: Pointer, hole: Pointer, out: Pointer, area: tl.int64,
    composited: tl.int32, CHANNELS: tl.constexpr, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    at, real = items(count, BLOCK)
    slope = tl.load(upstream + at) * tl.load(hole + at, mask=real & (composited != 0), other=1)
    for channel in tl.static_range(CHANNELS):
        to = out + ((at // area) * (CHANNELS - 1) + channel) * area + at
        tl.store(to, (slope * tl.load(factors + channel)).to(out.dtype.element_ty), mask=real)


def _behind(hole: Tensor | None, background: Tensor | None, out: Tensor) -> tuple[Tensor, Tensor, int]:
    if hole is None or background is None:
        return out.view(torch.uint8), out, 0
    return hole.contiguous().view(torch.uint8), background.contiguous(), 1


def to_luma(
    frames: Tensor,
    low: float,
    high: float,
    dtype: torch.dtype,
    hole: Tensor | None = None,
    background: Tensor | None = None,
) -> Tensor:
    def forward(frames: Tensor) -> Tensor:
        count, channels, height, width = frames.shape
        out = frames.new_empty((count, height, width), dtype=dtype)
        *behind, composited = _behind(hole, background, out)
        scale = reals((low, high - low, 0.299, 0.587, 0.114), dtype, frames.device)
        launch(
            _luma,
            out.numel(),
            512,
            _readable(frames),
            scale,
            *behind,
            out,
            height * width,
            composited,
            CHANNELS=channels,
        )
        return out

    def backward(upstream: Tensor, _: object, frames: Tensor) -> list[Tensor]:
        out, (_, channels, height, width) = frames.new_empty(frames.shape), frames.shape
        factors = reals(
            tuple(one / (high - low) for one in ((0.299, 0.587, 0.114) if channels == 3 else (1,))), dtype, out.device
        )
        inside, _, composited = _behind(hole, background, upstream := upstream.contiguous())
        launch(
            _luma_backward,
            upstream.numel(),
            512,
            upstream,
            factors,
            inside,
            out,
            height * width,
            composited,
            CHANNELS=channels,
        )
        return [out]

    return differentiable(forward, backward, frames)


@kernel
def _pixels(
    count: tl.int64, frames: Pointer, scale: Pointer, hole: Pointer, background: Pointer, out: Pointer,
    height: tl.int32, width: tl.int32, composited: tl.int32, CHANNELS: tl.constexpr, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    at, real = items(count, BLOCK)
    n, padded_y, padded_x = unravel(at // 3, height + 8, width + 12)
    y, x = mirror(padded_y - 4, height), mirror(padded_x - 4, width)
    inside = tl.load(hole + (n * height + y) * width + x, mask=real & (composited != 0), other=1) != 0
    low, factor = tl.load(scale), tl.load(scale + 1)
    value = tl.load(frames + ((n * CHANNELS + at % CHANNELS) * height + y) * width + x, mask=inside, other=0)
    value = (value.to(low.dtype) - low) * factor
    value = tl.minimum(tl.where(value > 0, value, 0), 255)
    whole = value.to(tl.int32)
    rest = value - whole
    whole += ((rest > 0.5) | ((rest == 0.5) & (whole % 2 == 1))).to(tl.int32)
    tl.store(out + at, tl.where(inside, whole.to(tl.uint8), tl.load(background + at, mask=~inside, other=0)), mask=real)


def to_pixels(
    frames: Tensor, low: float, high: float, hole: Tensor | None = None, background: Tensor | None = None
) -> Tensor:
    count, channels, height, width = frames.shape
    out = frames.new_empty((count, height + 8, width + 12, 3), dtype=torch.uint8)
    *behind, composited = _behind(hole, background, out)
    scale = reals(
        (low, 255 / (high - low)), torch.float64 if frames.dtype == torch.float64 else torch.float32, frames.device
    )
    launch(
        _pixels, out.numel(), 512, _readable(frames), scale, *behind, out, height, width, composited, CHANNELS=channels
    )
    return out
