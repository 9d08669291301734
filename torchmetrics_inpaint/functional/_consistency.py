"""The measures of temporal consistency that other papers print.

Arguments are those of ``evaluate``. Each function returns ``(B,)``, the mean over pairs of consecutive frames.
"""

from typing import Unpack

from torch import Tensor

from ._core.job import Target
from ._core.settings import Options
from ._evaluate import score


def pcons(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """DEVIL's PCons: the best PSNR, in the next frame, of the 50x50 patch at the hole's centroid. Higher is better.

    Example:
        >>> import torch
        >>> still = torch.rand(1, 1, 3, 64, 64).repeat(1, 2, 1, 1, 1)
        >>> pcons(still, still, torch.ones(64, 64))
        tensor([100.])
    """
    return score("pcons", preds, target, mask, options)


def warp_error(preds: Tensor, target: Target, mask: Tensor | None = None, **options: Unpack[Options]) -> Tensor:
    """The RGB MSE between each frame and the next, warped by the truth's flow, where nothing is occluded.

    Lower is better, and the truth itself scores above 0. Values from different sources of ``flow`` do not compare.
    """
    return score("warp_error", preds, target, mask, options)
