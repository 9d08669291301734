"""Train the shipped no-reference model on photos, with labels computed by a full-reference metric."""

import math
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

import torchmetrics_inpaint
from torchmetrics_inpaint import baselines, functional, testsets
from torchmetrics_inpaint.blind import Example
from torchmetrics_inpaint.blind._training import describe, train_described
from torchmetrics_inpaint.cli._console import print_table
from torchmetrics_inpaint.io.atomic import write_json

from .photos import photos

SHIPPED = Path(torchmetrics_inpaint.__file__).parent / "data" / "blind.json"
LABELS = "labels computed by ms_dssim, not from human ratings; the paper's correlation of 0.892 is not this model's"
_SIDE, _CROPS, _LABEL_SCALE = 176, 14, 0.12


def _crop(photo: Tensor, generator: np.random.Generator) -> Tensor:
    side = int(min(_SIDE * generator.uniform(0.8, 2.5), *photo.shape[1:]))
    top, left = (generator.integers(size - side + 1) for size in photo.shape[1:])
    crop = photo[None, :, top : top + side, left : left + side].rot90(int(generator.integers(4)), (2, 3))
    crop = F.interpolate(crop.float(), _SIDE, mode="bicubic", antialias=True)[0]
    return (crop * generator.uniform(0.6, 1.1)).clamp(0, 255).round().byte()


def _fills(image: Tensor, mask: Tensor, generator: np.random.Generator) -> Iterator[tuple[str, Tensor]]:
    import cv2

    yield "untouched", image
    for method in ("diffusion", "spectral", "exemplar"):
        yield method, baselines.fill(image, mask, method, layout="CHW")
    name, flag = (("telea", cv2.INPAINT_TELEA), ("navier-stokes", cv2.INPAINT_NS))[generator.integers(2)]
    erased = (image * ~mask).permute(1, 2, 0).contiguous().numpy()
    yield name, torch.from_numpy(cv2.inpaint(erased, mask[0].byte().numpy(), 3, flag)).permute(2, 0, 1)


def examples() -> Iterator[tuple[str, Example]]:
    generator = np.random.default_rng(0)
    for scene, photo in photos().items():
        for number in range(_CROPS):
            image, kind, share = (
                _crop(photo, generator),
                ("shapes", "strokes")[number % 3 == 2],
                generator.uniform(0.04, 0.25),
            )
            mask = testsets.composite(
                image[None], random=kind, share=share, seed=int(generator.integers(1 << 30))
            ).mask[0]
            for method, filled in _fills(image, mask, generator):
                rating = 1 + 4 * math.exp(-float(functional.ms_dssim(filled, image, mask, layout="CHW")) / _LABEL_SCALE)
                yield method, Example(filled, mask, rating, scene, image)


@click.command("blind")
@click.option("--write", is_flag=True, help="Replace the shipped model.")
def main(write: bool) -> None:
    """Train the no-reference score, and measure each descriptor on held-out photos."""
    methods, described = zip(*((method, describe(example, "haar")) for method, example in examples()), strict=True)
    trainings = {
        descriptor: train_described(described, descriptor, "haar", LABELS, 0)
        for descriptor in ("words", "contrast", "both")
    }
    scores = {
        name: (np.array(training.held_out), training.correlations["blind"]) for name, training in trainings.items()
    }
    scores |= {
        name: (np.array([one.baselines[name] for one in described]), trainings["both"].correlations[name])
        for name in ("asvs", "dn")
    }
    untouched, blurry = np.equal(methods, "untouched"), np.equal(methods, "diffusion")
    rows = [
        (name, *(f"{value:.3f}" for value in found.values()), f"{np.mean(values[untouched] > values[blurry]):.1%}")
        for name, (values, found) in scores.items()
    ]
    print(f"{len(methods)} images from {len({one.scene for one in described})} photos; {LABELS}.")
    print_table(("Score", "Pearson", "Spearman", "Untouched above blurry"), rows)
    if write:
        write_json(SHIPPED, trainings["both"].model.document())
