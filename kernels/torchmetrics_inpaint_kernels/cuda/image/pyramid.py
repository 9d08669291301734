"""One step down the pyramid."""

import triton
import triton.language as tl
from torch import Tensor

from ...gradients import differentiable
from ..runtime import Block, Pointer, items, kernel, launch, mirror, unravel


@triton.jit
def _tap(number: Block) -> Block:
    return 6 - 2 * ((number == 1) + (number == 3)) - 5 * ((number == 0) + (number == 4))


@kernel
def _down(
    count: tl.int64, planes: Pointer, halved: Pointer, height: tl.int32, width: tl.int32, BACKWARD: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    """Backward, ``halved`` holds the upstream gradient, and ``planes`` receives the result."""
    at, real = items(count, BLOCK)
    n, y, x = unravel(at, (height + 1) // 2, (width + 1) // 2)
    total = tl.load(halved + at) / 256 if BACKWARD else tl.zeros([BLOCK], halved.dtype.element_ty)
    for j in tl.static_range(5):
        row = planes + (n * height + mirror(2 * y + j - 2, height)) * width
        for i in tl.static_range(5):
            source = row + mirror(2 * x + i - 2, width)
            if BACKWARD:
                tl.atomic_add(source, total * (_tap(j) * _tap(i)), mask=real & (total != 0), sem="relaxed")
            else:
                total += tl.load(source) * (_tap(j) * _tap(i))
    if not BACKWARD:
        tl.store(halved + at, total / 256, mask=real)


def pyr_down(planes: Tensor) -> Tensor:
    count, height, width = planes.shape

    def forward(planes: Tensor) -> Tensor:
        out = planes.new_empty((count, (height + 1) // 2, (width + 1) // 2))
        launch(_down, out.numel(), 512, planes.contiguous(), out, height, width, BACKWARD=False)
        return out

    def backward(upstream: Tensor, _: object, planes: Tensor) -> list[Tensor]:
        out = planes.new_zeros(planes.shape)
        launch(_down, upstream.numel(), 512, out, upstream.contiguous(), height, width, BACKWARD=True)
        return [out]

    return differentiable(forward, backward, planes)


@kernel
def _down_pixels(
    count: tl.int64, pixels: Pointer, out: Pointer, height: tl.int32, width: tl.int32, BLOCK: tl.constexpr
) -> None:
    at, real = items(count, BLOCK)
    rows, columns = (height + 1) // 2, (width + 1) // 2
    n, padded_y, padded_x = unravel(at // 3, rows + 8, columns + 12)
    top, left = 2 * mirror(padded_y - 4, rows) + 2, 2 * mirror(padded_x - 4, columns) + 2
    corner = pixels + ((n * (height + 8) + top) * (width + 12) + left) * 3 + at % 3
    total = tl.full([BLOCK], 128, tl.int32)
    for j in tl.static_range(5):
        for i in tl.static_range(5):
            total += tl.load(corner + (j * (width + 12) + i) * 3).to(tl.int32) * (_tap(j) * _tap(i))
    tl.store(out + at, (total >> 8).to(tl.uint8), mask=real)


def pyr_down_pixels(pixels: Tensor) -> Tensor:
    height, width = pixels.shape[1] - 8, pixels.shape[2] - 12
    out = pixels.new_empty((len(pixels), (height + 1) // 2 + 8, (width + 1) // 2 + 12, 3))
    launch(_down_pixels, out.numel(), 512, pixels.contiguous(), out, height, width)
    return out
