"""The search settings, and one level of either search under them."""

from dataclasses import dataclass

from torch import Tensor

from .backends import fused
from .borders import frame_size
from .exact import exact_search
from .hashing import mix
from .patch_index import build_index, patch_features, table_size
from .patches import Space
from .patchmatch import match_round, start_field
from .region import slot_map
from .window import window_radius, window_search

_JUMPS = (1, 2, 1, 4)


@dataclass(frozen=True)
class Effort:
    """PatchMatch rounds and index strides by level, and the largest window that is searched in full."""

    rounds: tuple[int, ...]
    strides: tuple[int, ...]
    full_window: int


EFFORTS = {
    "fast": Effort(rounds=(2, 4, 6, 6, 6), strides=(4, 2, 2, 1, 1), full_window=6),
    "default": Effort(rounds=(7, 16, 24, 24, 24), strides=(2, 2, 1, 1, 1), full_window=24),
    "thorough": Effort(rounds=(32, 64, 96, 96, 96), strides=(1, 1, 1, 1, 1), full_window=48),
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
        return self.refine(query, reference, points, start, space, level, EFFORTS[self.search].rounds[level], lookup)

    def refine(
        self,
        query: Tensor,
        reference: Tensor,
        points: Tensor,
        start: Matches,
        space: Space,
        level: int,
        rounds: int,
        lookup: tuple[Tensor, Tensor] | None = None,
    ) -> Matches:
        field, one_round = start.field, fused(match_round, self.backend)
        for number in range(rounds):
            salt = mix(mix(mix(self.seed) + level) + number)
            jump = _JUMPS[(rounds - 1 - number) % len(_JUMPS)]
            field = one_round(query, reference, points, start.slots, field, lookup, salt, number, jump, space)
        return Matches(start.slots, field)
