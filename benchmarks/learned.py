"""What the scores without a truth, and those on networks, cost beside their peers or their networks' own passes."""

import functools
import time
from collections.abc import Callable
from unittest import mock

import click
import torch
from torch import Tensor

from torchmetrics_inpaint import evaluate
from torchmetrics_inpaint.cli._console import print_table
from torchmetrics_inpaint.networks.dino import Dino

from . import footage
from .timing import interleaved, print_hardware, print_peak_memory, print_ratios, ratio_row, seconds

_SIZES = {"small": footage.SMALL, "1080p": footage.FULL_HD}


def _case(frames: int, size: tuple[int, int]) -> tuple[Tensor, Tensor, Tensor]:
    hole = footage.moving_hole(video := footage.shot("bunny", frames, size))
    return footage.flawed(video, hole, "blurry"), video, hole


def _over_passes(work: Callable[[], object]) -> tuple[str, ...]:
    spent, tokens = [], Dino.tokens

    def timed(network: Dino, images: Tensor, depth: float = 1) -> Tensor:
        start, made = time.perf_counter(), tokens(network, images, depth)
        spent.append(time.perf_counter() - start)
        return made

    with mock.patch.object(Dino, "tokens", timed):
        whole = seconds(work)
    return f"{whole:.1f}", f"{sum(spent):.1f}", f"{whole / sum(spent):.2f}x"


def _lpips_row(case: tuple[Tensor, Tensor, Tensor], goal: float) -> tuple[str, ...]:
    """On random weights, which take the same time and need no download."""
    from torchmetrics.functional.image import lpips
    from torchvision.models import alexnet

    backbone, (preds, target) = alexnet().features, (clip / 255 for clip in case[:2])
    with mock.patch.object(lpips, "_get_tv_model_features", lambda *_, **__: backbone):
        peer = lpips._NoTrainLpips(net="alex").eval()
    works: dict[str, Callable[[], object]] = {
        "ours": lambda: evaluate(preds, target, case[2], "lpips", layout="TCHW", lpips_net=backbone),
        "peer": lambda: peer(preds, target, normalize=True),
    }
    ours, theirs = interleaved(works, 3).values()
    return ratio_row("lpips / torchmetrics", ours, theirs, len(preds), goal)


@click.command("learned")
@click.option("--size", "sizes", multiple=True, type=click.Choice(list(_SIZES)), default=list(_SIZES))
@click.option("--frames", default=80, help="For the DINO scores.")
@click.option("--model", default="facebook/dinov2-small")
@torch.no_grad()
def main(sizes: list[str], frames: int, model: str) -> None:
    """Time the removal scores, LPIPS and PROVE's scores on the CPU, with a 5% hole."""
    print_hardware()
    for size in sizes:
        long = _case(frames, _SIZES[size])

        def score(count: int, names: object, long: tuple[Tensor, ...] = long) -> None:
            evaluate(*(clip[:count] for clip in long), names, layout="TCHW", dino_model=model, rc_model=model)  # type: ignore[call-arg,arg-type]

        count, tokens, crops = 24 if size == "small" else 4, ["dino", "c_dino", "self_dino"], ["rc_s", "rc_t"]
        works = {
            str(names): functools.partial(score, count, names)
            for names in (["ms_self_dssim", "ms_self_dssim_dt"], "headline")
        }
        ours, theirs = interleaved(works, 3).values()
        rows = [ratio_row("the two ms_self scores / the headline four", ours, theirs, count, 1)]
        rows.append(_lpips_row(_case(8 if size == "small" else 2, _SIZES[size]), 1 if size == "small" else 2))
        print_ratios("{}x{}, per frame".format(*_SIZES[size]), rows)
        score(2, tokens + crops)
        passes = [
            (f"{', '.join(names)}; {count} frames", *_over_passes(functools.partial(score, count, names)))
            for names, count in ((tokens, frames), (crops, 4))
        ]
        print_table(("", "Seconds", "In the network", "Ratio"), passes)
        print()
    print_peak_memory()
