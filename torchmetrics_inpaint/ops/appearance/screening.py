"""The statistics by which a frame is screened against an earlier one."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from ..dispatch import fused

_THUMBNAIL, _SAMPLES, _BLOCK, _BINS = (48, 64), 4, 8, 16
_PAN, _LOCAL, _FINE, _REACH, _FURTHER = 8, 4, 5, 10, 3
_CONTRAST_FLOOR = 20.0  # Keeps the grain of a dark or flat scene from counting as change.
_TEXTURED = 50.0  # The variance at which a block counts half.
_GRAIN_SCALE, _BLACK = 190.0, 18
_USUAL_MEAN, _USUAL_PEAK, _MOST_GAIN = 100, 170, 6


class Glance(NamedTuple):
    """All that screening reads of some frames: their thumbnails, and one channel at full size."""

    small: Tensor
    fine: Tensor

    def frame(self, number: int) -> "Glance":
        return Glance(*(part[number : number + 1] for part in self))


def thumbnails(frames: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
    """Of ``(N, C, H, W)`` uint8 frames: the rounded mean of every 4x4 of these rows and columns."""
    samples = frames.index_select(2, rows).index_select(3, columns).float()
    return (F.avg_pool2d(samples, _SAMPLES) + 0.5).to(torch.uint8)


def block_errors(a: Tensor, b: Tensor, corners: Tensor, guesses: Tensor, side: int, radius: int) -> Tensor:
    """``(N, K, S, S)`` MSE of blocks of uint8 planes ``a``, at each offset from ``(N, K, 2)`` guesses in ``b``."""

    def windows(planes: Tensor, starts: Tensor, size: int) -> Tensor:
        steps = torch.arange(size, device=planes.device)
        rows, columns = ((starts[..., axis, None] + steps).clamp(0, planes.shape[1 + axis] - 1) for axis in (0, 1))
        index = rows[..., :, None] * planes.shape[2] + columns[..., None, :]
        return planes.flatten(1).gather(1, index.flatten(1)).view(index.shape).float()

    own, area = windows(a, corners.expand_as(guesses), side), windows(b, corners + guesses - radius, side + 2 * radius)
    rows = [
        (area[:, :, dy : dy + side].unfold(3, side, 1) - own[:, :, :, None]).square().sum((2, 4))
        for dy in range(2 * radius + 1)
    ]
    return torch.stack(rows, 2) / side**2


def _mean_of(parts: Sequence[Tensor]) -> Tensor:
    return sum(parts[1:], parts[0].short()) / len(parts)


def _spaced(count: int, size: int, device: torch.device) -> Tensor:
    return (2 * torch.arange(count, device=device) + 1) * size // (2 * count)


def _chi_squared(small: Tensor) -> Tensor:
    rows = torch.arange(small.shape[0] * small.shape[1], dtype=torch.int32, device=small.device)[:, None]
    bins = rows * _BINS + (small.view(len(rows), -1) >> 4)
    counts = bins.flatten().bincount(minlength=len(rows) * _BINS).view(len(small), -1, _BINS).float()
    shares = F.avg_pool1d(counts, 2, 1, 1) / bins.shape[1]  # Smoothed, so that crossing a bin's edge is no event.
    first, second = shares[1:], shares[:-1]
    return ((first - second).square() / (first + second).clamp(min=1e-9)).sum(2).mean(1) / 2


def _coarse_change(now: Tensor, before: Tensor, backend: str) -> tuple[Tensor, Tensor]:
    """The error that motion leaves in two thumbnails, relative to their contrast, and the pan in their pixels."""
    errors, device = fused(block_errors, backend), now.device
    corners = torch.cartesian_prod(*(torch.arange(0, size, _BLOCK, device=device) for size in _THUMBNAIL))
    still = corners.new_zeros((len(now), len(corners), 2))
    halves = [
        _mean_of([small[:, y::2, x::2] for y in (0, 1) for x in (0, 1)]).to(torch.uint8) for small in (now, before)
    ]
    best = errors(halves[0], halves[1], corners.new_tensor([[4, 8]]), still[:, :1], 16, _PAN).flatten(1).argmin(1)
    pan = 2 * (torch.stack([best // (2 * _PAN + 1), best % (2 * _PAN + 1)], 1) - _PAN)
    left, panned = errors(now, before, corners, still, _BLOCK, _LOCAL).flatten(2).amin(2), pan.any(1)
    along = errors(now[panned], before[panned], corners, (still + pan[:, None])[panned], _BLOCK, _LOCAL)
    left[panned] = left[panned].minimum(along.flatten(2).amin(2))
    moved = corners + pan[:, None]
    seen = ((moved >= -2) & (moved <= corners[-1] + 2)).all(2)
    grey = now[:, None].float()
    variance = (F.avg_pool2d(grey * grey, _BLOCK) - F.avg_pool2d(grey, _BLOCK).square()).flatten(1)
    # A geometric mean heeds the blocks that match, and fast motion leaves some of those where a cut leaves none.
    ratios, weights = (left + 1) / (variance + _CONTRAST_FLOOR), seen * (variance + 1) / (variance + _TEXTURED)
    return ((ratios.log() * weights).sum(1) / weights.sum(1)).exp(), pan


def _basin(planes: Tensor, corners: Tensor, surface: Tensor, gains: Tensor, backend: str) -> Tensor:
    """The root of how far one could go along the error surface's valley before the error is typical.

    The valley's direction is taken from the ``(N, S, S)`` surface, and its slope from three times as far along it.
    """
    steps = torch.arange(-_REACH, _REACH + 1, device=planes.device)
    offsets = torch.cartesian_prod(steps, steps)
    lengths = offsets.float().norm(dim=1)
    slopes = torch.where(lengths > _REACH / 2, (surface.flatten(1) + 1) / lengths, torch.inf)
    far = _FURTHER * offsets[slopes.argmin(1), None].expand(-1, len(corners), -1)
    room = corners.new_tensor(planes.shape[1:]) - _BLOCK - 2
    inside = ((corners + far >= 2) & (corners + far <= room)).all(2)[..., None, None]
    errors = (fused(block_errors, backend)(planes, planes, corners, far, _BLOCK, 2) * inside).sum(1) / inside.sum(1)
    slope = (errors.amin((1, 2)) * gains + 1) / far[:, 0].float().norm(dim=1)
    enough = 3 * inside.sum((1, 2, 3)) > len(corners)
    return ((surface.mean((1, 2)) + 1) / torch.where(enough, slope, slopes.amin(1))).sqrt()


def bar_widths(small: Tensor) -> tuple[Tensor, Tensor]:
    """``(N, 4)`` rows and columns of flat black at the top, bottom, left and right of thumbnails, and their means."""
    widths, grey = [], small.amax(1)
    for axis in (2, 1):
        peak = grey.amax(axis)
        for lines in (peak, peak.flip(1)):
            black = (lines <= _BLACK) & ((lines.short() - lines[:, :1]).abs() <= 1)
            widths.append(black.cumprod(1).sum(1))
    return torch.stack(widths, 1), grey.flatten(1).float().mean(1)


def within_bars(frames: Tensor, bars: Sequence[int]) -> Tensor:
    """Less one more cell of the thumbnail beside each bar, which may be part black."""
    sizes = zip(
        bars,
        (_THUMBNAIL[side // 2] for side in range(4)),
        (frames.shape[2 + side // 2] for side in range(4)),
        strict=True,
    )
    top, bottom, left, right = ((cells + 1) * size // count if cells else 0 for cells, count, size in sizes)
    return frames[:, :, top : frames.shape[2] - bottom, left : frames.shape[3] - right]


def glance_at(frames: Tensor, backend: str) -> Glance:
    """Of ``(N, C, H, W)`` uint8 frames."""
    sizes = zip(_THUMBNAIL, frames.shape[2:], strict=True)
    grid = (_spaced(count * _SAMPLES, size, frames.device) for count, size in sizes)
    return Glance(fused(thumbnails, backend)(frames, *grid), frames[:, frames.shape[1] // 2])


def _at_usual_brightness(small: Tensor) -> tuple[Tensor, Tensor]:
    """Thumbnails scaled to one mean, and the factor by which squared errors fall short of a bright frame's."""
    values = small.flatten(1).float()
    peak = values.view(len(small), 32, -1).amax(2).topk(3).values[:, -1:]
    scaled = values.mul_(_USUAL_MEAN / values.mean(1, keepdim=True).clamp(min=1)).add_(0.5).clamp_(max=255)
    return scaled.to(torch.uint8).view(small.shape), (_USUAL_PEAK / peak.clamp(min=1)).clamp(1, _MOST_GAIN).square()


