"""PatchMatch in rounds that read the old field and write a new one.

A candidate replaces a match only if its SSD is lower, and among equal candidates the first in the list wins.
"""

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels import schedule

from .borders import frame_size
from .hashing import mix, spread
from .patch_index import cell
from .patches import Space, candidate_ssd, own_frame
from .region import blocks, ravel, unravel

_CANDIDATES = 16


def _confine(candidates: Tensor, places: Tensor, height: int, width: int, space: Space) -> Tensor:
    """Move ``(Q, K, 3)`` candidates to the nearest place that the search allows."""
    frame, y, x = places[:, None].unbind(2)
    time, row, column = candidates.unbind(2)
    if space.radius:
        time = (frame - 1).clamp(min=0).expand_as(time)
        row = row.clamp(y - space.radius, y + space.radius)
        column = column.clamp(x - space.radius, x + space.radius)
    else:
        start = frame // space.length * space.reference_length
        time = time.clamp(start, start + space.reference_length - 1)
    return torch.stack([time, row.clamp(0, height - 1), column.clamp(0, width - 1)], 2)


def _best(query: Tensor, reference: Tensor, places: Tensor, candidates: Tensor, space: Space) -> Tensor:
    candidates = _confine(candidates, places, *frame_size(query), space)
    ssd, winner = candidate_ssd(query, reference, places, candidates, space).min(1, keepdim=True)
    return torch.cat([candidates.take_along_dim(winner[..., None], 1)[:, 0].int(), ssd], 1)


def start_field(
    query: Tensor,
    reference: Tensor,
    points: Tensor,
    coarse: tuple[Tensor, Tensor] | None,
    follows: Tensor,
    space: Space,
) -> Tensor:
    """The better of each point's own place and its parent's match, given the coarser level's slots and field.

    In a windowed search, points of frames where ``follows`` is false are matched with themselves for good.
    """
    places = unravel(points, *frame_size(query))
    frame, y, x = places.unbind(1)
    candidates = [torch.stack([own_frame(frame, space), y, x], 1)]
    if coarse is not None:
        slots, parents = coarse
        parent = parents[slots[frame, y // 2, x // 2].long()].long()
        candidates.append(torch.stack([parent[:, 0], 2 * parent[:, 1] + y % 2, 2 * parent[:, 2] + x % 2], 1))
    field = _best(query, reference, places, torch.stack(candidates, 1), space)
    if space.radius:
        itself = torch.cat([places, torch.zeros_like(places[:, :1])], 1).int()
        field = torch.where(follows[frame, None], field, itself)
    return field


def _from_neighbours(
    places: Tensor, steps: Tensor, slots: Tensor, field: Tensor, space: Space
) -> tuple[Tensor, Tensor]:
    """The matches of the neighbours at ``(Q, K, 3)`` steps, moved back by those steps in space, and which exist."""
    _, height, width = slots.shape
    near = places[:, None] + steps
    time = places[:, :1] % space.length
    then = time + steps[..., 0]
    exists = (near[..., 1] >= 0) & (near[..., 1] < height) & (near[..., 2] >= 0) & (near[..., 2] < width)
    together = (then + space.first) // schedule.GROUP == (time + space.first) // schedule.GROUP
    exists &= (then == time) if space.radius else (then >= 0) & (then < space.length) & together
    slot = slots.flatten()[torch.where(exists, ravel(near, height, width), 0)].long()
    matches = field[slot.clamp(min=0), :3].long()
    return torch.cat([matches[..., :1], matches[..., 1:] - steps[..., 1:]], 2), exists & (slot >= 0)


def _small_step(bits: Tensor) -> Tensor:
    return torch.stack([spread(bits, 1), spread(bits >> 10, 1), spread(bits >> 20, 1)], -1)


def _candidates(
    places: Tensor,
    current: Tensor,
    slots: Tensor,
    field: Tensor,
    lookup: tuple[Tensor, Tensor] | None,
    salt: int,
    number: int,
    jump: int,
    space: Space,
) -> Tensor:
    _, height, width = slots.shape
    frame, y, x = places.unbind(1)
    base = mix(mix(salt + frame % space.length + space.first) + y * width + x)
    draws = mix(base[:, None] + torch.arange(1, 9 + schedule.LOOKUPS, device=places.device))

    # Propagation: six fixed neighbours, and two random ones whose matches are nudged out of local minima.
    fixed = places.new_tensor([[0, 0, jump], [0, 0, -jump], [0, jump, 0], [0, -jump, 0], [1, 0, 0], [-1, 0, 0]])
    steps = torch.cat([fixed.expand(len(places), -1, -1), _small_step(draws[:, :2])], 1)
    near, exists = _from_neighbours(places, steps, slots, field, space)
    if number % 2:
        near[:, :6, 0] -= fixed[:, 0]
    near[:, 6:] += _small_step(draws[:, 2:4])
    found = [torch.where(exists[..., None], near, current[:, None])]

    # Random search: beside the match, in the next frame, a few frames away, and anywhere at a random scale.
    beside, next_frame, few_frames, wide = draws[:, 4:8].unbind(1)
    reach = ((space.radius or width) >> ((wide >> 29) % 6)).clamp(min=2)
    moves = (
        (torch.zeros_like(frame), beside, 1),
        (((next_frame >> 20) & 1) * 2 - 1, next_frame, 1),
        (spread(few_frames >> 20, 4), few_frames, 2),
        (spread(wide >> 19, 8), wide, reach),
    )
    for later, bits, radius in moves:
        found.append((current + torch.stack([later, spread(bits, radius), spread(bits >> 10, radius)], 1))[:, None])

    if lookup is not None:
        features, index = lookup
        clip = frame // space.length
        for turn in range(schedule.LOOKUPS):
            table = (number * schedule.LOOKUPS + turn) % schedule.TABLES
            entry = index[clip, table, cell(features, table, index.shape[2], draws[:, 8 + turn])]
            place = unravel(entry & ((1 << schedule.PLACE_BITS) - 1), height, width)
            place[:, 0] += clip * space.reference_length
            found.append(torch.where((entry < schedule.EMPTY)[:, None], place, current)[:, None])
    return torch.cat(found, 1)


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
    space: Space,
) -> Tensor:
    """One round of propagation, random search and, given the points' features and an index, look-ups."""
    parts = []
    for part in blocks(len(points), 4 * _CANDIDATES, query.device):
        places, old = unravel(points[part], *frame_size(query)), field[part]
        own_lookup = None if lookup is None else (lookup[0][part], lookup[1])
        candidates = _candidates(places, old[:, :3].long(), slots, field, own_lookup, salt, number, jump, space)
        new = _best(query, reference, places, candidates, space)
        parts.append(torch.where(new[:, 3:] < old[:, 3:], new, old))
    return torch.cat(parts)
