"""The search settings, and one level of either search under them."""

import itertools
from dataclasses import dataclass

from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import WIDE, Move, Round

from .backends import fused
from .borders import frame_size
from .exact import exact_search
from .hashing import mix
from .patch_index import build_index, patch_features, table_size
from .patches import Space
from .patchmatch import explore_round, spread_round, start_field
from .region import slot_map
from .window import window_radius, window_search

# Exploring: a neighbour's match nudged out of its rut, slides along an edge either way, and a jump at a random scale.
EXPLORE = (
    Move(wander=1, frames=1, rows=1, columns=1),
    Move(frames=4, rows=8, columns=1),
    Move(frames=4, rows=1, columns=8),
    Move(frames=8, rows=WIDE),
)
LOOKUPS = 2 * ((0, 0, 1, 2, 4, 5), (0, 1, 0, 3, 2, 4), (0, 0, 2, 1, 5, 5), (1, 2, 3, 4, 3, 2))
# Spreading: to the four neighbours, to the frames on each side with and without following in time, and nearby.
SPREAD = (
    *(Move(dx=step) for step in (1, -1)),
    *(Move(dy=step) for step in (1, -1)),
    *(Move(dt=step, later=later) for step in (1, -1) for later in (0, -step)),
    Move(rows=1, columns=1),
    Move(frames=1, rows=1, columns=1),
    Move(frames=2),
)
_LAST_SPREADS = 3


@dataclass(frozen=True)
class Effort:
    """Cycles of exploring and spreading, and index strides, by level; and the largest window searched in full."""

    cycles: tuple[int, ...]
    strides: tuple[int, ...]
    full_window: int


EFFORTS = {
    "fast": Effort(cycles=(1, 1, 2, 2, 2), strides=(4, 2, 2, 1, 1), full_window=6),
    "default": Effort(cycles=(2, 7, 12, 12, 8), strides=(2, 1, 1, 1, 1), full_window=24),
    "thorough": Effort(cycles=(16, 48, 64, 64, 32), strides=(1, 1, 1, 1, 1), full_window=48),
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
        return self.refine(query, reference, points, start, space, level, EFFORTS[self.search].cycles[level], lookup)

    def refine(
        self,
        query: Tensor,
        reference: Tensor,
        points: Tensor,
        start: Matches,
        space: Space,
        level: int,
        cycles: int,
        lookup: tuple[Tensor, Tensor] | None = None,
    ) -> Matches:
        explore, spread = fused(explore_round, self.backend), fused(spread_round, self.backend)
        field, fresh, shared = start.field, None, (query, reference, points, start.slots)
        salts = (mix(mix(mix(self.seed) + level) + number) for number in itertools.count())
        for cycle in range(cycles):
            field, fresh = explore(*shared, field, fresh, lookup, Round(next(salts), EXPLORE, LOOKUPS), space)
            for _ in range(1 + _LAST_SPREADS * (cycle == cycles - 1)):
                field, fresh = spread(*shared, field, fresh, Round(next(salts), SPREAD), space)
        return Matches(start.slots, field)
