"""Train a small inpainting network on L1, finish it with and without our loss, and score held-out frames.

python examples/train.py [VIDEO]
"""

import argparse
import copy
import importlib.util
from collections.abc import Iterator
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from torchmetrics_inpaint import InpaintingMetrics, MSDSSIMLoss
from torchmetrics_inpaint.io import read_video

FRAMES, SIDE, HOLES, HOLE = 3, 40, 6, 7
METRICS = ["ms_dssim", "ms_dssim_dt", "ms_c_dssim", "psnr_hole"]


class Inpainter(nn.Module):
    """Fills all the frames of a ``(B, T, 3, H, W)`` clip at once."""

    def __init__(self) -> None:
        super().__init__()
        layers = [nn.Conv2d(4 * FRAMES, 48, 4, 2, 1), nn.ELU()]
        for dilation in (1, 2, 4, 1):
            layers += [nn.Conv2d(48, 48, 3, padding=dilation, dilation=dilation), nn.ELU()]
        self.layers = nn.Sequential(*layers, nn.Conv2d(48, 4 * 3 * FRAMES, 1), nn.PixelShuffle(2))

    def forward(self, clips: Tensor, mask: Tensor) -> Tensor:
        known = clips * ~mask
        mean = known.sum((1, 3, 4), keepdim=True) / (~mask).sum((1, 3, 4), keepdim=True)
        seen = torch.cat([4 * (known - mean) * ~mask, mask], 2).flatten(1, 2)
        return torch.where(mask, mean + self.layers(seen).view_as(clips) / 4, known)


def batches(video: Tensor, count: int, seed: int) -> Iterator[tuple[Tensor, Tensor]]:
    """Random crops of ``(N, T, 3, H, W)`` short clips, each with a few square holes."""
    generator = torch.Generator().manual_seed(seed)

    def span(size: int, length: int) -> slice:
        start = int(torch.randint(size - length + 1, (), generator=generator))
        return slice(start, start + length)

    for _ in range(count):
        clips = [
            video[span(len(video), 1), ..., span(video.shape[3], SIDE), span(video.shape[4], SIDE)] for _ in range(8)
        ]
        mask = torch.zeros(8, FRAMES, 1, SIDE, SIDE, dtype=torch.bool)
        for hole in [*mask] * HOLES:
            hole[..., span(SIDE, HOLE), span(SIDE, HOLE)] = True
        yield torch.cat(clips), mask


def setup() -> tuple[Tensor, Tensor, argparse.Namespace]:
    """The video as short clips: those for training, and the last 12 frames of every 48, which are held out."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", nargs="?", help="by default, bikes.mp4 of the package scikit-video")
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments, package = parser.parse_args(), importlib.util.find_spec("skvideo")
    if not arguments.video and not package:
        parser.error("name a video, or install scikit-video")
    video = read_video(arguments.video or Path(package.origin).parent / "datasets/data/bikes.mp4", size=(320, 136))
    clips = (video if video.is_floating_point() else video / 255).unfold(0, FRAMES, FRAMES).movedim(4, 1)
    held = torch.arange(len(clips)) % 16 >= 12
    if not held.any():
        parser.error("the video needs at least 39 frames")
    return clips[~held], clips[held], arguments


def train(model: Inpainter, video: Tensor, steps: int, seed: int, rate: float, weight: float) -> Inpainter:
    optimiser, our_loss = torch.optim.Adam(model.parameters()), MSDSSIMLoss()
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps)
    for target, mask in batches(video, steps, seed):
        preds = model(target, mask)
        loss = F.l1_loss(preds, target) / mask.float().mean()
        if weight:
            loss = loss + weight * our_loss(preds, target, mask)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return model


if __name__ == "__main__":
    seen, held_out, arguments = setup()
    torch.manual_seed(arguments.seed)
    finishing = 1 + arguments.steps * 3 // 10
    start = train(Inpainter(), seen, arguments.steps - finishing, arguments.seed, 2e-3, 0)
    for name, weight in (("L1", 0), ("L1 + ms_dssim", 10)):
        model, metrics = (
            train(copy.deepcopy(start), seen, finishing, arguments.seed + 100, 4e-4, weight),
            InpaintingMetrics(METRICS),
        )
        with torch.no_grad():
            for target, mask in batches(held_out, 1 + arguments.steps // 20, seed=1000):
                metrics.update(model(target, mask), target, mask)
        print(f"{name:14}", *(f"{key} {value:.4g} " for key, value in metrics.compute().items()))
