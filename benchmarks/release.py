"""This version against an earlier one, in turns."""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import av
import click
import torch
from torch import Tensor

from torchmetrics_inpaint.cli._console import print_table
from torchmetrics_inpaint.io import write_video

from . import footage
from .scale import COMMAND, write_case
from .timing import clip_option, in_a_process, print_hardware, print_ratios, ratio_row

_HERE = Path(__file__).parent
_SIZES = {"432x240": (footage.SMALL, 24, 2), "1080p": (footage.FULL_HD, 8, 3)}
_TASKS = (
    "headline",
    "headline, fast",
    "ms_dssim",
    "ms_dssim_dt",
    "MSDSSIMLoss",
    "propainter",
    "read png",
    "read h264.mp4",
)


def _path(root: Path) -> dict[str, str]:
    return {"PYTHONPATH": os.pathsep.join([str(root), str(root / "kernels")])}


def _write_inputs(folder: Path, video: Tensor) -> None:
    hole = footage.moving_hole(video)
    write_video(folder / "png", video)
    torch.save((footage.flawed(video, hole, "blurry"), video, hole), f"{folder}.pt")
    with av.open(str(folder / "h264.mp4"), "w") as container:
        stream = container.add_stream("libx264", 25)
        stream.height, stream.width = video.shape[2:]
        for frame in video.permute(0, 2, 3, 1).contiguous().numpy():
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        container.mux(stream.encode(None))


def _ask(worker: "subprocess.Popen[str]", line: str) -> float:
    assert worker.stdin and worker.stdout
    print(line, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _cold(folder: Path, roots: tuple[Path, Path]) -> None:
    paths, rows = write_case(folder, footage.shot("bunny", 21), 21, ""), []
    for number, (name, root) in enumerate(zip(("this version", "the earlier one"), roots, strict=True)):
        cache = {"NUMBA_CACHE_DIR": str(folder / f"cache{number}")}
        wall, busy, _ = in_a_process("-P", *COMMAND, "score", *paths, **_path(root), **cache)
        rows.append((name, f"{wall:.1f}", f"{busy:.1f}"))
    print_table(("score, with no kernel compiled yet", "Seconds", "CPU seconds"), rows)


@click.command("release")
@click.argument("earlier", type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path))
@clip_option
@click.option("--repeats", default=3)
@click.option("--cold", is_flag=True, help="Time the first run instead, which compiles the kernels.")
def main(earlier: Path, clip: Path | None, repeats: int, cold: bool) -> None:
    """Time this version against the checkout EARLIER, such as `git worktree add EARLIER COMMIT` makes."""
    print_hardware()
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        if cold:
            return _cold(Path(name), (_HERE.parent, earlier))
        command = [sys.executable, "-P", str(_HERE / "release_worker.py"), name]
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | _path(root)
                )
            )
            for root in (_HERE.parent, earlier)
        ]
        for label, (size, length, goal) in _SIZES.items():
            _write_inputs(Path(name) / label, footage.shot(clip or "bunny", length, size))
            rows = []
            for task in _TASKS:
                turns = [[_ask(worker, f"{label} {task}") for worker in workers] for _ in range(repeats + 1)][1:]
                ours, theirs = map(list, zip(*turns, strict=True))
                rows.append(ratio_row(task, ours, theirs, length, goal if task == "headline" else None))
            print_ratios(f"{label}, per frame", rows)
