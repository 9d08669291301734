"""PatchMatch rounds.

Candidates are listed and prefetched for a few points before any is measured, because a far patch costs a trip to
memory. Most are then rejected on three of their nine rows.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..schedule import EMPTY, GROUP, LOOKUPS, PLACE_BITS, TABLES
from .convert import bytes_of
from .patch_index import cell, mix, patch_offset
from .runtime import Array, array, helper, kernel, mirror, run, unravel
from .simd import prefetch, ssd_3_rows_of_9, ssd_5x5, ssd_5x5_textured, ssd_6_rows_of_9

_BATCH = 4
_CANDIDATES = 12 + LOOKUPS
_UNMATCHED = np.iinfo(np.int32).max
_NO_SLOTS, _NO_FIELD = np.zeros((0, 0, 0), np.int32), np.zeros((0, 4), np.int32)
_NO_LOOKUP = np.zeros((0, 8), np.int32), np.zeros((0, 0, 0), np.int64)


@helper
def flat_ssd(query: Array, at: int, reference: Array, to: int, stride: int, limit: int) -> Any:
    """The SSD of two 9x9 patches, or any value from ``limit`` up if it is at least that."""
    ssd = ssd_3_rows_of_9(query, at, reference, to, stride)
    if ssd < limit:
        ssd += ssd_6_rows_of_9(query, at, reference, to, stride)
    return ssd


@helper
def _volume_ssd(query: Array, reference: Array, place: Any, match: Any, space: Any, limit: int) -> int:
    (n, y, x), (m, v, u) = place, match
    time, then, stride = n % space[0], m % space[1], query.shape[2] * query.shape[3]
    ssd = 0
    for step in range(-2, 3):
        at = patch_offset(query.shape, n - time + mirror(time + step, space[0]), y + 2, x + 2)
        to = patch_offset(reference.shape, m - then + mirror(then + step, space[1]), v + 2, u + 2)
        if query.shape[3] == 3:
            ssd += ssd_5x5(query, at, reference, to, stride)
        else:
            ssd += ssd_5x5_textured(query, at, reference, to, stride)
        if ssd >= limit:
            break
    return ssd


@helper
def _bounds(place: Any, clip: int, height: int, width: int, space: Any) -> Any:
    """The least and greatest frame, row and column that a match may have."""
    (n, y, x), radius = place, space[3]
    if radius:
        before = max(n - 1, 0)
        rows = max(y - radius, 0), min(y + radius, height - 1)
        return before, before, rows[0], rows[1], max(x - radius, 0), min(x + radius, width - 1)
    return clip * space[1], (clip + 1) * space[1] - 1, 0, height - 1, 0, width - 1


@helper
def _offer(listed: Array, count: int, reference: Array, bounds: Any, held: int, m: int, v: int, u: int) -> int:
    """Append a candidate unless it is the match already held. Written without a branch, which would be a coin toss."""
    m, v, u = min(max(m, bounds[0]), bounds[1]), min(max(v, bounds[2]), bounds[3]), min(max(u, bounds[4]), bounds[5])
    offset = patch_offset(reference.shape, m, v, u)
    row = np.uint64(count)
    listed[row, 0], listed[row, 1], listed[row, 2], listed[row, 3] = m, v, u, offset
    return count + (offset != held)


@helper
def _measure(query: Array, reference: Array, place: Any, listed: Array, count: int, space: Any, out: Array) -> None:
    at, stride = patch_offset(query.shape, place[0], place[1], place[2]), 3 * query.shape[2]
    best, winner = np.int64(out[3]), -1
    for k in range(count):
        if space[4]:
            ssd = _volume_ssd(query, reference, place, (listed[k, 0], listed[k, 1], listed[k, 2]), space, best)
        else:
            ssd = flat_ssd(query, at, reference, listed[k, 3], stride, best)
        if ssd < best:
            best, winner = ssd, k
    if winner >= 0:
        out[0], out[1], out[2], out[3] = listed[winner, 0], listed[winner, 1], listed[winner, 2], best


@kernel
def _start(
    start: int, stop: int, query: Array, reference: Array, points: Array, slots: Array, parents: Array, follows: Array,
    space: Any, out: Array,
) -> None:  # fmt: skip
    height, width = query.shape[1] - 8, query.shape[2] - 12
    listed = np.empty((2, 4), np.int64)
    for i in range(start, stop):
        n, y, x = place = unravel(points[i], height, width)
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = n, y, x, 0
        if space[3] and not follows[n]:
            continue
        clip, time = divmod(n, space[0])
        bounds = _bounds(place, clip, height, width, space)
        count = _offer(listed, np.int64(0), reference, bounds, np.int64(-1), clip * space[1] + time + space[2], y, x)
        if len(parents):
            j = slots[n, y // 2, x // 2]
            v, u = 2 * parents[j, 1] + y % 2, 2 * parents[j, 2] + x % 2
            count = _offer(listed, count, reference, bounds, listed[0, 3], np.int64(parents[j, 0]), v, u)
        out[i, 3] = _UNMATCHED
        _measure(query, reference, place, listed, count, space, out[i])


def start_field(
    query: Tensor, reference: Tensor, points: Tensor, coarse: tuple[Tensor, Tensor] | None, follows: Tensor, space: Any
) -> Tensor:
    out = torch.empty((len(points), 4), dtype=torch.int32, device="cpu")
    parents = (_NO_SLOTS, _NO_FIELD) if coarse is None else map(array, coarse)
    arguments = array(query), array(reference), array(points), *parents, bytes_of(follows), tuple(map(int, space))
    run(_start, len(points), *arguments, out.numpy(), grain=1000)
    return out


@helper
def _spread(bits: int, radius: int) -> int:
    return (((bits & 1023) * (2 * radius + 1)) >> 10) - radius


@helper
def _list_near(
    place: Any, time: int, bounds: Any, match: Any, base: int, reference: Array, slots: Array, field: Array, number: int,
    jump: int, space: Any, listed: Array,
) -> int:  # fmt: skip
    """List the candidates of propagation and random search."""
    (n, y, x), (m, v, u), (_, height, width) = place, match, slots.shape
    held, count, in_group = patch_offset(reference.shape, m, v, u), np.int64(0), (time + space[2]) % GROUP
    earliest = 0 if space[3] or time == 0 or in_group == 0 else -1
    latest = 0 if space[3] or time == space[0] - 1 or in_group == GROUP - 1 else 1
    for k in range(8):
        if k < 6:
            sign = 1 - 2 * (k & 1)
            dt, dy, dx = sign * (k >> 2), sign * jump * (k >> 1 == 1), sign * jump * (k < 2)
            et, ey, ex = -dt * (number & 1), 0, 0
        else:
            step, nudge = mix(base + k - 5), mix(base + k - 3)
            dt, dy, dx = _spread(step, 1), _spread(step >> 10, 1), _spread(step >> 20, 1)
            et, ey, ex = _spread(nudge, 1), _spread(nudge >> 10, 1), _spread(nudge >> 20, 1)
        if (earliest <= dt) & (dt <= latest) & (0 <= y + dy) & (y + dy < height) & (0 <= x + dx) & (x + dx < width):
            slot = slots[np.uint64(n + dt), np.uint64(y + dy), np.uint64(x + dx)]
            if slot >= 0:
                j = np.uint64(slot)
                near = field[j, 0] + et, field[j, 1] - dy + ey, field[j, 2] - dx + ex
                count = _offer(listed, count, reference, bounds, held, *near)
    bits = mix(base + 5)
    count = _offer(listed, count, reference, bounds, held, m, v + _spread(bits, 1), u + _spread(bits >> 10, 1))
    bits = mix(base + 6)
    then = m + ((bits >> 20) & 1) * 2 - 1
    count = _offer(listed, count, reference, bounds, held, then, v + _spread(bits, 1), u + _spread(bits >> 10, 1))
    bits = mix(base + 7)
    then = m + _spread(bits >> 20, 4)
    count = _offer(listed, count, reference, bounds, held, then, v + _spread(bits, 2), u + _spread(bits >> 10, 2))
    bits = mix(base + 8)
    then, reach = m + _spread(bits >> 19, 8), max((space[3] if space[3] else width) >> ((bits >> 29) % 6), 2)
    return _offer(
        listed, count, reference, bounds, held, then, v + _spread(bits, reach), u + _spread(bits >> 10, reach)
    )


@helper
def _round_range(
    start: int, stop: int, query: Array, reference: Array, points: Array, slots: Array, field: Array, features: Array,
    index: Array, salt: int, number: int, jump: int, space: Any, state: Array, listed: Array, out: Array,
) -> None:  # fmt: skip
    _, height, width = slots.shape
    stride, size = reference.shape[2] * reference.shape[3], index.shape[2]
    lookups = LOOKUPS if len(index) else 0
    for first in range(start, stop, _BATCH):
        batch = min(_BATCH, stop - first)
        for b in range(batch):
            i = np.uint64(first + b)
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = field[i, 0], field[i, 1], field[i, 2], field[i, 3]
            if field[i, 3] == 0:
                continue
            n, y, x = place = unravel(points[i], height, width)
            clip = np.int64(np.uint32(n) // np.uint32(space[0]))
            time = n - clip * space[0]
            base = mix(mix(salt + time + space[2]) + y * width + x)
            for turn in range(lookups):
                table = (number * LOOKUPS + turn) % TABLES
                state[b, 5 + turn] = cell(features, i, table, mix(base + 9 + turn), True) & (size - 1)
                prefetch(index, (clip * TABLES + table) * size + state[b, 5 + turn])
            match = np.int64(field[i, 0]), np.int64(field[i, 1]), np.int64(field[i, 2])
            bounds = _bounds(place, clip, height, width, space)
            count = _list_near(
                place, time, bounds, match, base, reference, slots, field, number, jump, space, listed[b]
            )
            state[b, 0], state[b, 1], state[b, 2], state[b, 3], state[b, 4] = n, y, x, clip, count
        for b in range(batch):
            i = np.uint64(first + b)
            if field[i, 3] == 0:
                continue
            clip, count = state[b, 3], state[b, 4]
            bounds = _bounds((state[b, 0], state[b, 1], state[b, 2]), clip, height, width, space)
            held, far = patch_offset(reference.shape, field[i, 0], field[i, 1], field[i, 2]), max(count - 2, 0)
            for turn in range(lookups):
                entry = index[clip, (number * LOOKUPS + turn) % TABLES, state[b, 5 + turn]]
                m, v, u = unravel(entry & ((1 << PLACE_BITS) - 1), height, width)
                offered = _offer(listed[b], count, reference, bounds, held, clip * space[1] + m, v, u)
                count = offered if entry < EMPTY else count
            state[b, 4] = count
            for k in range(far, count):
                for row in range(3):
                    prefetch(reference, listed[b, k, 3] + 4 * row * stride + 13)
        for b in range(batch):
            if field[first + b, 3]:
                place = state[b, 0], state[b, 1], state[b, 2]
                _measure(query, reference, place, listed[b], state[b, 4], space, out[first + b])


@kernel
def _round(
    start: int, stop: int, query: Array, reference: Array, points: Array, slots: Array, field: Array, features: Array,
    index: Array, salt: int, number: int, jump: int, space: Any, out: Array,
) -> None:  # fmt: skip
    state, listed = np.empty((_BATCH, 5 + LOOKUPS), np.int64), np.empty((_BATCH, _CANDIDATES, 4), np.int64)
    _round_range(
        start,
        stop,
        query,
        reference,
        points,
        slots,
        field,
        features,
        index,
        salt,
        number,
        jump,
        space,
        state,
        listed,
        out,
    )


def match_round(
    query: Tensor,
    reference: Tensor,
    points: Tensor,
    slots: Tensor,
    field: Tensor,
    lookup: tuple[Tensor, Tensor] | None,
    salt: int,
    number: int,
    jump: int,
    space: Any,
) -> Tensor:
    out = torch.empty_like(field)
    arrays = *map(array, (query, reference, points, slots, field)), *(map(array, lookup) if lookup else _NO_LOOKUP)
    run(_round, len(points), *arrays, salt, number, jump, tuple(map(int, space)), out.numpy(), grain=200)
    return out
