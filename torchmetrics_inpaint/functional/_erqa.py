"""ERQA: how well edges were restored (Kirillova et al. 2022)."""

from dataclasses import replace
from typing import Unpack

import torch
from torch import Tensor

from ._core.engine import chunks, eager, run
from ._core.frame_measures import edge_classes
from ._core.job import Job, Target, make_job
from ._core.settings import ErqaForm, Options, Settings

_COLOURS = ((0, 0, 0), (255, 255, 255), (255, 0, 0), (0, 0, 255))


def _job(preds: Tensor, target: Target, mask: Tensor | None, form: ErqaForm, options: Options) -> Job:
    return make_job(preds, target, mask, replace(Settings.of(options), erqa=form))


@eager
def erqa(
    preds: Tensor,
    target: Target,
    mask: Tensor | None = None,
    version: str = "1.1",
    *,
    global_compensation: bool = True,
    local_compensation: bool = True,
    **options: Unpack[Options],
) -> Tensor:
    """The F1 score of the result's Canny edges against the truth's. ``(B,)``, the mean over frames; higher is better.

    Frames are rounded to 8 bits and never composited. Two frames with no edges at all score 1.

    Args:
        mask: Restricts the counts, and the choice of shift, to the hole.
        version: In ``"1.1"`` each true edge can match only once, so thickened edges cost. In ``"1.0"`` they are free.
        global_compensation: First undo the shift of up to 3 pixels that fits best.
        local_compensation: Accept an edge that is one pixel off.
        options: The keywords of ``evaluate``.

    Example:
        >>> square = torch.zeros(3, 32, 32)
        >>> square[:, 8:24, 8:24] = 1
        >>> erqa(square.roll(2, 2), square, layout="CHW")
        tensor([1.])
    """
    job = _job(preds, target, mask, ErqaForm(version, global_compensation, local_compensation), options)
    return run(job, ["erqa"]).scores["erqa"]


def draw_edges(classes: Tensor, boxes: Tensor) -> list[Tensor]:
    colours = torch.tensor(_COLOURS, dtype=torch.uint8, device=classes.device).T
    return [
        colours[:, frame[:height, :width].long()]
        for frame, (*_, height, width) in zip(classes, boxes.tolist(), strict=True)
    ]


@eager
def erqa_pictures(
    preds: Tensor,
    target: Target,
    mask: Tensor | None = None,
    version: str = "1.1",
    *,
    global_compensation: bool = True,
    local_compensation: bool = True,
    **options: Unpack[Options],
) -> list[Tensor]:
    """What ``erqa`` counts: restored edges white, invented ones red, lost ones blue.

    Returns one ``(3, h, w)`` uint8 picture a frame, clip after clip, cropped to the overlap that its shift leaves.
    """
    job = _job(preds, target, mask, ErqaForm(version, global_compensation, local_compensation), options)
    return [picture for chunk in chunks(job, ["erqa"]) for picture in draw_edges(*edge_classes(chunk))]
