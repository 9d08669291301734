"""The region's points, and sums over them."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...gradients import differentiable
from ..compiling import helper, kernel
from ..runtime import Array, array, empty, grain_for, run
from ..vectors.simd import count_bits, nonzero_bits
from .convert import any_set, bytes_of

_ONE = np.uint64(1)


@helper
def _pack(frame: Array, words: Array) -> tuple[int, int]:
    """Fill columns of 64 pixels a word, between two empty ones. Returns the range of rows that have any."""
    (height, width), top, bottom = frame.shape, len(frame), 0
    for y in range(height):
        found = np.uint64(0)
        for i in range(len(words) - 2):
            word, at = np.uint64(0), y * width + 64 * i
            if at + 64 <= frame.size:
                word = nonzero_bits(frame, at) & _first_bits(width - 64 * i)
            else:
                for x in range(64 * i, width):
                    word |= np.uint64(frame[y, x] != 0) << np.uint64(x - 64 * i)
            words[i + 1, y], found = word, found | word
        top, bottom = (min(top, y), y + 1) if found else (top, bottom)
    return top, bottom


@helper
def _first_bits(count: int) -> Any:
    return ~np.uint64(0) >> np.uint64(max(64 - count, 0))


@helper
def _grow_column(words: Array, top: int, bottom: int, radius: int, kept: Any, line: Array, out: Array) -> int:
    """Dilate the middle one of three columns by less than a word, and count its pixels."""
    before, own, after, wide, count = words[0, top:], words[1, top:], words[2, top:], line[: bottom - top], 0
    for y in range(len(wide)):
        wide[y] = 0
    for shift in range(radius + 1):
        by, rest = np.uint64(shift), np.uint64(63 - shift)
        for y in range(len(wide)):
            wide[y] |= (
                (own[y] << by) | (before[y] >> _ONE >> rest) | (own[y] >> by) | (after[y] << _ONE << rest)
            ) & kept
    for shift in range(-radius, radius + 1):
        first = max(top + shift, 0)
        source, target = wide[first - top - shift :], out[first:]
        for y in range(min(bottom + shift, len(out)) - first):
            target[y] |= source[y]
    for word in out[max(top - radius, 0) : bottom + radius]:
        count += count_bits(word)
    return count


@kernel
def _grow(
    start: int, stop: int, hole: Array, radius: int, out: Array, counts: Array, words: Array, line: Array
) -> None:
    columns = out.shape[1]
    for n in range(start, stop):
        top, bottom = _pack(hole[n], words)
        for i in range(columns if top < bottom else 0):
            counts[n] += _grow_column(
                words[i:], top, bottom, radius, _first_bits(hole.shape[2] - 64 * i), line, out[n, i]
            )


@kernel
def _list(start: int, stop: int, words: Array, width: int, starts: Array, points: Array) -> None:
    at, (_, columns, height) = np.uint64(starts[start]), words.shape
    for n in range(start, stop):
        for y in range(height):
            for i in range(columns):
                word, first = words[n, i, y], (n * height + y) * width + 64 * i
                if word == ~np.uint64(0):
                    for x in range(64):
                        points[at + np.uint64(x)] = first + x
                    at, word = at + np.uint64(64), np.uint64(0)
                while word:
                    points[at] = first + count_bits(~word & (word - _ONE))
                    at, word = at + _ONE, word & (word - _ONE)


def region_points(hole: Tensor, radius: int) -> Tensor:
    (count, height, width), grain = hole.shape, grain_for(hole[0].numel() // 16)
    grown, counts = np.zeros((count, -(-width // 64), height), np.uint64), np.zeros(count + 1, np.int64)
    scratch = ((grown.shape[1] + 2, height), np.uint64), (height, np.uint64)
    run(_grow, count, bytes_of(hole), radius, grown, counts[1:], grain=grain, scratch=scratch)
    points = empty((int(counts.sum()),), torch.int64)
    run(_list, count, grown, width, counts.cumsum(), points.numpy(), grain=grain)
    return points


def _starts(points: Tensor, shape: tuple[int, int, int]) -> Array:
    return np.searchsorted(array(points), np.arange(shape[0] + 1) * (shape[1] * shape[2]))


def frame_counts(points: Tensor, shape: tuple[int, int, int]) -> Tensor:
    return torch.from_numpy(np.diff(_starts(points, shape)))


@kernel
def _sums(start: int, stop: int, values: Array, starts: Array, out: Array) -> None:
    for n in range(start, stop):
        frame, a, b, c, d = values[starts[n] : starts[n + 1]], 0.0, 0.0, 0.0, 0.0
        for i in range(len(frame) // 4):  # Four sums, so that no addition waits for the last.
            a, b, c, d = a + frame[4 * i], b + frame[4 * i + 1], c + frame[4 * i + 2], d + frame[4 * i + 3]
        for value in frame[len(frame) // 4 * 4 :]:
            a += value
        out[n] = (a + b) + (c + d)


def frame_sums(values: Tensor, points: Tensor, shape: tuple[int, int, int]) -> Tensor:
    starts = _starts(points, shape)

    def forward(values: Tensor) -> Tensor:
        out = values.new_empty(shape[0])
        run(_sums, shape[0], array(values), starts, out.numpy(), grain=grain_for(len(values) // shape[0]))
        return out

    return differentiable(forward, lambda up, *_: [torch.from_numpy(np.repeat(array(up), np.diff(starts)))], values)


def hole_areas(hole: Tensor) -> Tensor:
    return torch.tensor([np.count_nonzero(frame) for frame in array(hole)], device="cpu")


@kernel
def _cross(start: int, stop: int, mask: Array, steps: int, out: Array) -> None:
    _, height, width = mask.shape
    for n in range(start, stop):
        out[n] = 0
        for y in range(height):
            if not any_set(mask[n, y]):
                continue
            for near in range(max(y - steps, 0), min(y + steps + 1, height)):
                reach = min(steps - abs(near - y), width - 1)
                for shift in range(-reach, reach + 1):
                    source, target = mask[n, y, max(-shift, 0) :], out[n, near, max(shift, 0) :]
                    for x in range(width - abs(shift)):
                        target[x] |= source[x]


def dilate_cross(mask: Tensor, steps: int) -> Tensor:
    out = mask.new_empty(mask.shape)
    planes = (-1, *mask.shape[-2:])
    source, target = bytes_of(mask).reshape(planes), out.view(torch.uint8).numpy().reshape(planes)
    run(_cross, len(source), source, steps, target, grain=grain_for(source[0].size))
    return out


def scatter(values: Tensor, points: Tensor, shape: tuple[int, int, int], fill: float = 0) -> Tensor:
    def forward(values: Tensor) -> Tensor:
        out = np.full(shape, fill, array(values).dtype)
        out.ravel()[array(points)] = array(values)
        return torch.from_numpy(out)

    return differentiable(forward, lambda upstream, *_: [upstream.flatten()[points]], values)
