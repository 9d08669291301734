"""Fills of single frames: a smooth membrane, and spectral extrapolation. Frames are ``(N, C, H, W)`` floats."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

_SWEEPS, _SPECTRAL_ROUNDS = 24, 40


def around(hole: Tensor, margin: int) -> tuple[slice, ...]:
    """The box round the hole of all ``(N, 1, H, W)`` frames, as an index."""
    spans = (hole.any(0)[0].any(axis).nonzero()[:, 0].tolist() or [0] for axis in (1, 0))
    return slice(None), slice(None), *(slice(max(span[0] - margin, 0), span[-1] + 1 + margin) for span in spans)


def _relax(values: Tensor, hole: Tensor) -> Tensor:
    """Solve coarsely first, since sweeps alone take as many steps as the hole has pixels."""
    if min(values.shape[2:]) > 1 or max(values.shape[2:]) > 2:
        window = [min(size, 2) for size in values.shape[2:]]
        known, sums = (
            F.avg_pool2d(part, window, ceil_mode=True) for part in ((~hole).to(values.dtype), values * ~hole)
        )
        coarse = _relax(sums / known.clamp(min=0.25), known == 0)
        guess = F.interpolate(coarse, scale_factor=[float(side) for side in window], mode="bilinear")[
            ..., : values.shape[2], : values.shape[3]
        ]
    else:
        known = (~hole).sum((2, 3), keepdim=True)
        guess = torch.where(known > 0, (values * ~hole).sum((2, 3), keepdim=True) / known.clamp(min=1), 0.5)
    values, step = torch.where(hole, guess, values), 0.9 * hole
    for _ in range(_SWEEPS):
        padded = F.pad(values, (1, 1, 1, 1), mode="replicate")
        mean = (
            (padded[..., :-2, 1:-1] + padded[..., 2:, 1:-1])
            .add_(padded[..., 1:-1, :-2])
            .add_(padded[..., 1:-1, 2:])
            .mul_(0.25)
        )
        values = torch.lerp(values, mean, step.to(values.dtype))
    return values


def diffuse(frames: Tensor, hole: Tensor) -> Tensor:
    """A smooth membrane over the hole: close to the solution of Laplace's equation. A frame lost whole is mid-grey."""
    box, filled = around(hole, 2), frames.clone()
    filled[box] = _relax(frames[box], hole[box])
    return filled


def spectral(frames: Tensor, hole: Tensor) -> Tensor:
    """Admit ever weaker frequencies of the surroundings, restoring known pixels after each, so that waves run on."""
    box, filled = around(hole, 32), diffuse(frames, hole)
    values, inside = filled[box], hole[box]
    smooth = F.interpolate(F.adaptive_avg_pool2d(values, 3), values.shape[2:], mode="bicubic")
    detail = values - smooth
    strongest = torch.fft.rfft2(detail).abs().amax((1, 2, 3), keepdim=True)
    for number in range(_SPECTRAL_ROUNDS):
        spectrum = torch.fft.rfft2(detail)
        power = torch.view_as_real(spectrum).square().sum(4).mean(1, keepdim=True)
        # Shrinking rather than cutting: a hard threshold lets the hole ring louder with every round.
        kept = (1 - strongest * math.exp(-6 * (number + 1) / _SPECTRAL_ROUNDS) / power.sqrt().clamp(min=1e-9)).relu()
        detail = torch.where(inside, torch.fft.irfft2(spectrum * kept, detail.shape[2:]), detail)
    filled[box] = torch.where(inside, (smooth + detail).clamp(0, 1), values)
    return filled
