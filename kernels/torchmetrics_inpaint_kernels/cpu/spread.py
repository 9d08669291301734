"""The rounds of PatchMatch in which only fresh matches are passed on.

The work starts from the fresh matches, which soon are few, rather than from the points that might receive them.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..schedule import GROUP, Round, device_table
from .patch_index import mix, patch_offset
from .patchmatch import confine, limits, shake, volume_ssd
from .runtime import Array, array, divide, empty, helper, kernel, run, unravel
from .simd import ssd_9x9

_BLOCK = 1024


@helper
def _list_offers(
    sources: Array, start: int, stop: int, shape: Any, points: Array, slots: Array, field: Array, salt: int,
    move: Array, number: int, space: Any, out: Array, tried: Array, offers: Array,
) -> int:  # fmt: skip
    """List what one move offers to the points from ``start`` to ``stop``, but for what they hold or just tried."""
    _, height, width = slots.shape
    dt, dy, dx, later, frames, rows, columns = move[0], move[1], move[2], move[4], move[5], move[6], move[7]
    count, frame, clip, base, allowed = 0, -(1 << 40), 0, 0, False
    for source in sources:
        j = np.uint64(source)
        n, y, x = unravel(points[j], height, width)
        n, y, x = place = n - dt, y - dy, x - dx
        if n != frame:
            frame, (clip, time) = n, divide(max(n, 0), space[0])
            together = (time + dt + space[2]) // GROUP == (time + space[2]) // GROUP
            allowed = dt == 0 or (not space[3] and n >= 0 and 0 <= time + dt < space[0] and together)
            base = mix(salt + time + space[2])
        if not (allowed & (n < len(slots)) & (np.uint64(y) < np.uint64(height)) & (np.uint64(x) < np.uint64(width))):
            continue
        slot = slots[np.uint64(n), np.uint64(y), np.uint64(x)]
        if not start <= slot < stop:
            continue
        m, v, u = field[j, 0] + later, field[j, 1] - dy, field[j, 2] - dx
        if frames or rows or columns:
            bits = mix(mix(base + y * width + x) + 2 * number)
            m, v, u = m + shake(bits >> 20, frames), v + shake(bits, rows), u + shake(bits >> 10, columns)
        m, v, u = confine((m, v, u), limits(place, clip, height, width, space))
        i, row, to = np.uint64(slot), np.uint64(count), patch_offset(shape, m, v, u)
        offers[row, 0], offers[row, 1], offers[row, 2], offers[row, 3] = slot, n, y, x
        offers[row, 4], offers[row, 5], offers[row, 6], offers[row, 7] = m, v, u, to
        held, last = patch_offset(shape, out[i, 0], out[i, 1], out[i, 2]), np.uint64(slot - start)
        count += (to != held) & (to != tried[last]) & (out[i, 3] > 0)
        tried[last] = to
    return count


@helper
def _measure(query: Array, reference: Array, offers: Array, space: Any, out: Array) -> None:
    for k in range(len(offers)):
        i, place, m, v, u = (
            np.uint64(offers[k, 0]),
            (offers[k, 1], offers[k, 2], offers[k, 3]),
            offers[k, 4],
            offers[k, 5],
            offers[k, 6],
        )
        if space[4]:
            ssd = volume_ssd(query, reference, place, (m, v, u), space, out[i, 3])
        else:
            ssd = ssd_9x9(query, patch_offset(query.shape, *place), reference, offers[k, 7], 3 * query.shape[2])
        if ssd < out[i, 3]:
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = m, v, u, ssd


@kernel
def _round(
    start: int, stop: int, query: Array, reference: Array, points: Array, slots: Array, field: Array, sources: Array,
    source_points: Array, salt: int, moves: Array, space: Any, out: Array, fresh: Array,
) -> None:  # fmt: skip
    tried, offers = np.empty(_BLOCK, np.int64), np.empty((_BLOCK + 1, 8), np.int64)
    old, new = field.ravel(), out.ravel()
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        tried[:] = -1
        for i in range(np.uint64(4 * first), np.uint64(4 * last)):
            new[i] = old[i]
        for number in range(len(moves)):
            move = moves[number]
            step = (move[0] * slots.shape[1] + move[1]) * slots.shape[2] + move[2]
            low, high = (
                np.searchsorted(source_points, points[first] + step),
                np.searchsorted(source_points, points[last - 1] + step + 1),
            )
            count = _list_offers(
                sources[low:high],
                first,
                last,
                reference.shape,
                points,
                slots,
                field,
                salt,
                move,
                number,
                space,
                out,
                tried,
                offers,
            )
            _measure(query, reference, offers[:count], space, out)
        for i in range(np.uint64(first), np.uint64(last)):
            fresh[i] = out[i, 3] < field[i, 3]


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
    sources = np.flatnonzero(array(fresh))
    if not len(sources):
        return field, fresh
    out, changed = empty(field.shape, field.dtype), torch.empty_like(fresh)
    arrays = *map(array, (query, reference, points, slots, field)), sources, array(points)[sources]
    steps = plan.salt, device_table(plan.moves, field.device).numpy(), tuple(map(int, space))
    grain = max(256, 256 * len(points) // (len(sources) + len(points) // 64))
    run(_round, len(points), *arrays, *steps, out.numpy(), changed.numpy(), grain=grain)
    return out, changed
