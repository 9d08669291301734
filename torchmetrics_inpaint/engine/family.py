"""What a family of metrics tells the engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from torch import Tensor

from .chunk import Chunk


@dataclass(frozen=True)
class Family:
    """A formula, as one of two functions, and what it needs of its chunks.

    Attributes:
        at_points: From a chunk, a single-scale name and a level, to points near the hole and the value at each.
            They may be a sample of the region, unless the last argument asks for all of it.
        of_frames: From a chunk and a name, to the value of each core frame, NaN where there is none.
        summed: A shortcut past ``at_points``, from a chunk, a single-scale name and levels to ``(N, levels, 2)`` sums
            and numbers of points. It returns None where it is no shortcut.
        searches_truth: Whether it matches patches anywhere in the truth, which must then be held whole.
        halo: How many frames on each side a frame's value depends on, if more than the one before it.
    """

    at_points: Callable[[Chunk, str, int, bool], tuple[Tensor, Tensor]] | None = None
    of_frames: Callable[[Chunk, str], Tensor] | None = None
    summed: Callable[[Chunk, str, tuple[int, ...]], Tensor | None] | None = None
    searches_truth: bool = False
    halo: int = 0


# The metrics of one run by name, each with its family.
Families = Mapping[str, Family]
