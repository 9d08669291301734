"""Per-pixel error and SSIM of ``(N, C, H, W)`` frames, averaged over channels, as scikit-image has them."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ...catalog import PSNR_CAP
from .distance import C1, C2, dissimilarity


def decibels(error: Tensor) -> Tensor:
    return (-10 * error.log10()).clamp(max=PSNR_CAP)


def error_map(a: Tensor, b: Tensor, white: float, dtype: torch.dtype) -> Tensor:
    return ((a.to(dtype) - b.to(dtype)) / white).square().mean(1)


def _window_mean(values: Tensor, window: int) -> Tensor:
    """Borders are mirrored with the edge repeated, which is scikit-image's rule and not the pyramid's."""
    for axis, shape in ((2, (window, 1)), (3, (1, window))):
        size = values.shape[axis]
        index = torch.arange(-(window // 2), size + window // 2, device=values.device) % (2 * size)
        values = F.avg_pool2d(values.index_select(axis, torch.minimum(index, 2 * size - 1 - index)), shape, 1)
    return values


def ssim_map(a: Tensor, b: Tensor, span: float, window: int, dtype: torch.dtype) -> Tensor:
    """SSIM with a uniform window and sample moments."""
    a, b = a.to(dtype) / span, b.to(dtype) / span
    centre = (a + b).mean((2, 3), keepdim=True)
    s, d = a + b - centre, a - b
    mean_s, mean_d, unbiased = _window_mean(s, window), _window_mean(d, window), window**2 / (window**2 - 1)
    var_s, var_d = _window_mean(s * s, window) - mean_s.square(), _window_mean(d * d, window) - mean_d.square()
    return 1 - dissimilarity(mean_s + centre, unbiased * var_s, mean_d, unbiased * var_d, C1, C2).mean(1)
