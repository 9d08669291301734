"""VFID: the Fréchet distance between the I3D features of a data set's truths and of its results.

Keywords are those of ``evaluate``, and ``i3d_weights`` is required. The batch is the data set, and each function gives
one value for it; lower is better. It depends on the number of clips, and is NaN for fewer than two.
"""

from collections.abc import Iterator
from typing import Unpack

import torch
from torch import Tensor

from ..engine.chunk import Chunk
from ..engine.family import Family
from ..engine.job import Target
from ..engine.whole_clips import WholeClip, whole_clips
from .fidelity import as_propainter
from .options import Options, score, settings_of

_BYTES_PER_PIXEL = 256  # The first layer has 64 channels at half size.


def _features(chunk: Chunk, name: str) -> Tensor:
    def frames(clip: WholeClip, of_truth: bool) -> Iterator[Tensor]:
        for part in clip.parts(clip.job.budget // _BYTES_PER_PIXEL):
            if name == "vfid":
                yield clip.target(part) if of_truth else clip.result(part)
            else:
                yield as_propainter(clip.own(part), clip.target(part), clip.hole(part), clip.job)[of_truth].float()

    def describe(clip: WholeClip) -> Tensor:
        true = clip.stash(network, None).get(name, lambda: network.features(frames(clip, True), clip.length))
        return torch.stack([true, network.features(frames(clip, False), clip.length)])

    network = settings_of(chunk).network("i3d_weights")
    return torch.stack([describe(clip) for clip in whole_clips(chunk)])


def frechet_distance(moments: Tensor) -> Tensor:
    """``|m - n|² + tr A + tr B - 2 tr √(AB)``, with covariances divided by N - 1.

    With ``A = FFᵀ`` and ``B = GGᵀ``, the last trace is the sum of the singular values of ``FᵀG``. The factors keep only
    the N - 1 directions that N clips span, so there is no root of a singular matrix.
    """
    device, sums = moments.device, moments.cpu().double()
    if (count := round(float(sums[0, 0, 0]))) < 2 or not sums.isfinite().all():
        return moments.new_full((), torch.nan)
    means = sums[:, 0, 1:] / count
    variances, axes = torch.linalg.eigh((sums[:, 1:, 1:] - count * means[:, :, None] * means[:, None]) / (count - 1))
    first, second = (axes * variances.clamp(min=0).sqrt()[:, None])[:, :, 1 - count :]
    spread = first.square().sum() + second.square().sum() - 2 * torch.linalg.svdvals(first.T @ second).sum()
    return ((means[0] - means[1]).square().sum() + spread).clamp(min=0).to(device, moments.dtype)


VFID = Family(of_clips=_features, over_set=frechet_distance)


def vfid(preds: Tensor, target: Target, mask: Tensor | None = None, **options: Unpack[Options]) -> Tensor:
    """Of whole composited clips at their own size."""
    return score(VFID, "vfid", preds, target, mask, options)


def propainter_vfid(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Of the frames of ``propainter_psnr``."""
    return score(VFID, "propainter_vfid", preds, target, mask, options)
