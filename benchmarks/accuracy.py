"""The error of each search setting against exact search."""

import functools
import statistics
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import torch
from torch import Tensor

from torchmetrics_inpaint import evaluate
from torchmetrics_inpaint.catalog import METRICS, SEARCHES
from torchmetrics_inpaint.cli._console import print_table
from torchmetrics_inpaint.engine.chunk import Chunk
from torchmetrics_inpaint.engine.job import make_job
from torchmetrics_inpaint.engine.run import chunks
from torchmetrics_inpaint.functional.options import Settings
from torchmetrics_inpaint.functional.scoring import families_of
from torchmetrics_inpaint.ops.image.distance import patch_distance
from torchmetrics_inpaint.ops.image.region import ravel, scatter
from torchmetrics_inpaint.ops.search.patches import Space

from . import footage
from .timing import print_hardware, seconds

NAMES = ("ms_dssim_dt", "ms_c_dssim", "ms_c_dssim_dt")
_SAMPLES = 2500


def _exact_values(chunk: Chunk, level: int, sample: Tensor) -> dict[str, Tensor]:
    exact, (result, target), shape = (
        replace(chunk.searcher, search="exact"),
        (chunk.result, chunk.target),
        chunk.shape(level),
    )
    v, r, values, wanted = result.luma(level), target.luma(level), {}, sample
    if level:  # Level 0 has no weight in the temporal metrics.
        true_back, own_back = (exact.window(form.pixels(level), sample, chunk.follows) for form in (target, result))
        changes = [patch_distance(luma, luma, sample, true_back, "dssim") for luma in (v, r)]
        values["ms_dssim_dt"], before = (changes[0] - changes[1]).relu(), ravel(own_back, *shape[1:])
        wanted = torch.cat([sample, before[torch.isin(before, chunk.points(level))]]).unique()
    field = exact.exact(result.pixels(level), target.pixels(level), wanted, Space(chunk.length, chunk.length))
    distances = scatter(patch_distance(v, r, wanted, field, "dssim"), wanted, shape).flatten()
    values["ms_c_dssim"] = distances[sample]
    return values | ({"ms_c_dssim_dt": (distances[sample] - distances[before]).abs()} if level else {})


def sampled_errors(preds: Tensor, target: Tensor, mask: Tensor) -> dict[str, float]:
    """The default search's relative error, from exact search at random points of each level."""
    chunk = next(
        chunks(make_job(preds, target, mask, Settings(layout="TCHW", memory_budget=1 << 50)), families_of(NAMES))
    )
    scores, excess = dict.fromkeys(NAMES, 0.0), dict.fromkeys(NAMES, 0.0)
    for level in range(5):
        points, area = chunk.points(level), chunk.hole(level)[0].numel()
        chosen = (
            torch.randperm(len(points), generator=torch.Generator().manual_seed(level))[:_SAMPLES]
            .sort()
            .values.to(points.device)
        )
        for name, exact in _exact_values(chunk, level, points[chosen]).items():
            info = METRICS[name]
            found = families_of([name])[name].at_points(chunk, info.base, level)[1]
            counted = points >= area * info.temporal
            scores[name] += info.weights[level] * float(found[counted].mean())
            excess[name] += info.weights[level] * float((found[chosen] - exact)[counted[chosen]].mean())
    return {name: excess[name] / (scores[name] - excess[name]) for name in NAMES}


def _errors(case: Sequence[Tensor], exact: dict[str, Tensor], search: str, seeds: int) -> tuple[np.ndarray, float]:
    """``(seeds, metrics)`` relative errors, and the median seconds a frame."""
    found = []

    def score(seed: int) -> None:
        scores = evaluate(*case, layout="TCHW", search=search, seed=seed).scores
        found.append([float(scores[name] / exact[name]) - 1 for name in NAMES])

    times = [seconds(functools.partial(score, seed)) for seed in range(seeds)]
    return np.array(found), statistics.median(times) / len(case[0])


@click.command("accuracy")
@click.option("--clip", "clips", multiple=True, type=Path, help="A video to add to the packaged footage.")
@click.option("--sampled", type=Path, help="Measure only this video, on sampled patches, as suits a large or long one.")
@click.option("--full-hd", is_flag=True, help="At 1080p rather than 432x240.")
@click.option("--frames", default=8)
@click.option("--seeds", default=3)
def main(clips: Sequence[Path], sampled: Path | None, full_hd: bool, frames: int, seeds: int) -> None:
    """Table each search setting's error, spread over seeds and time, on real clips with three kinds of fill."""
    print_hardware()
    rows, results, exact_times = [], {search: [] for search in SEARCHES[:3]}, []
    for shot in [sampled] if sampled else [*footage.SHOTS, *clips]:
        video = footage.shot(shot, frames, footage.FULL_HD if full_hd else footage.SMALL)
        hole, row = footage.moving_hole(video), [Path(shot).stem]
        for fill in footage.FILLS:
            case, exact = (footage.flawed(video, hole, fill), video, hole), {}
            if sampled:
                row.append(" ".join(f"{error:+.1%}" for error in sampled_errors(*case).values()))
                continue
            exact_times.append(
                seconds(lambda c=case, e=exact: e.update(evaluate(*c, layout="TCHW", search="exact").scores)) / frames
            )
            for search, found in results.items():
                found.append(_errors(case, exact, search, seeds))
            row.append(" ".join(f"{error:+.1%}" for error in results["default"][-1][0][0]))
        rows.append(row)
    print(f"Default search, seed 0: the errors of {', '.join(NAMES)}.")
    print_table(("Clip", *footage.FILLS), rows)
    if not sampled:
        rows = []
        for search, found in results.items():
            errors, times = (np.array(part) for part in zip(*found, strict=True))
            cells = (
                f"{abs(e).mean():.1%} / {abs(e).max():.1%} / {np.ptp(e, axis=1).mean():.2%}"
                for e in errors.transpose(2, 0, 1)
            )
            rows.append((search, *cells, f"{1e3 * np.median(times):.0f}"))
        print("\nMean error / worst error / mean range over seeds.")
        print_table(
            ("Search", *NAMES, "ms a frame"), [*rows, ("exact", "", "", "", f"{1e3 * np.median(exact_times):.0f}")]
        )
