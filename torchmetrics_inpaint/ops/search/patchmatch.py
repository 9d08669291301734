"""PatchMatch in rounds that read the old field and write a new one.

A candidate replaces a match only if its SSD is lower, and among equal candidates the first in the list wins.
"""

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels import schedule
from torchmetrics_inpaint_kernels.schedule import Round, device_table

from ..image.borders import frame_size
from ..image.region import blocks, ravel, unravel
from ._hashing import mix, spread
from ._likeness import Lineup
from ._patch_index import cell, entry_places
from .lattice import Matches, cell_points
from .patches import Space, candidate_ssd, own_frame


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


def _carried(places: Tensor, known: Matches, up: int, own: Tensor, space: Space) -> list[Tensor]:
    """What the four lattice points round each place propose, or the one point there if there is no lattice."""
    frame, within, proposals = places[:, 0], places[:, 1:] >> up, []
    corner = (within - cell_points(frame, torch.zeros_like(within), known.shift, space)) >> known.shift
    last = device_table(tuple(side - 1 for side in known.slots.shape[1:]), places.device)
    for step in device_table(((0, 0), (0, 1), (1, 0), (1, 1)), places.device)[: 4 if known.shift else 1]:
        cells = (corner + step).clamp(min=0).minimum(last)
        slot = known.slots[frame, cells[:, 0], cells[:, 1]].long()
        match = known.field[slot.clamp(min=0)].long()
        offset = match[:, 1:3] - cell_points(frame, cells, known.shift, space)
        proposals.append(
            torch.where(slot[:, None] >= 0, torch.cat([match[:, :1], places[:, 1:] + offset * (1 << up)], 1), own)
        )
    return proposals


def start_field(
    query: Tensor, reference: Tensor, points: Tensor, known: Matches | None, up: int, follows: Tensor, space: Space
) -> Tensor:
    """The best of each point's own place and what ``known`` proposes, which is of the level ``up`` coarser.

    In a windowed search, points of frames where ``follows`` is false are matched with themselves for good.
    """
    places = unravel(points, *frame_size(query))
    frame, y, x = places.unbind(1)
    candidates = [torch.stack([own_frame(frame, space), y, x], 1)]
    if known is not None:
        candidates += _carried(places, known, up, candidates[0], space)
    field = _best(query, reference, places, torch.stack(candidates, 1), space)
    if space.radius:
        itself = torch.cat([places, torch.zeros_like(places[:, :1])], 1).int()
        field = torch.where(follows[frame, None], field, itself)
    return field


def _from_neighbours(
    places: Tensor, steps: Tensor, slots: Tensor, field: Tensor, fresh: Tensor | None, space: Space
) -> tuple[Tensor, Tensor]:
    """The matches of the neighbours ``(Q, K, 3)`` cells away, moved back as far in space, and which count."""
    _, height, width = slots.shape
    near = torch.cat([places[:, :1], places[:, 1:] >> space.shift], 1)[:, None] + steps
    time = places[:, :1] % space.length
    then = time + steps[..., 0]
    exists = (near[..., 1] >= 0) & (near[..., 1] < height) & (near[..., 2] >= 0) & (near[..., 2] < width)
    together = (then + space.first) // schedule.GROUP == (time + space.first) // schedule.GROUP
    exists &= (then == time) if space.radius else (then >= 0) & (then < space.length) & together
    slot = slots.flatten()[torch.where(exists, ravel(near, height, width), 0)].long()
    exists &= slot >= 0
    matches = field[slot.clamp(min=0), :3].long()
    if fresh is not None:
        exists &= fresh[slot.clamp(min=0)]
    return torch.cat([matches[..., :1], matches[..., 1:] - steps[..., 1:] * (1 << space.shift)], 2), exists


