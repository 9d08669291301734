"""Train a small video inpainting network on L1 alone and with our loss, and compare them on held-out frames.

python examples/train.py [VIDEO]
"""

import argparse
import importlib.util
from collections.abc import Iterator
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from torchmetrics_inpaint import InpaintingMetrics, MSDSSIMLoss
from torchmetrics_inpaint.io import read_video

FRAMES, SIDE = 3, 48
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
    """Random crops of a ``(T, 3, H, W)`` video, each with a square hole."""
    generator = torch.Generator().manual_seed(seed)

    def span(size: int, length: int) -> slice:
        start = int(torch.randint(size - length + 1, (), generator=generator))
        return slice(start, start + length)

    for _ in range(count):
        clips = [
            video[span(len(video), FRAMES), :, span(video.shape[2], SIDE), span(video.shape[3], SIDE)] for _ in range(8)
        ]
        mask = torch.zeros(8, FRAMES, 1, SIDE, SIDE, dtype=torch.bool)
        for hole in mask:
            hole[..., span(SIDE, SIDE // 3), span(SIDE, SIDE // 3)] = True
        yield torch.stack(clips), mask


def setup() -> tuple[Tensor, Tensor, argparse.Namespace]:
    """The first three quarters of the video for training, and the rest held out."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", nargs="?", help="by default, bikes.mp4 of the package scikit-video")
    parser.add_argument("--steps", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    arguments, package = parser.parse_args(), importlib.util.find_spec("skvideo")
    if not arguments.video and not package:
        parser.error("name a video, or install scikit-video")
    video = read_video(arguments.video or Path(package.origin).parent / "datasets/data/bikes.mp4", size=(320, 136))
    return *(video if video.is_floating_point() else video / 255).tensor_split([len(video) * 3 // 4]), arguments


def train(video: Tensor, steps: int, seed: int, weight: float) -> Inpainter:
    torch.manual_seed(seed)
    model, our_loss = Inpainter(), MSDSSIMLoss()
    optimiser = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, total_steps=steps)
    for target, mask in batches(video, steps, seed):
        preds = model(target, mask)
        loss = F.l1_loss(preds, target) / mask.float().mean() + weight * our_loss(preds, target, mask)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return model


if __name__ == "__main__":
    seen, held_out, arguments = setup()
    for name, weight in (("L1", 0), ("L1 + ms_dssim", 2)):
        model, metrics = train(seen, arguments.steps, arguments.seed, weight), InpaintingMetrics(METRICS)
        with torch.no_grad():
            for target, mask in batches(held_out, 1 + arguments.steps // 20, seed=1000):
                metrics.update(model(target, mask), target, mask)
        print(f"{name:14}", *(f"{key} {value:.4g} " for key, value in metrics.compute().items()))
