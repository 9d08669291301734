"""Which score sees which fault."""

from collections import defaultdict
from collections.abc import Iterator

import click
import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from torchmetrics_inpaint import evaluate, prepare_target
from torchmetrics_inpaint.catalog import resolve_metrics
from torchmetrics_inpaint.cli._console import print_table
from torchmetrics_inpaint.report.tables import number

from . import footage

_USUAL = "psnr,ssim,psnr_hole,headline,warp_error,erqa,ms_self_dssim,ms_self_dssim_dt,blind"
_FRAMES, _PAN = 6, 4


def _faults(video: Tensor, other: Tensor, hole: Tensor) -> Iterator[tuple[str, Tensor]]:
    generator = torch.Generator().manual_seed(0)
    yield "good", video.roll(1, 3) + torch.randn(video.shape, generator=generator)
    yield "blur", footage.flawed(video, hole, "blurry")
    yield "misplaced", footage.flawed(video, hole, "copied")
    yield "flicker", footage.flawed(video, hole, "flickering")
    yield "frozen", video[:1]
    yield "tint", video + torch.tensor([30, -20, 25]).view(3, 1, 1)
    yield "object", other
    blobs = torch.randn((_FRAMES, 3, 20, 36), generator=generator) * 300 + 128
    yield "garbage", F.interpolate(blobs, video.shape[2:], mode="bicubic")


@click.command("faults")
@click.option("--metrics", default=_USUAL, show_default=True)
@click.option("--lpips-net", help="The backbone or file for LPIPS.")
def main(metrics: str, lpips_net: str | None) -> None:
    """Put known faults into a 5% hole of real footage under a pan, and print each score's mean over the shots."""
    names, shots, found = resolve_metrics(metrics.split(",")), list(footage.SHOTS), defaultdict(list)
    width, height = footage.SMALL
    for shot in shots:
        wide = footage.shot(shot, _FRAMES, (width + _PAN * _FRAMES, height))
        video = torch.stack([frame[..., _PAN * at :][..., :width] for at, frame in enumerate(wide)])
        hole, truth = footage.moving_hole(video), prepare_target(video, layout="TCHW")
        for fault, fill in _faults(video, footage.shot("carphone" if shot == "bunny" else "bunny", _FRAMES), hole):
            preds = torch.where(hole, fill.float().clamp(0, 255).round().byte(), video)
            scores = evaluate(preds, truth, hole, names, layout="TCHW", lpips_net=lpips_net).scores
            found[fault].append([float(scores[name]) for name in names])
    means = np.array([np.mean(rows, 0) for rows in found.values()]).T
    print_table(("Metric", *found), [(name, *map(number, row)) for name, row in zip(names, means, strict=True)])