def _shake(bits: Tensor, frames: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
    return torch.stack([spread(bits >> 20, frames), spread(bits, rows), spread(bits >> 10, columns)], -1)


def _random_bits(places: Tensor, width: int, plan: Round, space: Space) -> Tensor:
    return mix(mix(plan.salt + places[:, :1] % space.length + space.first) + places[:, 1:2] * width + places[:, 2:])


def _moved(
    places: Tensor,
    held: Tensor,
    slots: Tensor,
    field: Tensor,
    fresh: Tensor | None,
    width: int,
    plan: Round,
    space: Space,
) -> Tensor:
    moves = device_table(plan.moves, places.device).long()
    wander, later, frames, rows, columns = moves[:, 3:].unbind(1)
    draws = _random_bits(places, width, plan, space) + 2 * torch.arange(len(moves), device=places.device)
    own, shared = mix(draws), mix(draws + 1)
    near, exists = _from_neighbours(
        places, moves[:, :3] + _shake(shared, wander, wander, wander), slots, field, fresh, space
    )
    near[..., 0] += later
    reach = ((space.radius or width) >> (((shared >> 26) * 6) >> 6)).clamp(min=2)
    wide = rows == schedule.WIDE
    near += _shake(own, frames, torch.where(wide, reach, rows), torch.where(wide, reach, columns))
    return torch.where(exists[..., None], near, held[:, None, :3])


def _looked_up(
    places: Tensor, held: Tensor, features: Tensor, index: Tensor, size: tuple[int, int], plan: Round, space: Space
) -> Tensor:
    band = (held[:, 3:] >= device_table(schedule.SSD_BANDS, places.device)).sum(1)
    clip, bits, found = places[:, 0] // space.length, _random_bits(places, size[1], plan, space)[:, 0], []
    for turn, tables in enumerate(device_table(plan.lookups, places.device).long()):
        entry = index[clip, tables[band], cell(features, tables[band], index.shape[2], mix(bits - 1 - turn))]
        place = entry_places(entry, *size)
        place[:, 0] += clip * space.reference_length
        found.append(torch.where((entry < schedule.EMPTY)[:, None], place, held[:, :3]))
    return torch.stack(found, 1)


def _round(
    query: Tensor,
    reference: Tensor,
    points: Tensor,
    slots: Tensor,
    field: Tensor,
    fresh: Tensor | None,
    lookup: tuple[Tensor, Tensor] | None,
    plan: Round,
    space: Space,
) -> tuple[Tensor, Tensor]:
    parts, size = [], frame_size(query)
    for part in blocks(len(points), 4 * (len(plan.moves) + len(plan.lookups)), query.device):
        places, held = unravel(points[part], *size), field[part]
        candidates = _moved(places, held, slots, field, fresh, size[1], plan, space)
        if lookup is not None and plan.lookups:
            candidates = torch.cat(
                [candidates, _looked_up(places, held, lookup[0][part], lookup[1], size, plan, space)], 1
            )
        new = _best(query, reference, places, candidates, space)
        parts.append(torch.where(new[:, 3:] < held[:, 3:], new, held))
    better = torch.cat(parts)
    return better, better[:, 3] < field[:, 3]


def explore_round(
    query: Tensor,
    reference: Tensor,
    points: Tensor,
    slots: Tensor,
    field: Tensor,
    fresh: Tensor,
    lookup: tuple[Tensor, Tensor] | None,
    plan: Round,
    space: Space,
) -> tuple[Tensor, Tensor]:
    """Every point tries every move and, given its features and an index, every look-up.

    Returns the new field, and which of its matches are fresh: yet to be spread.
    """
    better, changed = _round(query, reference, points, slots, field, None, lookup, plan, space)
    return better, changed | fresh


def spread_round(
    query: Tensor,
    reference: Tensor,
    points: Tensor,
    slots: Tensor,
    field: Tensor,
    fresh: Tensor,
    plan: Round,
    space: Space,
) -> tuple[Tensor, Tensor]:
    """The same, but a move is tried only from a fresh match, as the rest were tried before. Moves cannot wander."""
    return _round(query, reference, points, slots, field, fresh, None, plan, space)


def share_round(
    query: Tensor,
    reference: Tensor,
    points: Tensor,
    lineup: Lineup,
    field: Tensor,
    fresh: Tensor,
    steps: tuple[int, ...],
    space: Space,
) -> tuple[Tensor, Tensor]:
    """Every point tries the matches of those that stand these rising steps after and before it in the line-up."""
    (order, groups), better, size = lineup, field.clone(), frame_size(query)
    offsets = device_table(tuple(sign * step for step in steps for sign in (1, -1)), points.device)
    for part in blocks(len(points), 4 * len(offsets), query.device):
        at = torch.arange(*part.indices(len(points)), device=points.device)[:, None]
        others = (at + offsets).clamp(0, len(points) - 1)
        others = torch.where((others == at + offsets) & (groups[others] == groups[at]), others, at)
        candidates = field[order[torch.cat([at, others], 1)], :3].long()
        better[order[part]] = _best(query, reference, unravel(points[order[part]], *size), candidates, space)
    return better, fresh | (better[:, 3] < field[:, 3])


def rescore(query: Tensor, reference: Tensor, points: Tensor, field: Tensor, space: Space) -> Tensor:
    """The same matches with their SSD measured again, after the frames have changed."""
    ssd = candidate_ssd(query, reference, unravel(points, *frame_size(query)), field[:, None, :3].long(), space)
    return torch.cat([field[:, :3], ssd], 1)
