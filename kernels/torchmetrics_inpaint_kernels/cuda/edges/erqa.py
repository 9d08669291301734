"""The steps of ERQA that would otherwise launch once for each offset."""

import torch
import triton.language as tl
from torch import Tensor

from ... import schedule
from ..runtime import THREADS, Pointer, bytes_of, items, kernel, launch, unravel

_SHIFT, _SIDE = tl.constexpr(schedule.MAX_SHIFT), tl.constexpr(2 * schedule.MAX_SHIFT + 1)
_RIGHT, _INVENTED = tl.constexpr(schedule.TRUE_POSITIVE), tl.constexpr(schedule.FALSE_POSITIVE)
_LOST = tl.constexpr(schedule.FALSE_NEGATIVE)
_SWEEPS = 32


@kernel
def _shifts(
    count: tl.int64, a: Pointer, b: Pointer, hole: Pointer, out: Pointer, channels: tl.int32, height: tl.int32,
    width: tl.int32, masked: tl.int32, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    """A program takes one shift of one frame."""
    program, area = tl.program_id(0).to(tl.int64), height * width
    n, dy, dx = program // (_SIDE * _SIDE), program // _SIDE % _SIDE - _SHIFT, program % _SIDE - _SHIFT
    total, counted = tl.zeros([BLOCK], tl.int64), tl.zeros([BLOCK], tl.int64)
    for first in range(0, area, BLOCK):
        at = first + tl.arange(0, BLOCK)
        y, x = at // width + dy, at % width + dx
        inside = (at < area) & (y >= 0) & (y < height) & (x >= 0) & (x < width)
        inside &= tl.load(hole + n * area + at, mask=inside & (masked != 0), other=1) != 0
        counted += inside.to(tl.int64)
        for channel in range(channels):
            plane = (n * channels + channel) * area
            gap = tl.load(a + plane + y * width + x, inside, 0).to(tl.int32) - tl.load(b + plane + at, inside, 0).to(
                tl.int32
            )
            total += gap * gap
    tl.store(out + 2 * program, tl.sum(total))
    tl.store(out + 2 * program + 1, tl.sum(counted))


def shift_errors(a: Tensor, b: Tensor, hole: Tensor | None) -> Tensor:
    out = a.new_empty((len(a), _SIDE.value**2, 2), dtype=torch.int64)
    tensors = a.contiguous(), b.contiguous(), a if hole is None else bytes_of(hole), out
    launch(_shifts, out.numel() // 2, 512, *tensors, *a.shape[1:], int(hole is not None), whole=True)
    return out


@kernel
def _trace(
    count: tl.int64, edges: Pointer, ridge: Pointer, grew: Pointer, height: tl.int32, width: tl.int32,
    sweeps: tl.int32, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    """Edges only grow, towards one end state, so threads need not wait for each other."""
    at, real = items(count, BLOCK)
    _, y, x = unravel(at, height, width)
    waiting = real & (tl.load(ridge + at) != 0) & (tl.load(edges + at) == 0)
    for _sweep in range(tl.where(tl.max(waiting.to(tl.int32)) > 0, sweeps, 0)):
        joined = tl.zeros([BLOCK], tl.uint8)
        for dy in tl.static_range(-1, 2):
            for dx in tl.static_range(-1, 2):
                inside = waiting & (y + dy >= 0) & (y + dy < height) & (x + dx >= 0) & (x + dx < width)
                joined |= tl.load(edges + at + dy * width + dx, mask=inside, other=0, volatile=True)
        tl.store(edges + at, joined, mask=joined != 0)
        tl.store(grew + 0 * at, joined, mask=joined != 0)
        waiting &= joined == 0


def trace_edges(strong: Tensor, ridge: Tensor) -> Tensor:
    edges, grew = strong.clone(memory_format=torch.contiguous_format), strong.new_empty(1)
    while True:
        tensors = bytes_of(edges), bytes_of(ridge), bytes_of(grew.zero_())
        launch(_trace, edges.numel(), THREADS, *tensors, *edges.shape[1:], _SWEEPS)
        if not grew.any():
            return edges


@kernel
def _match(
    count: tl.int64, edges: Pointer, truth: Pointer, boxes: Pointer, hole: Pointer, unused: Pointer, out: Pointer,
    rows: tl.int32, pitch: tl.int32, masked: tl.int32, once: tl.int32, offsets: tl.int32, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    """A program takes a frame. Each offset pairs pixels one to one, so only the offsets must run in order."""
    n = tl.program_id(0).to(tl.int64)
    height, width = tl.load(boxes + 4 * n + 2).to(tl.int32), tl.load(boxes + 4 * n + 3).to(tl.int32)
    frame = n * rows * pitch
    for turn in range(offsets):
        dy, dx = (turn // 3 * 2 + 1) % 3 - 1, (turn % 3 * 2 + 1) % 3 - 1
        for first in range(0, height * width, BLOCK):
            at = first + tl.arange(0, BLOCK)
            own, real = frame + at // width * pitch + at % width, at < height * width
            other = frame + (at // width - dy + height) % height * pitch + (at % width - dx + width) % width
            new = (tl.load(edges + own, real, 0) != 0) & (tl.load(out + own, real, 0) == 0)
            new &= tl.load(unused + other, new, 0) != 0
            tl.store(out + own, _RIGHT, mask=new)
            tl.store(unused + other, 0, mask=new & (once != 0))
        tl.debug_barrier()
    corner = tl.load(boxes + 4 * n) * pitch + tl.load(boxes + 4 * n + 1)
    for first in range(0, height * width, BLOCK):
        at = first + tl.arange(0, BLOCK)
        own, real = frame + at // width * pitch + at % width, at < height * width
        matched, true = tl.load(out + own, real, 0) != 0, tl.load(truth + own, real, 0) != 0
        missed = tl.where(once != 0, tl.load(unused + own, real, 0) != 0, true & ~matched)
        kind = tl.where(matched, _RIGHT, tl.load(edges + own, real, 0).to(tl.int32) * _INVENTED) + tl.where(
            missed, _LOST, 0
        )
        tl.store(out + own, kind * tl.load(hole + own + corner, real & (masked != 0), 1), mask=real)


def match_edges(edges: Tensor, truth: Tensor, boxes: Tensor, hole: Tensor | None, once: bool, local: bool) -> Tensor:
    out, true = edges.new_zeros(edges.shape, dtype=torch.uint8), bytes_of(truth)
    tensors = bytes_of(edges), true, boxes.contiguous(), true if hole is None else bytes_of(hole), true.clone(), out
    switches = int(hole is not None), int(once), 9 if local else 1
    launch(_match, len(out), 512, *tensors, *out.shape[1:], *switches, whole=True)
    return out
