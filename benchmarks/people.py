"""Agreement with people, on Erofeev's "Image inpainting: humans vs. AI"."""

import itertools
from collections import defaultdict
from pathlib import Path

import click
import numpy as np
import torch

from torchmetrics_inpaint import evaluate, prepare_target
from torchmetrics_inpaint.catalog import METRICS, resolve_metrics
from torchmetrics_inpaint.cli._console import print_table, progress
from torchmetrics_inpaint.io import read_video

# The article gives only this much of the order in which 147 people's votes put the methods. All others come after.
_RANKS = {
    "generative_inpainting_release_places2_256": 0,
    "photoshop_cs_5": 1,
    "generative_inpainting_release_imagenet_256": 2,
    **dict.fromkeys(("criminisi_9", "criminisi_13", "patch_shift_stats"), 3),
}
_HOLE = slice(165, 345)
_USUAL = "psnr_hole,ssim_hole,ms_dssim,ms_c_dssim,erqa,dino,c_dino,ms_self_dssim,self_dino,blind,asvs"


@click.command("people")
@click.argument("repository", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--metrics", default=_USUAL, show_default=True)
@click.option("--lpips-net", help="Add LPIPS, on this backbone or file.")
@click.option("--rc-model", help="Add RC-S, on this model.")
def main(repository: Path, metrics: str, lpips_net: str | None, rc_model: str | None) -> None:
    """Count the pairs of methods that each metric orders as people did, in a copy of that study's REPOSITORY."""
    names = resolve_metrics(metrics.split(",") + ["lpips"] * bool(lpips_net) + ["rc_s"] * bool(rc_model))
    scenes, scores = sorted((repository / "results" / "automatic_methods").iterdir()), defaultdict(list)
    with progress("Scoring", len(scenes)) as tick:
        for scene in scenes:
            truth = read_video(repository / "ground_truth" / f"{scene.name}.png")
            prepared, mask = prepare_target(truth, layout="TCHW"), torch.zeros(truth.shape[2:], dtype=torch.bool)
            mask[_HOLE, _HOLE] = True
            for path in sorted(scene.glob("*.png")):
                # Most methods also change the rest of the picture, which is no part of their fill.
                result = torch.where(mask, read_video(path, size=truth.shape[:1:-1]), truth)
                found = evaluate(result, prepared, mask, names, layout="TCHW", lpips_net=lpips_net, rc_model=rc_model)
                scores[path.stem].append([float(score) for score in found.scores.values()])
            tick()
    badness = {
        method: np.nanmean(rows, 0) * [-1 if METRICS[name].higher_is_better else 1 for name in names]
        for method, rows in scores.items()
    }
    pairs = [(a, b) for a, b in itertools.permutations(badness, 2) if _RANKS.get(a, 4) < _RANKS.get(b, 4)]
    agreed = np.sum([badness[a] < badness[b] for a, b in pairs], 0)
    rows = [
        (name, "yes" if METRICS[name].needs_target else "no", count) for name, count in zip(names, agreed, strict=True)
    ]
    print(f"{len(scenes)} scenes and {len(scores)} methods.")
    print_table(
        ("Metric", "Needs a truth", f"Pairs ordered as people did, of {len(pairs)}"),
        sorted(rows, key=lambda row: -row[2]),
    )
