"""PatchMatch rounds for both kinds of patch.

A program takes a few points through all their candidates. A lane holds one byte of the patch, so neighbouring lanes
read neighbouring bytes, and candidates that cannot win are masked out before they cost a read.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from ... import schedule
from ...schedule import Round, device_table, place_bits
from ..runtime import Block, Pointer, items, kernel, launch, mirror, unravel

_GROUP, _MIX, _WIDE = tl.constexpr(schedule.GROUP), tl.constexpr(schedule.MIX), tl.constexpr(schedule.WIDE)
_TABLES, _BANDS = tl.constexpr(schedule.TABLES), tl.constexpr(len(schedule.SSD_BANDS))
_PLACE_BITS, _EMPTY = tl.constexpr(schedule.PLACE_BITS), tl.constexpr(schedule.EMPTY)
_MOVE_FIELDS = tl.constexpr(len(schedule.Move._fields))
_CONSTANTS = (*schedule.CELL_PRIMES, *schedule.SSD_BANDS, *(value for grid in schedule.GRIDS for value in grid))


@triton.jit
def _mix(value: Block) -> Block:
    bits = value.to(tl.uint32)
    bits = (bits ^ (bits >> 16)) * _MIX
    bits = (bits ^ (bits >> 16)) * _MIX
    return (bits ^ (bits >> 16)).to(tl.int64)


@triton.jit
def _shake(bits: Block, radius: Block) -> Block:
    return (((bits & 1023) * (2 * radius + 1)) >> 10) - radius


@triton.jit
def _clamp(value: Block, least: Block, greatest: Block) -> Block:
    return tl.minimum(tl.maximum(value, least), greatest)


@triton.jit
def _moved(
    move: Pointer, bits: Block, n: Block, y: Block, x: Block, slots: Pointer, field: Pointer, fresh: Pointer,
    height: Block, width: Block, length: Block, first: Block, radius: Block, SPREADING: tl.constexpr,
) -> Block:  # fmt: skip
    own, shared, wander, time = _mix(bits), _mix(bits + 1), tl.load(move + 3), n % length
    dt = tl.load(move) + _shake(shared >> 20, wander)
    dy, dx = tl.load(move + 1) + _shake(shared, wander), tl.load(move + 2) + _shake(shared >> 10, wander)
    together = (
        (radius == 0)
        & (time + dt >= 0)
        & (time + dt < length)
        & ((time + dt + first) // _GROUP == (time + first) // _GROUP)
    )
    exists = ((dt == 0) | together) & (y + dy >= 0) & (y + dy < height) & (x + dx >= 0) & (x + dx < width)
    slot = tl.load(slots + ((n + dt) * height + y + dy) * width + x + dx, mask=exists, other=-1).to(tl.int64)
    exists = slot >= 0
    if SPREADING:
        exists = tl.load(fresh + slot, mask=exists, other=0) != 0
    reach = tl.maximum(tl.where(radius > 0, radius, width) >> (((shared >> 26) * 6) >> 6), 2)
    wide = tl.load(move + 6) == _WIDE
    m = tl.load(field + 4 * slot, mask=exists, other=0) + tl.load(move + 4) + _shake(own >> 20, tl.load(move + 5))
    v = tl.load(field + 4 * slot + 1, mask=exists, other=0) - dy + _shake(own, tl.where(wide, reach, tl.load(move + 6)))
    u = (
        tl.load(field + 4 * slot + 2, mask=exists, other=0)
        - dx
        + _shake(own >> 10, tl.where(wide, reach, tl.load(move + 7)))
    )
    return m, v, u, exists


@triton.jit
def _looked_up(
    table: Block, jitter: Block, at: Block, clip: Block, features: Pointer, index: Pointer, constants: Pointer,
    size: Block, row_bits: Block, column_bits: Block,
) -> Block:  # fmt: skip
    axes, grid = tl.arange(0, 8)[None, :], (constants + 8 + _BANDS + 3 * table)[:, None]
    shift = tl.load(grid)
    moved = ((2 * ((jitter[:, None] >> (4 * axes)) & 15) - 15) << shift) >> 5
    position = (tl.load(features + 8 * at[:, None] + axes) + tl.load(grid + 2) + moved) >> shift
    cell = _mix(tl.sum(tl.where(axes < tl.load(grid + 1), position * tl.load(constants + axes), 0), 1)) & (size - 1)
    entry = tl.load(index + (clip * _TABLES + table) * size + cell)
    place = entry - ((entry >> _PLACE_BITS) << _PLACE_BITS)
    rows = place >> column_bits
    return rows >> row_bits, rows & ((1 << row_bits) - 1), place & ((1 << column_bits) - 1), entry < _EMPTY


@triton.jit
def _ssd(
    query: Pointer, reference: Pointer, n: Block, y: Block, x: Block, m: Block, v: Block, u: Block, wanted: Block,
    height: Block, width: Block, length: Block, reference_length: Block, CHANNELS: tl.constexpr, VOLUME: tl.constexpr,
) -> Block:  # fmt: skip
    SIDE: tl.constexpr = 5 if VOLUME else 9
    lanes = tl.arange(0, 128 if VOLUME else 256)[None, :]
    used, margin = wanted[:, None] & (lanes < SIDE * SIDE * CHANNELS), 4 - SIDE // 2
    within = ((lanes // (SIDE * CHANNELS) + margin) * (width + 12) + margin) * CHANNELS + lanes % (SIDE * CHANNELS)
    total = tl.zeros(wanted.shape, tl.int32)
    for step in tl.static_range(5 if VOLUME else 1):
        here, there = n, m
        if VOLUME:
            here = n - n % length + mirror(n % length + step - 2, length)
            there = m - m % reference_length + mirror(m % reference_length + step - 2, reference_length)
        own = query + (((here * (height + 8) + y) * (width + 12) + x) * CHANNELS)[:, None]
        other = reference + (((there * (height + 8) + v) * (width + 12) + u) * CHANNELS)[:, None]
        difference = tl.load(own + within, mask=used, other=0).to(tl.int32) - tl.load(
            other + within, mask=used, other=0
        ).to(tl.int32)
        squares = difference * difference
        if CHANNELS == 5:
            squares *= tl.where(lanes % 5 < 3, 2, 25)
        total += tl.sum(squares, 1)
    return total


@kernel
def _round(
    count: tl.int64, query: Pointer, reference: Pointer, points: Pointer, slots: Pointer, field: Pointer,
    fresh: Pointer, features: Pointer, index: Pointer, moves: Pointer, lookups: Pointer, constants: Pointer,
    out: Pointer, changed: Pointer, salt: tl.int64, height: tl.int32, width: tl.int32, length: tl.int32,
    reference_length: tl.int32, first: tl.int32, radius: tl.int32, size: tl.int32, row_bits: tl.int32,
    column_bits: tl.int32, MOVES: tl.constexpr, LOOKUPS: tl.constexpr, SPREADING: tl.constexpr, CHANNELS: tl.constexpr,
    VOLUME: tl.constexpr, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    at, real = items(count, BLOCK)
    n, y, x = unravel(tl.load(points + at), height, width)
    best_m, best_v = tl.load(field + 4 * at).to(tl.int64), tl.load(field + 4 * at + 1).to(tl.int64)
    best_u, held = tl.load(field + 4 * at + 2).to(tl.int64), tl.load(field + 4 * at + 3)
    best, start, bits = held, n // length * reference_length, _mix(_mix(salt + n % length + first) + y * width + x)
    band = tl.zeros([BLOCK], tl.int32)
    for edge in tl.static_range(_BANDS):
        band += (held >= tl.load(constants + 8 + edge)).to(tl.int32)
    for number in range(MOVES + LOOKUPS):
        move = moves + _MOVE_FIELDS * tl.minimum(number, MOVES - 1)
        m, v, u, exists = _moved(
            move, bits + 2 * number, n, y, x, slots, field, fresh, height, width, length, first, radius, SPREADING
        )
        if LOOKUPS > 0:  # noqa: SIM102 (one test is made at compile time, the other at run time)
            if number >= MOVES:
                table, jitter = (
                    tl.load(lookups + (_BANDS + 1) * (number - MOVES) + band),
                    _mix(bits - 1 - (number - MOVES)),
                )
                m, v, u, exists = _looked_up(
                    table, jitter, at, n // length, features, index, constants, size, row_bits, column_bits
                )
                m += start
        m = tl.where(radius > 0, tl.maximum(n - 1, 0), _clamp(m, start, start + reference_length - 1))
        v = _clamp(tl.where(radius > 0, _clamp(v, y - radius, y + radius), v), 0, height - 1)
        u = _clamp(tl.where(radius > 0, _clamp(u, x - radius, x + radius), u), 0, width - 1)
        wanted = exists & (best > 0) & ((m != best_m) | (v != best_v) | (u != best_u))
        ssd = _ssd(
            query, reference, n, y, x, m, v, u, wanted, height, width, length, reference_length, CHANNELS, VOLUME
        )
        wins = wanted & (ssd < best)
        best_m, best_v, best_u = tl.where(wins, m, best_m), tl.where(wins, v, best_v), tl.where(wins, u, best_u)
        best = tl.where(wins, ssd, best)
    tl.store(out + 4 * at, best_m.to(tl.int32), mask=real)
    tl.store(out + 4 * at + 1, best_v.to(tl.int32), mask=real)
    tl.store(out + 4 * at + 2, best_u.to(tl.int32), mask=real)
    tl.store(out + 4 * at + 3, best, mask=real)
    unspread = best < held
    if not SPREADING:
        unspread |= tl.load(fresh + at) != 0
    tl.store(changed + at, unspread.to(tl.uint8), mask=real)


def _run(
    tensors: tuple[Tensor, ...],
    fresh: Tensor,
    lookup: tuple[Tensor, Tensor] | None,
    plan: Round,
    space: Any,
    spreading: bool,
) -> tuple[Tensor, Tensor]:
    query, _, points, slots, field = inputs = [tensor.contiguous() for tensor in tensors]
    out, changed, lookups = torch.empty_like(field), torch.empty_like(fresh), plan.lookups if lookup else ()
    features, index = lookup or (field, points)
    tables = (device_table(rows, field.device) for rows in (plan.moves, lookups or (0,), _CONSTANTS))
    pointers = *inputs, fresh.view(torch.uint8), features, index, *tables, out, changed.view(torch.uint8)
    sizes = *slots.shape[1:], *space[:4], index.shape[-1], *place_bits(*slots.shape[1:])
    constants = {"MOVES": len(plan.moves), "LOOKUPS": len(lookups), "CHANNELS": query.shape[3], "VOLUME": space.volume}
    launch(_round, len(points), 16, *pointers, plan.salt, *sizes, SPREADING=spreading, **constants)
    return out, changed


def explore_round(
    query: Tensor, reference: Tensor, points: Tensor, slots: Tensor, field: Tensor, fresh: Tensor,
    lookup: tuple[Tensor, Tensor] | None, plan: Round, space: Any,
) -> tuple[Tensor, Tensor]:  # fmt: skip
    return _run((query, reference, points, slots, field), fresh, lookup, plan, space, False)


def spread_round(
    query: Tensor,
    reference: Tensor,
    points: Tensor,
    slots: Tensor,
    field: Tensor,
    fresh: Tensor,
    plan: Round,
    space: Any,
) -> tuple[Tensor, Tensor]:
    return _run((query, reference, points, slots, field), fresh, None, plan, space, True)


@kernel
def _share(
    count: tl.int64, query: Pointer, reference: Pointer, points: Pointer, order: Pointer, groups: Pointer,
    field: Pointer, fresh: Pointer, steps: Pointer, out: Pointer, unspread: Pointer, height: tl.int32, width: tl.int32,
    length: tl.int32, reference_length: tl.int32, STEPS: tl.constexpr, CHANNELS: tl.constexpr, VOLUME: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    at, real = items(count, BLOCK)
    own = tl.load(order + at)
    n, y, x = unravel(tl.load(points + own), height, width)
    winner, best = own, tl.load(field + 4 * own + 3)
    for number in range(2 * STEPS):
        other = at + tl.load(steps + number // 2) * (1 - 2 * (number % 2))
        inside = (other >= 0) & (other < count)
        wanted = (tl.load(groups + other, mask=inside, other=-1) == tl.load(groups + at)) & (best > 0)
        slot = tl.load(order + other, mask=inside, other=0)
        match = field + 4 * slot
        m, v, u = tl.load(match).to(tl.int64), tl.load(match + 1).to(tl.int64), tl.load(match + 2).to(tl.int64)
        ssd = _ssd(
            query, reference, n, y, x, m, v, u, wanted, height, width, length, reference_length, CHANNELS, VOLUME
        )
        wins = wanted & (ssd < best)
        winner, best = tl.where(wins, slot, winner), tl.where(wins, ssd, best)
    for axis in tl.static_range(3):
        tl.store(out + 4 * own + axis, tl.load(field + 4 * winner + axis), mask=real)
    tl.store(out + 4 * own + 3, best, mask=real)
    tl.store(unspread + own, ((tl.load(fresh + own) != 0) | (winner != own)).to(tl.uint8), mask=real)


def share_round(
    query: Tensor, reference: Tensor, points: Tensor, lineup: tuple[Tensor, Tensor], field: Tensor, fresh: Tensor,
    steps: tuple[int, ...], space: Any,
) -> tuple[Tensor, Tensor]:  # fmt: skip
    inputs = [tensor.contiguous() for tensor in (query, reference, points, *lineup, field, fresh.view(torch.uint8))]
    out, unspread = torch.empty_like(inputs[-2]), torch.empty_like(fresh)
    pointers = *inputs, device_table(steps, field.device), out, unspread.view(torch.uint8)
    sizes = query.shape[1] - 8, query.shape[2] - 12, *space[:2]
    launch(_share, len(points), 16, *pointers, *sizes, STEPS=len(steps), CHANNELS=query.shape[3], VOLUME=space.volume)
    return out, unspread
