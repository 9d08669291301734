"""Thumbnails, and error surfaces of blocks."""

import functools

import numpy as np
import torch
from torch import Tensor

from .runtime import Array, array, grain_for, kernel, run


@kernel
def _thumbnails(start: int, stop: int, frames: Array, rows: Array, columns: Array, out: Array) -> None:
    sums = np.empty(frames.shape[3], np.uint16)
    for item in range(start, stop):
        n, channel = divmod(item, frames.shape[1])
        for y in range(out.shape[2]):
            a, b = frames[n, channel, rows[4 * y]], frames[n, channel, rows[4 * y + 1]]
            c, d = frames[n, channel, rows[4 * y + 2]], frames[n, channel, rows[4 * y + 3]]
            for x in range(len(sums)):
                sums[x] = a[x] + b[x] + c[x] + d[x]
            for x in range(out.shape[3]):
                total = 8
                for i in range(4 * x, 4 * x + 4):
                    total += sums[np.uint64(columns[i])]
                out[n, channel, y, x] = total >> 4


def thumbnails(frames: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
    out = frames.new_empty((*frames.shape[:2], len(rows) // 4, len(columns) // 4))
    run(_thumbnails, len(out) * out.shape[1], array(frames), array(rows), array(columns), out.numpy(), grain=8)
    return out


@functools.partial(kernel, fastmath={"contract"})  # The sums are small integers, so fusing changes none.
def _block_errors(
    start: int, stop: int, a: Array, b: Array, corners: Array, guesses: Array, side: int, out: Array
) -> None:
    """The area is one flat row, so that each pixel of the block meets all its offsets in one vectorised loop."""
    (_, height, width), count = a.shape, out.shape[2]
    pitch = side + count - 1
    length = (count * pitch + 31) // 32 * 32
    area, sums = np.zeros(side * pitch + length, np.float32), np.empty(length, np.float32)
    own = np.empty(side, np.float32)
    for item in range(start, stop):
        n, k = divmod(item, len(corners))
        top, left = corners[k, 0] + guesses[n, k, 0] - count // 2, corners[k, 1] + guesses[n, k, 1] - count // 2
        for j in range(pitch):
            row = b[n, min(max(top + j, 0), height - 1)]
            for i in range(pitch):
                area[j * pitch + i] = row[np.uint64(min(max(left + i, 0), width - 1))]
        sums[:] = 0
        for j in range(side):
            for i in range(side):
                own[i] = a[n, min(max(corners[k, 0] + j, 0), height - 1), min(max(corners[k, 1] + i, 0), width - 1)]
            for i in range(0, side, 4):
                shifted, p, q, r, s = area[j * pitch + i :], own[i], own[i + 1], own[i + 2], own[i + 3]
                for x in range(length):
                    near = sums[x] + (shifted[x] - p) ** 2 + (shifted[x + 1] - q) ** 2
                    sums[x] = near + (shifted[x + 2] - r) ** 2 + (shifted[x + 3] - s) ** 2
        for dy in range(count):
            for dx in range(count):
                out[n, k, dy, dx] = sums[dy * pitch + dx] * np.float32(1 / side**2)


def block_errors(a: Tensor, b: Tensor, corners: Tensor, guesses: Tensor, side: int, radius: int) -> Tensor:
    out = a.new_empty((*guesses.shape[:2], 2 * radius + 1, 2 * radius + 1), dtype=torch.float32)
    arguments = array(a), array(b), array(corners), array(guesses), side, out.numpy()
    run(_block_errors, len(a) * len(corners), *arguments, grain=grain_for((side * radius) ** 2))
    return out
