"""Bilateral block matching."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .runtime import Array, array, grain_for, helper, kernel, run
from .simd import sad_8x8, sad_8x16

_FORBIDDEN = 1 << 30
_REMEMBERED = 64


@helper
def _half_way(a: Array, b: Array, c: Array, d: Array, count: int, out: Array) -> None:
    for x in range(count):
        total = np.int16(9 * (np.int16(b[x]) + np.int16(c[x])) - np.int16(a[x]) - np.int16(d[x]) + 8)
        out[x] = min(max(np.int16(total >> 4), np.int16(0)), np.int16(255))


@kernel
def _phases(start: int, stop: int, frames: Array, margin: int, out: Array) -> None:
    height, width = frames.shape[2:]
    _, phases, _, tall, wide = out.shape
    line = np.empty(wide + 3, np.uint8)
    for item in range(start, stop):
        n, channel = divmod(item, 3)
        for y in range(tall):
            row, inner, whole = (
                frames[n, channel, min(max(y - margin, 0), height - 1)],
                line[margin + 1 :],
                out[n, 0, channel, y],
            )
            line[: margin + 1], inner[width:] = row[0], row[width - 1]
            for x in range(width):
                inner[x] = row[x]
            for x in range(wide):
                whole[x] = line[x + 1]
            if phases > 1:
                _half_way(line, line[1:], line[2:], line[3:], wide, out[n, 1, channel, y])
        for phase in range(2, phases):
            plane = out[n, phase - 2, channel]
            for y in range(tall):
                below, last = plane[min(y + 1, tall - 1)], plane[min(y + 2, tall - 1)]
                _half_way(plane[max(y - 1, 0)], plane[y], below, last, wide, out[n, phase, channel, y])


def phase_planes(frames: Tensor, grid: Any) -> Tensor:
    size = [max(side, grid.window) + 2 * grid.margin for side in frames.shape[2:]]
    out = frames.new_empty((len(frames), grid.phases**2, 3, *size))
    run(_phases, 3 * len(frames), array(frames), grid.margin, out.numpy(), grain=grain_for(size[0] * size[1]))
    return out


@helper
def _error(previous: Array, following: Array, n: int, top: int, left: int, dy: int, dx: int, grid: Any) -> int:
    _, window, _, phases = grid
    tall, wide, half = previous.shape[3], previous.shape[4], phases >> 1
    y, x = top * phases, left * phases
    if (
        min(y - abs(dy), x - abs(dx)) < 0
        or y + abs(dy) > (tall - window) * phases
        or x + abs(dx) > (wide - window) * phases
    ):
        return _FORBIDDEN
    plane = ((n * phases + (dy & half)) * phases + (dx & half)) * 3 * tall
    a, b = (
        (plane + ((y - dy) >> half)) * wide + ((x - dx) >> half),
        (plane + ((y + dy) >> half)) * wide + ((x + dx) >> half),
    )
    total = 0
    for channel in range(3):
        sad = 0
        for j in range(channel * tall, channel * tall + window, 8):
            for i in range(j * wide, j * wide + window - 8, 16):
                sad += sad_8x16(previous, a + i, following, b + i, wide)
            if window & 8:
                sad += sad_8x8(previous, a + j * wide + window - 8, following, b + j * wide + window - 8, wide)
        total += sad << (channel > 0)
    return total


@helper
def _known_error(previous: Array, following: Array, place: Any, dy: int, dx: int, grid: Any, known: Array) -> int:
    """A block's candidates keep arriving at the same vectors, so its errors are remembered."""
    slot, key = np.uint64((dy & 7) * 8 + (dx & 7)), dy * 65536 + dx
    if known[slot, 0] != place[3] or known[slot, 1] != key:
        known[slot, 0], known[slot, 1] = place[3], key
        known[slot, 2] = _error(previous, following, place[0], place[1], place[2], dy, dx, grid)
    return int(known[slot, 2])


@kernel
def _descend(
    start: int,
    stop: int,
    previous: Array,
    following: Array,
    starts: Array,
    grid: Any,
    penalty: int,
    limit: int,
    out: Array,
) -> None:
    block, window, margin, _ = grid
    _, rows, columns, count, _ = starts.shape
    known = np.full((_REMEMBERED, 3), -1, np.int64)
    for item in range(start, stop):
        n, row = divmod(item, rows)
        top = min(max(row * block - (window - block) // 2, 0), previous.shape[3] - 2 * margin - window) + margin
        for column in range(columns):
            left = min(max(column * block - (window - block) // 2, 0), previous.shape[4] - 2 * margin - window) + margin
            place = n, top, left, item * columns + column
            for k in range(count):
                first_y = y = np.int64(starts[n, row, column, k, 0])
                first_x = x = np.int64(starts[n, row, column, k, 1])
                error = 0
                for _ in range(max(limit, 1)):
                    best, lowest = 0, 1 << 62
                    for step in range(5 if limit else 1):
                        dy, dx = y + (0, 0, 0, -1, 1)[step], x + (0, -1, 1, 0, 0)[step]
                        own = _known_error(previous, following, place, dy, dx, grid, known)
                        cost = own + penalty * (abs(dy - first_y) + abs(dx - first_x))
                        if cost < lowest:
                            best, lowest, error = step, cost, own
                    if not best:
                        break
                    y, x = y + (0, 0, 0, -1, 1)[best], x + (0, -1, 1, 0, 0)[best]
                out[n, row, column, k, 0], out[n, row, column, k, 1], out[n, row, column, k, 2] = y, x, error


def descend(previous: Tensor, following: Tensor, starts: Tensor, grid: Any, penalty: int, limit: int) -> Tensor:
    out = starts.new_empty((*starts.shape[:4], 3), dtype=torch.int32)
    arguments = array(previous), array(following), array(starts), tuple(grid), penalty, limit, out.numpy()
    run(_descend, len(out) * out.shape[1], *arguments, grain=grain_for(out.shape[2] * grid.window**2))
    return out
