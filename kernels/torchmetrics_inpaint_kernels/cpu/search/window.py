"""Exhaustive search in a window of the previous frame.

A tile of points is flattened into one long row, so that each offset costs a few vectorised passes whatever the
tile's shape.
"""

import numpy as np
import torch
from torch import Tensor

from ..compiling import helper, kernel
from ..image.convert import bytes_of
from ..runtime import Array, array, empty, run, unravel

_TILE_ROWS = 48
_OUTSIDE = 1 << 28


@helper
def _planar(frame: Array, top: int, left: int, rows: int, pitch: int, out: Array) -> None:
    for j in range(rows):
        row = frame[min(max(top + j, 0), frame.shape[0] - 1)]
        for i in range(pitch):
            pixel = row[min(max(left + i, 0), frame.shape[1] - 1)]
            for channel in range(3):
                out[channel, j * pitch + i] = pixel[channel]


@helper
def _sum_three(values: Array, step: int, count: int, out: Array) -> None:
    second, third = values[step:], values[2 * step :]
    for i in range(count):
        out[i] = values[i] + second[i] + third[i]


@helper
def _try_offset(
    here: Array, there: Array, shift: int, pitch: int, rank: int, first: int, last: int, work: Array
) -> None:
    """Keep this offset wherever it wins, in tile rows ``first`` to ``last``."""
    start, count = first * pitch, (last - first) * pitch - 8
    one, two, penalty, best, best_rank = work[0], work[1], work[2], work[3, start:], work[4, start:]
    r, g, b = here[0, start:], here[1, start:], here[2, start:]
    r2, g2, b2 = there[0, start + shift :], there[1, start + shift :], there[2, start + shift :]
    for i in range(count + 8 * pitch + 8):
        # A square fits 16 bits, where products are several times cheaper.
        dr, dg, db = r[i] - r2[i], g[i] - g2[i], b[i] - b2[i]
        one[i] = np.int32(np.uint16(dr * dr)) + np.int32(np.uint16(dg * dg)) + np.int32(np.uint16(db * db))
    _sum_three(one, pitch, count + 6 * pitch + 8, two)
    _sum_three(two, 3 * pitch, count + 8, one)
    _sum_three(one, 1, count + 6, two)
    own_rank = np.int32(rank)
    for i in range(count):
        ssd, held, held_rank = np.int32(two[i] + two[i + 3] + two[i + 6] + penalty[i]), best[i], best_rank[i]
        wins = (ssd < held) | ((ssd == held) & (own_rank < held_rank))
        best[i] = min(ssd, held)
        best_rank[i] = own_rank if wins else held_rank


@kernel
def _window(
    first_tile: int, last_tile: int, edges: Array, pixels: Array, points: Array, follows: Array, radius: int,
    ranks: Array, offsets: Array, out: Array, here: Array, reach: Array, there: Array, work: Array,
) -> None:  # fmt: skip
    height, width = pixels.shape[1] - 8, pixels.shape[2] - 12
    for tile in range(first_tile, last_tile):
        start, end = edges[tile], edges[tile + 1]
        n, top, left = unravel(points[start], height, width)
        bottom, right = top, left
        for i in range(start, end):
            _, y, x = unravel(points[i], height, width)
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = n, y, x, 0
            bottom, left, right = y + 1, min(left, x), max(right, x + 1)
        if follows[n]:
            rows, pitch = bottom - top, right - left + 8
            tall, wide = rows + 8 + 2 * radius, pitch + 2 * radius
            _planar(pixels[n], top, left, rows + 8, pitch, here)
            _planar(pixels[n - 1], top - radius, left - radius, tall, wide, reach)
            for i in range(rows * pitch):
                work[2, i], work[3, i], work[4, i] = 0, _OUTSIDE, 0
            for dx in range(max(-radius, 1 - right), min(radius, width - 1 - left) + 1):
                for channel in range(3):
                    for j in range(tall):
                        source, target = reach[channel, j * wide + dx + radius :], there[channel, j * pitch :]
                        for i in range(pitch):
                            target[i] = source[i]
                if left - radius < 0 or right + radius > width:
                    for j in range(rows):
                        for i in range(pitch):
                            work[2, j * pitch + i] = 0 if 0 <= left + i + dx < width else _OUTSIDE
                for dy in range(-radius, radius + 1):
                    first, last = max(0, -top - dy), min(rows, height - top - dy)
                    if first < last:
                        rank = ranks[dy + radius, dx + radius]
                        _try_offset(here, there, (dy + radius) * pitch, pitch, rank, first, last, work)
            for i in range(start, end):
                at = (out[i, 1] - top) * pitch + out[i, 2] - left
                out[i, 0], out[i, 3] = n - 1, work[3, at]
                out[i, 1] += offsets[work[4, at], 0]
                out[i, 2] += offsets[work[4, at], 1]


def _tile_edges(points: Array, height: int, width: int) -> Array:
    """Where each tile's points start. Threads take whole tiles, since a split one pays for its border twice."""
    edges = [0]
    while edges[-1] < len(points):
        n, top = divmod(int(points[edges[-1]]) // width, height)
        edges.append(int(points.searchsorted((n * height + min(top + _TILE_ROWS, height)) * width)))
    return np.array(edges)


def window_search(pixels: Tensor, points: Tensor, follows: Tensor, radius: int) -> Tensor:
    side = 2 * radius + 1
    offsets = np.indices((side, side)).reshape(2, -1).T - radius
    order = np.argsort((offsets**2).sum(1), kind="stable")
    ranks = np.argsort(order).reshape(side, side)
    out = empty((len(points), 4), torch.int32)
    arguments = array(pixels), array(points), bytes_of(follows), radius, ranks, np.ascontiguousarray(offsets[order])
    edges = _tile_edges(array(points), pixels.shape[1] - 8, pixels.shape[2] - 12)
    size = (min(_TILE_ROWS, pixels.shape[1]) + 8 + 2 * radius) * (pixels.shape[2] + 2 * radius)
    scratch = [((3, size), np.int16)] * 3 + [((5, size), np.int32)]
    run(_window, len(edges) - 1, edges, *arguments, out.numpy(), scratch=scratch)
    return out
