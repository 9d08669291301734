"""Real footage with cuts, noise and stripes inserted at known places."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

BIKES_CUTS = (30, 76, 137, 187, 242)
_SIZES = ((240, 432), (144, 176), (288, 352), (360, 640))


def pan(photo: Tensor, length: int, generator: np.random.Generator) -> Tensor:
    """A camera that sweeps a photo at up to a sixth of the frame each step, with zoom, motion blur and grain."""
    speed, angle, zoom = generator.uniform(0, 1) ** 2 / 3, generator.uniform(0, 2 * np.pi), generator.uniform(0.3, 0.5)
    times = torch.arange(length)[:, None] + torch.tensor([0, 0.1, 0.2]) * int(generator.integers(2))
    phase = times.flatten() * speed * zoom / (1 - zoom) + generator.uniform(0, 6)
    theta = torch.zeros(len(phase), 2, 3)
    theta[:, 0, 0] = theta[:, 1, 1] = zoom * (1 - generator.uniform(0, 0.005) * times.flatten())
    theta[:, 0, 2], theta[:, 1, 2] = (0.95 * (1 - zoom) * phase.sin() * part for part in (np.cos(angle), np.sin(angle)))
    grid = F.affine_grid(theta, [len(theta), 3, 180, 240], align_corners=False)
    frames = F.grid_sample(photo.float().expand(len(theta), -1, -1, -1), grid, align_corners=False)
    frames = frames.unflatten(0, (length, 3)).mean(1)
    return (frames + torch.from_numpy(generator.normal(0, generator.uniform(0, 3), frames.shape))).clamp(0, 255).byte()


def _noise(frame: Tensor, kind: str, generator: np.random.Generator) -> Tensor:
    shape = (int(generator.choice([1, 3])), *frame.shape[1:])
    if kind == "noise":
        return frame + torch.from_numpy(generator.normal(0, generator.uniform(15, 60), shape))
    static = generator.uniform(0, 255, shape) if generator.integers(2) else generator.normal(128, 45, shape)
    return torch.from_numpy(static).expand_as(frame)


def _stripes(frame: Tensor, generator: np.random.Generator) -> Tensor:
    angle = generator.choice([0, np.pi / 2, generator.uniform(0, np.pi)])
    y, x = np.indices(frame.shape[1:])
    wave = np.sin((x * np.cos(angle) + y * np.sin(angle)) * 2 * np.pi / generator.uniform(5, 60))
    wave = np.sign(wave) if generator.integers(2) else wave
    return torch.from_numpy(128 + generator.uniform(40, 120) * wave + generator.normal(0, 1, wave.shape)).expand_as(
        frame
    )


def reframed(shot: Tensor, generator: np.random.Generator) -> Tensor:
    """Two parts of one scene, one after the other: a cut across which light and colours stay alike."""
    height, width = shot.shape[2:]
    top = int(generator.integers(height // 3))
    return torch.cat([shot[:6, :, top:, : width // 2], shot[-6:, :, top:, -(width // 2) :].flip(3)])


def with_bars(clip: Tensor, number: int) -> Tensor:
    height, width = clip.shape[2:]
    return F.pad(clip, (0, 0, height // 6, height // 6) if number % 2 else (width // 2, width // 2, 0, 0))


def damaged(
    shots: Sequence[Tensor], photos: Sequence[Tensor], clips: int, seed: int, alike: bool = False
) -> Iterator[tuple[Tensor, list[str]]]:
    """Clips of six shots each, half of them pans over photos, and each frame's label: "good" or a kind of fault.

    With ``alike``, each clip has only cuts, and every other one is between two parts of the same scene.
    """
    generator = np.random.default_rng(seed)
    for _ in range(clips):
        size, frames, labels = _SIZES[generator.integers(len(_SIZES))], [], []
        real, still = generator.permutation(len(shots)), generator.permutation(len(photos))
        for number in range(6):
            if number % 2:
                part = pan(photos[still[number]], 12, generator)
            else:
                whole = shots[real[number // 2 % len(shots)]][:: generator.choice([1, 1, 2])]
                part = whole[generator.integers(max(len(whole) - 12, 1)) :][:12]
            part = reframed(part, generator) if alike else part
            part, kinds = F.interpolate(part.float(), size, mode="bilinear", antialias=True), ["good"] * len(part)
            kinds[0] = "cut" if number else "good"
            kind, first = str(generator.choice(["noise", "noise-like", "stripes"])), int(generator.integers(3, 7))
            stripes = _stripes(part[0], generator)
            kinds[6] = "cut" if alike else "good"
            for at in range(first, first + generator.integers(1, 4) * (not alike)):
                part[at], kinds[at] = stripes if kind == "stripes" else _noise(part[at], kind, generator), kind
            frames.append(part.clamp(0, 255).round().byte())
            labels += kinds
        yield torch.cat(frames), labels
