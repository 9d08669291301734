"""How unlike each patch is to the most similar patch anywhere in the true video.

The value at ``x`` is ``d(x) = D(P_V(x), P_R(nn(x)))``, so a plausible fill is forgiven for not being the true one.
The ``_dt`` forms take ``|d(x) - d(y)|``, with ``y`` the result's own match in the previous frame.

Arguments are those of ``evaluate``. Each function returns ``(B,)``: lower is better, and a perfect result scores 0.
"""

from typing import Unpack

from torch import Tensor

from ..engine.chunk import Chunk
from ..engine.family import Family
from ..engine.job import Target
from ..engine.matching import nearest, previous, truth_distance
from ..ops.dispatch import fused
from ..ops.image.region import ravel, scatter
from .options import Options, score


def _unlikeness(chunk: Chunk, base: str, level: int) -> tuple[Tensor, Tensor]:
    points = chunk.points(level)

    def make() -> Tensor:
        return truth_distance(chunk, level, points, nearest(chunk, level).field, base)

    return points, chunk.once(("coherence", base.removesuffix("_dt"), level), make)


def _unsteadiness(chunk: Chunk, base: str, level: int) -> tuple[Tensor, Tensor]:
    (points, values), shape = _unlikeness(chunk, base, level), chunk.shape(level)
    everywhere = fused(scatter, chunk.backend)(values, points, shape)
    if chunk.inner.start:
        everywhere[chunk.inner.start - 1] = chunk.carried[base, level]
    chunk.carried[base, level] = everywhere[chunk.inner.stop - 1].clone()
    before = everywhere.flatten().index_select(0, ravel(previous(chunk, level, "result"), *shape[1:]))
    return points, (values - before).abs()


COHERENCE = Family(at_points=_unlikeness, searches_truth=True)
COHERENCE_DT = Family(at_points=_unsteadiness, searches_truth=True)


def ms_c_dssim(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Multi-scale DSSIM to the nearest true patch.

    Example:
        >>> import torch
        >>> target, mask = torch.rand(1, 2, 3, 32, 48), torch.ones(32, 48)
        >>> ms_c_dssim(target.flip(1), target, mask, search="exact")  # True patches, at the wrong time.
        tensor([0.])
    """
    return score(COHERENCE, "ms_c_dssim", preds, target, mask, options)


def c_dssim(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """``ms_c_dssim`` at full size alone."""
    return score(COHERENCE, "c_dssim", preds, target, mask, options)


def ms_c_mse(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Multi-scale MSE to the nearest true patch."""
    return score(COHERENCE, "ms_c_mse", preds, target, mask, options)


def c_mse(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """``ms_c_mse`` at full size alone."""
    return score(COHERENCE, "c_mse", preds, target, mask, options)


def ms_c_dssim_dt(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Multi-scale change over time of the DSSIM to the nearest true patch."""
    return score(COHERENCE_DT, "ms_c_dssim_dt", preds, target, mask, options)


def c_dssim_dt(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """``ms_c_dssim_dt`` at full size alone."""
    return score(COHERENCE_DT, "c_dssim_dt", preds, target, mask, options)


def ms_c_mse_dt(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """Multi-scale change over time of the MSE to the nearest true patch."""
    return score(COHERENCE_DT, "ms_c_mse_dt", preds, target, mask, options)


def c_mse_dt(preds: Tensor, target: Target, mask: Tensor, **options: Unpack[Options]) -> Tensor:
    """``ms_c_mse_dt`` at full size alone."""
    return score(COHERENCE_DT, "c_mse_dt", preds, target, mask, options)
