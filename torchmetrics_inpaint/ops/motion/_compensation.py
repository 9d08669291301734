"""Overlapped block motion compensation."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import FRACTIONS, TAPS, lanczos_taps

from ..image.region import blocks


def _windows(frames: Tensor, corners: Tensor, shifts: Tensor, side: int) -> tuple[Tensor, Tensor]:
    """``(N, C, K, side, side)`` at ``(K, 2)`` corners plus ``(N, K, 2)`` shifts, and which pixels lie in the frame."""
    whole, steps = shifts.floor(), torch.arange(side + TAPS - 1, device=frames.device)
    size = corners.new_tensor(frames.shape[2:])[:, None]
    rows, columns = (
        ((corners + whole.long())[..., None] + steps - (TAPS // 2 - 1)).clamp(min=0).minimum(size - 1).unbind(2)
    )
    index = rows[..., None] * frames.shape[3] + columns[..., None, :]
    values = frames.flatten(2).take_along_dim(index.flatten(1)[:, None], 2).unflatten(2, index.shape[1:])
    fractions = ((shifts - whole) * FRACTIONS + 0.5).long()
    linear = F.pad(torch.stack([FRACTIONS - fractions, fractions], 3) / FRACTIONS, (TAPS // 2 - 1,) * 2)
    filters = torch.stack([lanczos_taps(frames.device)[fractions], *[linear] * (frames.shape[1] - 1)], 1)
    for axis, taps in zip((3, 4), filters.unbind(3), strict=True):
        values = (values.unfold(axis, TAPS, 1) * taps[:, :, :, None, None]).sum(5)
    places = (corners + (shifts - 0.5).ceil())[..., None] + steps[:side]
    rows, columns = ((places >= 0) & (places < size)).unbind(2)
    return values, (rows[..., None] & columns[..., None, :])[:, None]


def compensate(
    previous: Tensor, following: Tensor, vectors: Tensor, ramp: Tensor, tolerance: float, channels: int, sums: Tensor
) -> None:
    """Add one field's weights, then its weighted predictions of the first ``channels``, to ``(N, C + 1, H, W)`` sums.

    ``vectors`` is ``(N, rows, columns, 2)``, (dy, dx) in pixels. Each block predicts a window twice its size under
    ``ramp``. With a ``tolerance``, a prediction counts for less where the first channels of the two frames
    disagree by more than that, and a pixel whose path leaves one frame is taken from the other alone. Later
    channels are colour differences, for which linear interpolation is enough.
    """
    (height, width), device, side, block = previous.shape[2:], previous.device, len(ramp), len(ramp) // 2
    rows, columns = (torch.arange(-1, count + 1, device=device) for count in vectors.shape[1:3])
    vectors = vectors[:, rows.clamp(0, len(rows) - 3)][:, :, columns.clamp(0, len(columns) - 3)].flatten(1, 2)
    corners = torch.cartesian_prod(rows, columns) * block - block // 2 - 1
    for part in blocks(len(previous), 64 * previous[0].numel(), device):
        before, has_before = _windows(previous[part, :channels], corners, -vectors[part], side + 2)
        after, has_after = _windows(following[part, :channels], corners, vectors[part], side + 2)
        weights = (ramp[:, None] * ramp).expand(len(before), 1, len(corners), -1, -1)
        if tolerance:
            before, after = (
                torch.where(has_after & ~has_before, after, before),
                torch.where(has_before & ~has_after, before, after),
            )
            mismatch = F.avg_pool2d((after - before)[:, 0].square(), 3, 1)[:, None]
            weights = weights / (1 + mismatch / tolerance**2 + (has_before != has_after)[..., 1:-1, 1:-1] * 8)
        layers = torch.cat([weights, (before + after)[..., 1:-1, 1:-1] * weights / 2], 1).permute(0, 1, 3, 4, 2)
        total = F.fold(layers.flatten(1, 3), ((len(rows) + 1) * block, (len(columns) + 1) * block), side, stride=block)
        sums[part, : channels + 1] += total[..., 3 * block // 2 :, 3 * block // 2 :][..., :height, :width]
