"""Filling with patches from the rest of the clip, by the same search and voting as reconstruction."""

import functools

from torch import Tensor

from ..ops.dispatch import fused
from ..ops.image.borders import RADIUS, unpad_pixels
from ..ops.image.convert import to_pixels
from ..ops.image.pyramid import pyr_down_pixels
from ..ops.search.known import spoilt
from ..ops.search.searcher import Searcher
from ..reconstruction.patch_voting import PatchVoting, hole_pyramid, levels_for

_ROUNDS, _TOLERANCE, _ALPHA = 5, 0.3 / 255, 0.2


def exemplar(frames: Tensor, hole: Tensor, follows: Tensor, searcher: Searcher) -> Tensor:
    """``frames`` is one clip, already diffused."""
    holes = hole_pyramid(hole[:, 0], searcher.backend)
    known = [fused(to_pixels, searcher.backend)(frames, 0, 1)]
    for _ in range(levels_for(holes, RADIUS, searcher.backend) - 1):
        known.append(fused(pyr_down_pixels, searcher.backend)(known[-1]))
    searched, video = list(map(spoilt, known, holes)), [pixels.clone() for pixels in known]
    index = functools.lru_cache(1)(lambda level: searcher.index(searched[level], len(frames), level))
    for _ in PatchVoting(video, holes, follows, searched.__getitem__, known.__getitem__, index, searcher, _ALPHA).run(
        _ROUNDS, _TOLERANCE
    ):
        pass
    return unpad_pixels(video[0]).permute(0, 3, 1, 2)[:, : frames.shape[1]] / 255
