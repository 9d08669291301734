"""8-bit patches, their SSD, and where a search may look for them."""

from typing import NamedTuple

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import UNMATCHED

from ..image.borders import PATCH, RADIUS, mirror
from ..image.distance import VOLUME_RADIUS
from ..image.region import blocks

# Twice the colours' SSD plus 50 times the texture's, which is stored at twice its value.
TEXTURED_WEIGHTS = (2, 2, 2, 25, 25)


class Space(NamedTuple):
    """How the frames of a query and of its reference relate.

    Attributes:
        length: Frames of each clip in the query.
        reference_length: Frames of each clip in the reference.
        first: The reference's number for the query's first frame.
        radius: How far to look in the previous frame, or 0 to look anywhere in the clip.
        volume: Whether patches are 5x5x5 rather than 9x9.
        shift: The query's points lie on a lattice, one in each square cell of side ``2 ** shift``.
        barred: ``(N, H, W)`` centres of the reference's 9x9 patches that may not be matched.
    """

    length: int
    reference_length: int
    first: int = 0
    radius: int = 0
    volume: bool = False
    shift: int = 0
    barred: Tensor | None = None


def own_frame(frame: Tensor, space: Space) -> Tensor:
    """The reference's frame at the same moment as a query's frame."""
    return frame // space.length * space.reference_length + frame % space.length + space.first


def _rows(pixels: Tensor, frames: Tensor, places: Tensor, radius: int) -> Tensor:
    _, height, width, channels = pixels.shape
    side, margin = 2 * radius + 1, RADIUS - radius
    rows = frames[:, :, None] * height + (places[:, 1, None, None] + margin + torch.arange(side, device=pixels.device))
    starts = rows * width + (places[:, 2, None, None] + margin)
    windows = pixels.flatten().unfold(0, side * channels, channels)
    return windows.index_select(0, starts.flatten()).view(len(places), frames.shape[1] * side, side, channels)


def gather_patches(pixels: Tensor, field: Tensor, radius: int = RADIUS) -> Tensor:
    """``(Q, side, side, C)`` uint8. A patch may reach four pixels out of the frame."""
    return _rows(pixels, field[:, :1].long(), field, radius)


def gather(pixels: Tensor, places: Tensor, length: int, volume: bool) -> Tensor:
    """``(Q, pixels in a patch, C)`` uint8, for either kind of patch."""
    if not volume:
        return gather_patches(pixels, places).flatten(1, 2)
    time = places[:, :1].long() % length
    steps = torch.arange(-VOLUME_RADIUS, VOLUME_RADIUS + 1, device=pixels.device)
    return _rows(pixels, places[:, :1] - time + mirror(time + steps, length), places, VOLUME_RADIUS).flatten(1, 2)


def candidate_ssd(query: Tensor, reference: Tensor, places: Tensor, candidates: Tensor, space: Space) -> Tensor:
    """``(Q, K)`` SSD between the patches at ``(Q, 3)`` places and at their ``(Q, K, 3)`` candidates."""
    count, channels = candidates.shape[1], query.shape[3]
    size = 125 if space.volume else PATCH * PATCH
    parts = []
    for part in blocks(len(places), count * size * channels, query.device):
        own = gather(query, places[part], space.length, space.volume).short()[:, None]
        other = gather(reference, candidates[part].flatten(0, 1), space.reference_length, space.volume)
        squares = (other.view(-1, count, size, channels).short() - own).int().square_()
        if channels == len(TEXTURED_WEIGHTS):
            squares *= squares.new_tensor(TEXTURED_WEIGHTS)
        parts.append(squares.flatten(2).sum(2, dtype=torch.int32))
    if space.barred is None:
        return torch.cat(parts)
    return torch.cat(parts).masked_fill_(space.barred[candidates.unbind(2)], UNMATCHED)
