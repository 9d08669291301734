"""Overlapped block motion compensation. A window is one flat row, so that each filter is one long loop."""

from typing import Any

import numpy as np
from torch import Tensor

from ..schedule import FRACTIONS, TAPS, lanczos_taps
from .runtime import Array, array, grain_for, helper, kernel, run
from .simd import add_products_8, filter_8, prefetch

_AHEAD = 16  # A row of blocks reads more streams than the hardware prefetches.


@helper
def _six(table: Array, shift: float) -> Any:
    taps = table[int((shift - np.floor(shift)) * FRACTIONS + 0.5)]
    return taps[0], taps[1], taps[2], taps[3], taps[4], taps[5]


@helper
def _sample(
    plane: Array,
    top: int,
    left: int,
    dy: float,
    dx: float,
    taps: Array,
    pitch: int,
    count: int,
    work: Array,
    out: Array,
) -> None:
    (height, width), down, across, lines = plane.shape, _six(taps, dy), _six(taps, dx), work[1]
    y, x = top - TAPS // 2 + int(np.floor(dy)), left - TAPS // 2 + int(np.floor(dx))
    source, start, stride = plane, y * width + x, width
    if not (0 <= y < height - pitch + 2 and 0 <= x <= width - pitch):
        source, start, stride, window = work, 0, pitch, work[0]
        for j in range(pitch - 1):
            row = plane[min(max(y + j, 0), height - 1)]
            for i in range(pitch):
                window[np.uint64(j * pitch + i)] = row[np.uint64(min(max(x + i, 0), width - 1))]
    for j in range(pitch - 1):
        prefetch(plane, (y + j) * width + x + pitch + _AHEAD)
    for j in range(pitch - TAPS):
        for i in range(0, pitch, 8):
            filter_8(source, start + j * stride + i, stride, down, lines, j * pitch + i)
    for i in range(0, count, 8):
        filter_8(lines, i, 1, across, out, i)


@helper
def _one_sided(
    top: int, left: int, dy: float, dx: float, size: Any, pitch: int, before: Array, after: Array, doubt: Array
) -> None:
    back_y, back_x, on_y, on_x = np.ceil(-dy - 0.5), np.ceil(-dx - 0.5), np.ceil(dy - 0.5), np.ceil(dx - 0.5)
    for j in range(pitch - TAPS):
        rows = 0 <= top + j + back_y < size[0], 0 <= top + j + on_y < size[0]
        for i in range(pitch - TAPS):
            has_before, has_after = (
                rows[0] & (0 <= left + i + back_x < size[1]),
                rows[1] & (0 <= left + i + on_x < size[1]),
            )
            if has_before != has_after:
                at = j * pitch + i
                before[at] = after[at] = before[at] if has_before else after[at]
                doubt[at] = 8


@helper
def _weigh(doubt: Array, ramps: Array, pitch: int, count: int, scale: Any, work: Array, out: Array) -> None:
    """Rows 2 and 3 of ``work`` hold the two windows."""
    one, length = np.float32(1), work.shape[1]
    for i in range(0, count, 8):
        filter_8(work, 2 * length + i, length, (one, -one), work, i)
        filter_8(work, i, 0, (np.float32(0),), work, length + i)
        add_products_8(work, work, i, work, length + i)
    for i in range(0, count - 2 * pitch + 8, 8):
        filter_8(work, length + i, pitch, (one, one, one), work, i)
    for i in range(0, count - 2 * pitch, 8):
        filter_8(work, i, 1, (scale, scale, scale), work, length + i)
    mismatch, centres = work[1], doubt[pitch + 1 :]
    for i in range(count - 2 * pitch):
        out[i] = ramps[i] / (one + mismatch[i] + centres[i])


@helper
def _add(values: Array, weights: Array, pitch: int, top: int, left: int, side: int, out: Array) -> None:
    first, last = max(left, 0), min(left + side, out.shape[1])
    for y in range(max(top, 0), min(top + side, out.shape[0])):
        at, to = (y - top) * pitch - left, y * out.shape[1]
        prefetch(out, to + last + _AHEAD)
        for x in range(first, last - 7, 8):
            add_products_8(values, weights, at + x, out, to + x)
        for x in range(last - (last - first) % 8, last):
            out[y, x] += values[at + x] * weights[at + x]


@kernel
def _compensate(
    start: int,
    stop: int,
    previous: Array,
    following: Array,
    vectors: Array,
    taps: Array,
    ramp: Array,
    tolerance: float,
    parity: int,
    sums: Array,
) -> None:
    """Work items are every other row of blocks, whose windows do not overlap."""
    (_, channels, height, width), (_, rows, columns, _) = previous.shape, vectors.shape
    side, block, pitch = len(ramp), len(ramp) // 2, len(ramp) + TAPS + 2
    count, scale = (side + 2) * pitch, np.float32(1 / (9 * tolerance**2) if tolerance else 0)
    ramps = np.zeros((pitch + 4, pitch), np.float32)
    ramps[:side, :side] = ramp.reshape(-1, 1) * ramp
    work = np.zeros((6, count + TAPS * pitch + 64), np.float32)
    before, after, doubt, weights, flat_ramps = work[2], work[3], work[4], work[5], ramps.ravel()
    ones, half = np.ones(count, np.float32), np.float32(0.5)
    for item in range(start, stop):
        n, pair = divmod(item, (rows + 3) // 2)
        row = 2 * pair + parity - 1
        for column in range(-1, columns + 1 if row <= rows else -1):
            top, left, j, i = (
                row * block - block // 2,
                column * block - block // 2,
                min(max(row, 0), rows - 1),
                min(max(column, 0), columns - 1),
            )
            if top >= height or left >= width or min(top, left) + side <= 0:
                continue
            dy, dx = vectors[n, j, i, 0], vectors[n, j, i, 1]
            near_edge = tolerance > 0 and (
                min(top, height - top - side) <= abs(dy) + 2 or min(left, width - left - side) <= abs(dx) + 2
            )
            for channel in range(channels):
                _sample(previous[n, channel], top, left, -dy, -dx, taps, pitch, count, work, before)
                _sample(following[n, channel], top, left, dy, dx, taps, pitch, count, work, after)
                if near_edge:
                    _one_sided(top - 1, left - 1, dy, dx, (height, width), pitch, before, after, doubt)
                if channel == 0:
                    _weigh(doubt, flat_ramps, pitch, count, scale, work, weights)
                    _add(ones, weights, pitch, top, left, side, sums[n, channels])
                for k in range(0, side * pitch, 8):
                    filter_8(before, pitch + 1 + k, work.shape[1], (half, half), work, k)
                _add(work[0], weights, pitch, top, left, side, sums[n, channel])
            if near_edge:
                doubt[:] = 0


def compensate(
    previous: Tensor, following: Tensor, vectors: Tensor, ramp: Tensor, tolerance: float, sums: Tensor
) -> None:
    taps = array(lanczos_taps(sums.device))
    arguments = array(previous), array(following), array(vectors), taps, array(ramp), float(tolerance)
    for parity in (0, 1):
        run(
            _compensate,
            len(sums) * ((vectors.shape[1] + 3) // 2),
            *arguments,
            parity,
            sums.numpy(),
            grain=grain_for(8 * len(ramp) * sums.shape[3]),
        )
