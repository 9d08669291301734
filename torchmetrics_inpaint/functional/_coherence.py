"""How unlike each patch is to the most similar patch anywhere in the true video.

The value at ``x`` is ``d(x) = D(P_V(x), P_R(nn(x)))``, so a plausible fill is forgiven for not being the true one.
The ``_dt`` forms take ``|d(x) - d(y)|``, with ``y`` the result's own match in the previous frame.

Arguments are those of ``evaluate``. Each function returns ``(B,)``: lower is better, and a perfect result scores 0.
"""

from typing import Unpack

from torch import Tensor

from ._core.job import Target
from ._core.settings import Options
from ._evaluate import score


def ms_c_dssim(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Multi-scale DSSIM to the nearest true patch.

    Example:
        >>> import torch
        >>> target, mask = torch.rand(1, 2, 3, 32, 48), torch.ones(32, 48)
        >>> ms_c_dssim(target.flip(1), target, mask, search="exact")  # True patches, at the wrong time.
        tensor([0.])
    """
    return score("ms_c_dssim", preds, target, mask, options)


def c_dssim(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """``ms_c_dssim`` at full size alone."""
    return score("c_dssim", preds, target, mask, options)


def ms_c_mse(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Multi-scale MSE to the nearest true patch."""
    return score("ms_c_mse", preds, target, mask, options)


def c_mse(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """``ms_c_mse`` at full size alone."""
    return score("c_mse", preds, target, mask, options)


def ms_c_dssim_dt(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Multi-scale change over time of the DSSIM to the nearest true patch."""
    return score("ms_c_dssim_dt", preds, target, mask, options)


def c_dssim_dt(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """``ms_c_dssim_dt`` at full size alone."""
    return score("c_dssim_dt", preds, target, mask, options)


def ms_c_mse_dt(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Multi-scale change over time of the MSE to the nearest true patch."""
    return score("ms_c_mse_dt", preds, target, mask, options)


def c_mse_dt(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """``ms_c_mse_dt`` at full size alone."""
    return score("c_mse_dt", preds, target, mask, options)