def frame_statistics(first: Glance, frames: Glance, backend: str, levelled: bool = True) -> Tensor:
    """``(N, 5)`` for each of ``frames`` against the one before it. The single frame ``first`` goes before them all.

    The histograms' distance; the squared difference after motion; the size of the correlation's basin; and, to
    tell kinds apart, the variance of the grain that does not persist and that grain's share of all variance.
    With ``levelled``, they ignore how bright the frames are.
    """
    small, planes = (torch.cat(parts) for parts in zip(first, frames, strict=True))
    (height, width), device, errors = planes.shape[1:], planes.device, fused(block_errors, backend)
    small, gains = _at_usual_brightness(small) if levelled else (small, torch.ones((len(small), 1), device=device))
    greys = (_mean_of(small.unbind(1)) + 0.5).to(torch.uint8)
    grey, fine = greys[1:], planes[1:]
    change, pan = _coarse_change(grey, greys[:-1], backend)

    # Thumbnails hide noise and fine stripes, so those are measured on patches at full size.
    corners = torch.cartesian_prod(_spaced(5, height, device), _spaced(6, width, device)) - _BLOCK // 2
    still = corners.new_zeros((len(fine), len(corners), 2))
    own = errors(fine, fine, corners, still, _BLOCK, _REACH).mul_(gains[1:, :, None, None])
    guess = pan * pan.new_tensor([height, width]) // pan.new_tensor(_THUMBNAIL)
    after_motion = errors(fine, planes[:-1], corners, still + guess[:, None], _BLOCK, _FINE).amin((2, 3)) * gains[1:]
    beside = own[:, :, _REACH - 1 : _REACH + 2, _REACH - 1 : _REACH + 2].flatten(2)[..., :4].amin(2)
    grain = torch.minimum(beside, 2 * after_motion).sort(1).values[:, len(corners) // 2] / 2
    share = grain / (grain + grey.flatten(1).float().var(1) + 1)
    return torch.stack(
        [
            _chi_squared(small),
            change + (grain / _GRAIN_SCALE).square(),
            _basin(fine, corners, own.mean(1), gains[1:, 0], backend),
            grain,
            share,
        ],
        1,
    )
