"""A made-up clip with a moving camera, and fills that go wrong in different ways."""

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw
from torch import Tensor

from ..baselines import fill
from ..report.pictures import as_frame
from ..testsets import composite

_WIDTH, _HEIGHT, _LENGTH, _PAN = 384, 216, 16, 4


def _clouds(width: int, height: int, generator: torch.Generator) -> Tensor:
    layers = (
        torch.randn((1, 1, height // cell + 2, width // cell + 2), generator=generator) * cell**0.3
        for cell in (2, 4, 12, 40)
    )
    return torch.stack([F.interpolate(layer, (height, width), mode="bicubic")[0] for layer in layers]).sum(0)


def _street(width: int, height: int) -> Tensor:
    """Brick houses with windows, between sky and grass."""
    image, generator = Image.new("RGB", (width, height), (140, 185, 230)), np.random.default_rng(3)
    draw, ground, left = ImageDraw.Draw(image), height * 4 // 5, 0
    draw.rectangle((0, ground, width, height), (80, 130, 60))
    while left < width:
        right, top, wall = (
            left + 26 * int(generator.integers(3, 5)) + 10,
            int(generator.integers(15, 60)),
            generator.integers((150, 80, 60), (215, 160, 120)),
        )
        draw.rectangle((left, top, right, ground), (205, 195, 180))
        for y in range(top, ground - 2, 6):
            for x in range(left - 6 * (y // 6 % 2), right, 12):
                colour = tuple((wall + generator.integers(-22, 22)).tolist())
                draw.rectangle((max(x, left), y, max(min(x + 10, right), left), y + 4), colour)
        for y in range(top + 10, ground - 26, 34):
            for x in range(left + 10, right - 20, 26):
                draw.rectangle((x, y, x + 15, y + 21), (45, 60, 85), (240, 240, 235), 2)
        left = right + 8
    return (as_frame(image) + 2.5 * _clouds(width, height, torch.Generator().manual_seed(0))).clamp(0, 255).byte()


def demo_case() -> tuple[Tensor, Tensor, dict[str, Tensor]]:
    """The truth, the mask and the fills by name."""
    scene = _street(_WIDTH + _PAN * _LENGTH + 32, _HEIGHT)

    def view(start: int) -> Tensor:
        return torch.stack([scene[:, :, start + _PAN * frame :][:, :, :_WIDTH] for frame in range(_LENGTH)])

    y, x = torch.meshgrid(torch.linspace(-1, 1, 76), torch.linspace(-1, 1, 64), indexing="ij")
    case = composite(view(0), mask=x * x + y * y < 1, path=[(0.4, 0.55), (0.55, 0.5)])
    fills = {
        method: fill(case.input, case.mask, method, layout="TCHW") for method in ("motion", "exemplar", "diffusion")
    }
    flicker = 1 + 0.15 * (-1) ** torch.arange(_LENGTH).view(-1, 1, 1, 1)
    fills["shifted"] = torch.where(case.mask, view(13), case.truth)
    fills["flickering"] = torch.where(case.mask, (case.truth * flicker).clamp(0, 255).byte(), case.truth)
    return case.truth, case.mask, fills
