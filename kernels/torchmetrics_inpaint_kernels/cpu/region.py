"""The region's points, and sums over them."""

import numpy as np
import torch
from torch import Tensor

from ..gradients import differentiable
from .convert import any_set, bytes_of
from .runtime import Array, array, empty, grain_for, helper, kernel, run


@helper
def _span(row: Array) -> tuple[int, int]:
    """The first column that is set and the one after the last, to the nearest 32."""
    left, right = 0, len(row)
    if not any_set(row):
        return right, left
    while not any_set(row[left : left + 32]):
        left += 32
    while not any_set(row[max(right - 32, 0) : right]):
        right -= 32
    return left, right


@helper
def _grow_row(hole: Array, spans: Array, y: int, radius: int, line: Array, grown: Array) -> tuple[int, int]:
    """Dilate one row into ``grown``, and return the column at which that starts and its length."""
    rows, left, right = range(max(y - radius, 0), min(y + radius + 1, len(hole))), hole.shape[1], 0
    for near in rows:
        left, right = min(left, spans[near, 0]), max(right, spans[near, 1])
    if left >= right:
        return 0, 0
    start = max(left - radius, 0)
    length, inner = min(right + radius, hole.shape[1]) - start, line[radius + left - start :]
    for x in range(length + 2 * radius):
        line[x] = grown[x] = 0
    for near in rows:
        row = hole[near, left:]
        for x in range(right - left):
            inner[x] |= row[x]
    for shift in range(2 * radius + 1):
        row = line[shift:]
        for x in range(length):
            grown[x] |= row[x]
    return start, length


@helper
def _list_row(grown: Array, length: int, first: int, out: Array) -> int:
    """Count the pixels that are set and, if there is room, list them."""
    count = 0
    for x in range(length):
        count += grown[x] != 0
    if len(out) and count == length:
        for x in range(length):
            out[x] = first + x
    elif len(out):
        listed = 0
        for x in range(length):
            if grown[x]:
                out[np.uint64(listed)] = first + x
                listed += 1
    return count


@kernel
def _region(start: int, stop: int, hole: Array, radius: int, counts: Array, ends: Array, points: Array) -> None:
    """Count each frame's points or, once ``points`` has room, list them."""
    _, height, width = hole.shape
    spans = np.empty((height, 2), np.int64)
    line, grown = np.empty(width + 2 * radius, np.uint8), np.empty(width + 2 * radius, np.uint8)
    for n in range(start, stop):
        frame, first = hole[n], ends[n] - counts[n] if len(points) else 0
        for y in range(height):
            spans[y, 0], spans[y, 1] = _span(frame[y])
        count = 0
        for y in range(height):
            left, length = _grow_row(frame, spans, y, radius, line, grown)
            if length:
                count += _list_row(grown, length, (n * height + y) * width + left, points[first + count :])
        counts[n] = count


def region_points(hole: Tensor, radius: int) -> Tensor:
    mask, counts = bytes_of(hole), np.empty(len(hole), np.int64)
    grain = grain_for(hole[0].numel() // 2)
    run(_region, len(hole), mask, radius, counts, counts, counts[:0], grain=grain)
    points = empty((int(counts.sum()),), torch.int64)
    if len(points):
        run(_region, len(hole), mask, radius, counts, counts.cumsum(), points.numpy(), grain=grain)
    return points


def _starts(points: Tensor, shape: tuple[int, int, int]) -> Array:
    return np.searchsorted(array(points), np.arange(shape[0] + 1) * (shape[1] * shape[2]))


def frame_counts(points: Tensor, shape: tuple[int, int, int]) -> Tensor:
    return torch.from_numpy(np.diff(_starts(points, shape)))


@kernel
def _slots(start: int, stop: int, points: Array, starts: Array, area: int, out: Array) -> None:
    out[start * area : stop * area] = -1
    for i in range(starts[start], starts[stop]):
        out[points[i]] = i


def slot_map(points: Tensor, shape: tuple[int, int, int]) -> Tensor:
    out, area = empty(shape, torch.int32), shape[1] * shape[2]
    run(_slots, shape[0], array(points), _starts(points, shape), area, out.numpy().ravel(), grain=grain_for(area))
    return out


@kernel
def _sums(start: int, stop: int, values: Array, starts: Array, out: Array) -> None:
    for n in range(start, stop):
        total = 0.0
        for value in values[starts[n] : starts[n + 1]]:
            total += value
        out[n] = total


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
