"""PSNR and SSIM, over a region or as other papers compute them.

Arguments are those of ``evaluate``. Each function returns ``(B,)``, the mean over frames; higher is better.
PSNR is capped at 100 dB.
"""

from typing import Unpack

from torch import Tensor

from .._errors import InputError, check_choice
from ._core.job import Target
from ._core.settings import Options
from ._evaluate import score


def regional_name(kind: str, region: str) -> str:
    check_choice("region", region, ("frame", "hole", "background"))
    return kind if region == "frame" else f"{kind}_{region}"


def _regional(kind: str, preds: Tensor, target: Target, mask: Tensor | None, region: str, options: Options) -> Tensor:
    name = regional_name(kind, region)
    if mask is None and region != "frame":
        raise InputError(f"region={region!r} needs a mask.")
    return score(name, preds, target, mask, options)


def psnr(
    preds: Tensor, target: Target, mask: Tensor | None = None, *, region: str = "frame", **options: Unpack[Options]
) -> Tensor:
    """PSNR over the whole ``"frame"``, the ``"hole"`` or the ``"background"``, which is never composited.

    Example:
        >>> import torch
        >>> psnr(torch.full((3, 8, 8), 0.6), torch.full((3, 8, 8), 0.5), layout="CHW").round()
        tensor([20.])
    """
    return _regional("psnr", preds, target, mask, region, options)


def ssim(
    preds: Tensor, target: Target, mask: Tensor | None = None, *, region: str = "frame", **options: Unpack[Options]
) -> Tensor:
    """scikit-image's default SSIM (7x7, uniform, mean over channels), over the same regions as ``psnr``."""
    return _regional("ssim", preds, target, mask, region, options)


def propainter_psnr(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Whole-frame PSNR at 432x240, composited through the mask dilated four times by a cross."""
    return score("propainter_psnr", preds, target, mask, options)


def propainter_ssim(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """SSIM with a 65x65 window on the frames of ``propainter_psnr``."""
    return score("propainter_ssim", preds, target, mask, options)


def devil_psnr(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """PSNR of whole composited frames."""
    return score("devil_psnr", preds, target, mask, options)


def devil_ssim(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """7x7 SSIM of whole composited frames, with the data range of 2 that DEVIL's code implies."""
    return score("devil_ssim", preds, target, mask, options)
