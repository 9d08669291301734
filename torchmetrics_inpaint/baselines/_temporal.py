"""Fills from other frames. Each takes one clip, already diffused, as ``(T, C, H, W)`` floats."""

import torch
from torch import Tensor

from ..ops.dispatch import fused
from ..ops.image.region import dilate_cross
from ..ops.motion.flow import sample
from ..ops.motion.true_motion import FORMS, dense_motion, predict_rgb, rgb_motion
from .smooth import diffuse

_UNRELIABLE = 14  # Blocks this near the hole were matched partly on invented pixels.


def _completed_flow(frames: Tensor, hole: Tensor, source: int, destination: int, backend: str) -> Tensor:
    flow = dense_motion(frames[source, None], frames[destination, None], backend)
    unknown = fused(dilate_cross, backend)(hole[source, None] | hole[destination, None], _UNRELIABLE)
    return flow if unknown.all() else diffuse(flow, unknown)


def copy_along_motion(frames: Tensor, hole: Tensor, follows: list[bool], backend: str) -> Tensor:
    """Follow each hole pixel through the clip, both ways, to the nearest frame that shows it.

    Displacements are chained and each pixel is sampled once, since warping from frame to frame would blur it.
    """
    length, _, height, width = frames.shape
    filled, nearest = frames.clone(), torch.full_like(hole, length, dtype=torch.int32)
    y, x = torch.arange(height, device=frames.device)[:, None], torch.arange(width, device=frames.device)
    for step in (1, -1):
        for frame in range(length)[::step]:
            other, inside = frame - step, hole[frame, None]
            if not (0 <= other < length and follows[max(frame, other)] and inside.any()):
                age, offset = inside.int() * length, frames.new_zeros((1, 2, height, width))
                continue
            flow = _completed_flow(frames, hole, frame, other, backend)
            rows, columns = (y + flow[0, 1]).round().long(), (x + flow[0, 0]).round().long()
            within = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
            rows, columns = rows.clamp(0, height - 1), columns.clamp(0, width - 1)
            age = torch.where(within, age[..., rows, columns] + 1, length) * inside
            offset = (flow + offset[..., rows, columns]) * inside
            for distance in age[age < nearest[frame]].unique().tolist():
                if distance:
                    chosen = ((age == distance) & (age < nearest[frame]))[0]
                    filled[frame] = torch.where(
                        chosen, sample(frames[frame - step * distance, None], offset)[0], filled[frame]
                    )
            nearest[frame] = nearest[frame].minimum(age[0])
    return filled


def interpolate_lost(frames: Tensor, hole: Tensor, follows: list[bool], backend: str) -> Tensor:
    """Take each hole from the frame interpolated between its neighbours. A run of lost frames is halved repeatedly."""
    filled, lost = frames.clone(), hole.flatten(1).all(1).tolist()

    def between(before: int, after: int, source: Tensor) -> Tensor:
        pair = source[before, None], source[after, None]
        return predict_rgb(*pair, rgb_motion(*pair, backend), FORMS["default"], backend)[0].clamp(0, 1)

    def bridge(before: int, after: int) -> None:
        if after - before > 1:
            filled[middle := (before + after) // 2] = between(before, after, filled)
            bridge(before, middle)
            bridge(middle, after)

    starts = [frame for frame, continues in enumerate(follows) if not continues]
    for start, stop in zip(starts, [*starts[1:], len(frames)], strict=True):
        kept = [frame for frame in range(start, stop) if not lost[frame]]
        for frame in kept[1:-1]:
            if hole[frame].any() and not lost[frame - 1] and not lost[frame + 1]:
                filled[frame] = torch.where(hole[frame], between(frame - 1, frame + 1, frames), frames[frame])
        for before, after in zip(kept, kept[1:], strict=False):
            bridge(before, after)
        if kept:
            filled[start : kept[0]], filled[kept[-1] + 1 : stop] = filled[kept[0]].clone(), filled[kept[-1]].clone()
    return filled
