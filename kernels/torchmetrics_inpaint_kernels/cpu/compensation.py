"""Overlapped block motion compensation. A window is one flat row, so that each filter is one long loop."""

from typing import Any

import numpy as np
from torch import Tensor

from ..schedule import TAPS, lanczos_taps
from .runtime import Array, array, grain_for, helper, kernel, run


@helper
def _filter(values: Array, step: int, taps: Array, count: int, out: Array) -> None:
    a, b, c, d, e, f = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5]
    second, third, fourth, fifth, sixth = (
        values[step:],
        values[2 * step :],
        values[3 * step :],
        values[4 * step :],
        values[5 * step :],
    )
    for i in range(count):
        out[i] = (a * values[i] + b * second[i] + c * third[i]) + (d * fourth[i] + e * fifth[i] + f * sixth[i])


@helper
def _sample(plane: Array, y: int, x: int, taps: Array, pitch: int, count: int, work: Array, out: Array) -> None:
    (height, width), window = plane.shape, work[0]
    for j in range(pitch):
        row, at = plane[min(max(y + j, 0), height - 1)], np.uint64(j * pitch)
        if x >= 0 and x + pitch <= width:
            for i in range(np.uint64(pitch)):
                window[at + i] = row[np.uint64(x) + i]
        else:
            for i in range(pitch):
                window[j * pitch + i] = row[min(max(x + i, 0), width - 1)]
    _filter(window, pitch, taps[0], count + 32, work[1])
    _filter(work[1], 1, taps[1], count, out)


@helper
def _one_sided(
    top: int, left: int, dy: float, dx: float, size: Any, pitch: int, before: Array, after: Array, doubt: Array
) -> None:
    back_y, back_x, on_y, on_x = np.ceil(-dy - 0.5), np.ceil(-dx - 0.5), np.ceil(dy - 0.5), np.ceil(dx - 0.5)
    for j in range(pitch - TAPS + 1):
        rows = 0 <= top + j + back_y < size[0], 0 <= top + j + on_y < size[0]
        for i in range(pitch - TAPS + 1):
            has_before, has_after = (
                rows[0] & (0 <= left + i + back_x < size[1]),
                rows[1] & (0 <= left + i + on_x < size[1]),
            )
            if has_before != has_after:
                at = j * pitch + i
                before[at] = after[at] = before[at] if has_before else after[at]
                doubt[at] = 8


@helper
def _weigh(
    before: Array, after: Array, doubt: Array, ramps: Array, pitch: int, count: int, scale: Any, work: Array, out: Array
) -> None:
    squares, columns, centres = work[0], work[1], doubt[pitch + 1 :]
    for i in range(count):
        squares[i] = (after[i] - before[i]) ** 2
    below, last = squares[pitch:], squares[2 * pitch :]
    for i in range(count):
        columns[i] = squares[i] + below[i] + last[i]
    for i in range(count):
        out[i] = ramps[i] / (np.float32(1) + (columns[i] + columns[i + 1] + columns[i + 2]) * scale + centres[i])


@helper
def _add(values: Array, pitch: int, top: int, left: int, side: int, out: Array) -> None:
    first, last = max(left, 0), min(left + side, out.shape[1])
    for y in range(max(top, 0), min(top + side, out.shape[0])):
        target, at = out[y], np.uint64((y - top) * pitch + first - left)
        for i in range(np.uint64(max(last - first, 0))):
            target[np.uint64(first) + i] += values[at + i]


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
    side, block, pitch = len(ramp), len(ramp) // 2, len(ramp) + TAPS + 1
    count, scale = ((side + 2) * pitch + 31) // 32 * 32, np.float32(1 / (9 * tolerance**2) if tolerance else 0)
    ramps = np.zeros((pitch + 4, pitch), np.float32)
    ramps[:side, :side] = ramp.reshape(-1, 1) * ramp
    work = np.zeros((6, count + TAPS * pitch + 64), np.float32)
    before, after, doubt, weights, flat_ramps = work[2], work[3], work[4], work[5], ramps.ravel()
    inner_before, inner_after, products = before[pitch + 1 :], after[pitch + 1 :], work[0]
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
            dy, dx = vectors[n, j, i, 0], vectors[n, j, i, 1]
            near_edge = tolerance > 0 and (
                min(top, height - top - side) <= abs(dy) + 2 or min(left, width - left - side) <= abs(dx) + 2
            )
            for channel in range(channels):
                y, x = top - TAPS // 2, left - TAPS // 2
                _sample(
                    previous[n, channel],
                    y + int(np.floor(-dy)),
                    x + int(np.floor(-dx)),
                    taps[0, n, j, i],
                    pitch,
                    count,
                    work,
                    before,
                )
                _sample(
                    following[n, channel],
                    y + int(np.floor(dy)),
                    x + int(np.floor(dx)),
                    taps[1, n, j, i],
                    pitch,
                    count,
                    work,
                    after,
                )
                if near_edge:
                    _one_sided(top - 1, left - 1, dy, dx, (height, width), pitch, before, after, doubt)
                if channel == 0:
                    _weigh(before, after, doubt, flat_ramps, pitch, count, scale, work, weights)
                    _add(weights, pitch, top, left, side, sums[n, channels])
                for k in range(count):
                    products[k] = (inner_before[k] + inner_after[k]) * weights[k] * np.float32(0.5)
                _add(products, pitch, top, left, side, sums[n, channel])
            if near_edge:
                doubt[:] = 0


def compensate(
    previous: Tensor, following: Tensor, vectors: Tensor, ramp: Tensor, tolerance: float, sums: Tensor
) -> None:
    taps = np.stack([array(lanczos_taps(shifts - shifts.floor())) for shifts in (-vectors, vectors)])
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
