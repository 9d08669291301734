"""Speed against peers, at a measured accuracy."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import torch
from torch import Tensor

from torchmetrics_inpaint import MSDSSIMLoss, evaluate, functional
from torchmetrics_inpaint.ops.image.convert import to_luma

from . import footage
from .accuracy import sampled_errors
from .timing import clip_option, interleaved, print_hardware, print_peak_memory, print_ratios, ratio_row

Row = tuple[str, ...]


def _with_threads(count: int, work: Callable[[], object]) -> None:
    threads = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        work()
    finally:
        torch.set_num_threads(threads)


def _side_by_side(work: Callable[[], object]) -> None:
    """A copy of the work on each thread, none waiting for another: the most that this machine's cores allow."""
    count = torch.get_num_threads()
    with ThreadPoolExecutor(count, initializer=torch.set_num_threads, initargs=(1,)) as pool:
        list(pool.map(lambda _: work(), range(count)))
    torch.set_num_threads(count)


def _metric_rows(preds: Tensor, target: Tensor, mask: Tensor, repeats: int) -> list[Row]:
    from pytorch_msssim import ms_ssim

    as_bytes, (preds, target) = (preds, target), (preds / 255, target / 255)
    lumas = [to_luma(clip, 0, 1, torch.float32)[:, None] for clip in (preds, target)]
    ours = functools.partial(evaluate, preds, target, layout="TCHW")

    def peer(a: Tensor, b: Tensor, batch: int, backward: bool = False) -> None:
        for x, y in zip(a.split(batch), b.split(batch), strict=True):
            value = ms_ssim(x.detach().requires_grad_(backward), y, 1)
            if backward:
                value.backward()

    works = {
        "headline": lambda: ours(mask),
        "fast": lambda: ours(mask, search="fast"),
        "ms_dssim": lambda: ours(mask, "ms_dssim"),
        "bytes": lambda: evaluate(*as_bytes, mask, "ms_dssim", layout="TCHW"),
        "whole": lambda: ours(torch.ones_like(mask), "ms_dssim"),
        "loss": lambda: MSDSSIMLoss(layout="TCHW")(preds.detach().requires_grad_(), target, mask).backward(),
        "rgb": lambda: peer(preds, target, 1),
        "rgb batch": lambda: peer(preds, target, len(preds)),
        "luma": lambda: peer(*lumas, 1),
        "luma batch": lambda: peer(*lumas, len(preds)),
        "backward": lambda: peer(*lumas, 1, True),
        "backward batch": lambda: peer(*lumas, len(preds), True),
    }
    if preds.is_cpu:
        works["one thread"] = lambda: _with_threads(1, works["headline"])
        works["apart"] = lambda: _side_by_side(works["headline"])
    times = interleaved(works, repeats)
    best = {name: min(times[name], times[f"{name} batch"], key=sum) for name in ("rgb", "luma", "backward")}
    rows = [
        ("headline four / MS-SSIM on RGB", "headline", best["rgb"], 2),
        ("headline four / the same, given the clip as one batch", "headline", times["rgb batch"], 2),
        ("headline four, fast search / MS-SSIM on RGB", "fast", best["rgb"], None),
        ("ms_dssim / MS-SSIM on luma", "ms_dssim", best["luma"], 25),
        ("ms_dssim, from uint8 / MS-SSIM on luma", "bytes", best["luma"], 25),
        ("ms_dssim, whole frame masked / MS-SSIM on luma", "whole", best["luma"], 8),
        ("MSDSSIMLoss with backward / MS-SSIM's on luma", "loss", best["backward"], 8),
    ]
    if preds.is_cpu:
        threads = torch.get_num_threads()
        times["apart"] = [time / threads for time in times["apart"]]
        rows.append((f"headline four, {threads} threads / one", "headline", times["one thread"], 1.7))
        rows.append((f"headline four, {threads} separate calls at once / one", "apart", times["one thread"], None))
    return [ratio_row(label, times[name], theirs, len(preds), goal) for label, name, theirs, goal in rows]


def _backend_row(preds: Tensor, target: Tensor, mask: Tensor) -> Row:
    found = {}

    def score(backend: str) -> None:
        found[backend] = evaluate(preds, target, mask, layout="TCHW", backend=backend).scores

    times = interleaved({backend: functools.partial(score, backend) for backend in ("auto", "torch")}, 1)
    torch.testing.assert_close(found["auto"], found["torch"], rtol=1e-3, atol=0)
    return ratio_row("headline four, kernels / tensor path", times["auto"], times["torch"], len(preds), 10)


def _companion_rows(preds: Tensor, target: Tensor, mask: Tensor, repeats: int) -> list[Row]:
    import erqa
    from skimage.metrics import peak_signal_noise_ratio, structural_similarity

    pairs = list(
        zip(*(clip.flip(1).permute(0, 2, 3, 1).contiguous().cpu().numpy() for clip in (preds, target)), strict=True)
    )
    authors, ours = erqa.ERQA(version="1.1"), functools.partial(functional.erqa, preds, target, layout="BCHW")
    torch.testing.assert_close(float(ours()[0]), float(authors(*pairs[0])), rtol=1e-6, atol=0)
    times = interleaved({"ours": ours, "peer": lambda: [authors(*pair) for pair in pairs]}, repeats)
    rows = [ratio_row("ERQA / the erqa package", *times.values(), len(pairs), 10)]
    if preds.shape[:1:-1] == footage.SMALL:
        works = {
            "ours": lambda: evaluate(preds, target, mask, "propainter", layout="TCHW"),
            "peer": lambda: [
                (peak_signal_noise_ratio(*pair), structural_similarity(*pair, channel_axis=2, win_size=65))
                for pair in pairs
            ],
        }
        rows.append(
            ratio_row("propainter preset / scikit-image", *interleaved(works, repeats).values(), len(pairs), 10)
        )
    return rows


@click.command("speed")
@clip_option
@click.option("--device", default="cpu")
@click.option("--size", "sizes", multiple=True, type=click.Choice(["small", "1080p"]), default=["small", "1080p"])
@click.option("--repeats", default=3)
def main(clip: Path | None, device: str, sizes: list[str], repeats: int) -> None:
    """Time the metrics against their peers, with a 5% hole and a blurry fill, and measure the search's error."""
    print_hardware(device)
    for size, length in ((footage.SMALL, 24) if name == "small" else (footage.FULL_HD, 3) for name in sizes):
        video = footage.shot(clip or "bunny", length, size)
        hole = footage.moving_hole(video)
        preds, target, mask = (tensor.to(device) for tensor in (footage.flawed(video, hole, "blurry"), video, hole))
        rows = _metric_rows(preds, target, mask, repeats) + _companion_rows(preds[:8], target[:8], mask[:8], repeats)
        rows.append(_backend_row(preds[:2], target[:2], mask[:2]))
        print_ratios("{}x{}, per frame, {} frames".format(*size, len(video)), rows)
        errors = ", ".join(f"{name} {error:+.2%}" for name, error in sampled_errors(preds, target, mask).items())
        print(f"Default search against exact, on sampled patches: {errors}\n")
    print("Our inputs are RGB floats unless a row says otherwise.")
    print("MS-SSIM is pytorch-msssim, called frame by frame or on the whole clip, whichever was faster.")
    print_peak_memory()
