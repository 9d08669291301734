"""The search settings, and one level of either search under them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import WIDE, Move, Round

from ..dispatch import fused
from ..image.borders import frame_size
from ..image.region import slot_map
from ._exact import exact_search
from ._hashing import mix
from ._likeness import line_up
from ._patch_index import build_index, patch_features, table_size
from .patches import Space
from .patchmatch import explore_round, share_round, spread_round, start_field
from .window import window_radius, window_search

# Exploring: a neighbour's match nudged out of its rut, slides along an edge either way, and a jump at a random scale.
EXPLORE = (
    Move(wander=1, frames=1, rows=1, columns=1),
    Move(frames=4, rows=8, columns=1),
    Move(frames=4, rows=1, columns=8),
    Move(frames=8, rows=WIDE),
)
LOOKUPS = ((0, 0, 1, 2, 4, 5), (0, 1, 0, 3, 2, 4), (0, 0, 2, 1, 5, 5), (1, 2, 3, 4, 3, 2))
# Spreading: to the four neighbours, to the frames on each side, and nearby.
SPREAD = (
    *(Move(dx=step) for step in (1, -1)),
    *(Move(dy=step) for step in (1, -1)),
    *(Move(dt=step, later=-step) for step in (1, -1)),
    Move(rows=1, columns=1),
    Move(frames=1, rows=1, columns=1),
    Move(frames=2),
)
# Sharing: the distances along the line-up that successive rounds use.
SHARES = ((1, 3), (2, 5), (1, 4), (2, 8))

_CYCLE, _WINDOW_CYCLE = ("explore", "spread", "share", "spread", "share"), ("explore", "spread")
TOUCH_UP = ("explore", *4 * ("spread",))


@dataclass(frozen=True)
class Effort:
    """What a search setting spends. Tuples go by level.

    Attributes:
        cycles: Of a search in the whole clip.
        strides: Of the patches that its index holds.
        full_window: The largest radius at which the previous frame is searched in full.
        window_cycles: Of a search in a larger window.
        settling: Rounds of spreading that end either search. Few matches are fresh by then, so they cost little.
    """

    cycles: tuple[int, ...]
    strides: tuple[int, ...]
    full_window: int
    window_cycles: tuple[int, ...]
    settling: int


EFFORTS = {
    "fast": Effort((1, 1, 1, 2, 1), (4, 3, 2, 1, 1), 6, (1, 1, 2, 2, 2), 1),
    "default": Effort((1, 3, 5, 5, 2), (3, 2, 1, 1, 1), 24, (2, 7, 12, 12, 8), 7),
    "thorough": Effort((8, 28, 48, 48, 16), (1, 1, 1, 1, 1), 48, (16, 48, 64, 64, 32), 7),
}


@dataclass(frozen=True)
class Matches:
    """A level's field with the slots of its points, which the next finer level starts from."""

    slots: Tensor
    field: Tensor


@dataclass(frozen=True)
class Searcher:
    search: str
    seed: int
    backend: str

    @property
    def is_exact(self) -> bool:
        return self.search == "exact"

    def covers_window(self, width: int) -> bool:
        return self.is_exact or window_radius(width) <= EFFORTS[self.search].full_window

    def index(self, reference: Tensor, length: int, level: int) -> Tensor:
        stride, (height, width) = EFFORTS[self.search].strides[level], frame_size(reference)
        size = table_size(length * height * width // stride**2)
        return fused(build_index, self.backend)(reference, length, stride, size)

    def features(self, query: Tensor, points: Tensor) -> Tensor:
        return fused(patch_features, self.backend)(query, points)

    def slots(self, query: Tensor, points: Tensor) -> Tensor:
        return fused(slot_map, self.backend)(points, (len(query), *frame_size(query)))

    def exact(self, query: Tensor, reference: Tensor, points: Tensor, space: Space) -> Tensor:
        # The CPU kernel prunes by bounds that hold only for 9x9 patches.
        return fused(exact_search, "torch" if space.volume else self.backend)(query, reference, points, space)

    def window(self, pixels: Tensor, points: Tensor, follows: Tensor) -> Tensor:
        return fused(window_search, self.backend)(pixels, points, follows, window_radius(frame_size(pixels)[1]))

    def patch_match(
        self,
        query: Tensor,
        reference: Tensor,
        points: Tensor,
        follows: Tensor,
        space: Space,
        level: int,
        coarse: Matches | None,
        lookup: tuple[Tensor, Tensor] | None = None,
    ) -> Matches:
        parents = None if coarse is None else (coarse.slots, coarse.field)
        field = fused(start_field, self.backend)(query, reference, points, parents, follows, space)
        start = Matches(self.slots(query, points), field)
        effort = EFFORTS[self.search]
        cycles = _WINDOW_CYCLE * effort.window_cycles[level] if space.radius else _CYCLE * effort.cycles[level]
        rounds = cycles + ("spread",) * effort.settling
        return self.refine(query, reference, points, start, space, level, rounds, lookup)

    def refine(
        self,
        query: Tensor,
        reference: Tensor,
        points: Tensor,
        start: Matches,
        space: Space,
        level: int,
        rounds: Sequence[str],
        lookup: tuple[Tensor, Tensor] | None = None,
    ) -> Matches:
        """``rounds`` names the kind of each. Sharing needs the features that ``lookup`` starts with."""
        explore, spread = fused(explore_round, self.backend), fused(spread_round, self.backend)
        share, shares = fused(share_round, self.backend), itertools.cycle(SHARES)
        if lookup is not None and "share" in rounds:
            lineup = line_up(lookup[0], points, start.slots.shape, space, self.backend)
        field, fresh, searched = start.field, torch.ones_like(points, dtype=torch.bool), (query, reference, points)
        for number, kind in enumerate(rounds):
            salt = mix(mix(mix(self.seed) + level) + number)
            if kind == "explore":
                plan = Round(salt, EXPLORE, LOOKUPS)
                field, fresh = explore(*searched, start.slots, field, fresh, lookup, plan, space)
            elif kind == "spread":
                field, fresh = spread(*searched, start.slots, field, fresh, Round(salt, SPREAD), space)
            else:
                field, fresh = share(*searched, lineup, field, fresh, next(shares), space)
        return Matches(start.slots, field)
