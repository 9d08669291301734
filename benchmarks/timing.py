"""Timing against a peer in one run, and what the run was made on."""

import importlib.metadata
import os
import platform
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import click
import torch

from torchmetrics_inpaint.cli._console import print_table

Times = list[float]
clip_option = click.option("--clip", type=Path, help="Your own video, in place of the packaged footage.")


def print_hardware(device: str = "cpu") -> None:
    listing = Path("/proc/cpuinfo").read_text().splitlines() if os.path.exists("/proc/cpuinfo") else []
    name = next((line.split(": ")[1] for line in listing if line.startswith("model name")), platform.processor())
    card = f"{torch.cuda.get_device_name(device)}; " if device.startswith("cuda") else ""
    versions = ", ".join(f"{package} {importlib.metadata.version(package)}" for package in ("torch", "numba", "av"))
    print(f"{card}{name}, {torch.get_num_threads()} threads; Python {platform.python_version()}, {versions}\n")


def _gigabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def print_peak_memory() -> None:
    on_card = (
        f", and {torch.cuda.max_memory_allocated() / 1e9:.2f} GB on the card" if torch.cuda.is_initialized() else ""
    )
    print(
        f"Peak memory of the whole run, peers included: {_gigabytes(resource.getrusage(resource.RUSAGE_SELF)):.2f} "
        f"GB{on_card}."
    )


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return time.perf_counter() - start


def interleaved(works: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, Times]:
    """After one round to warm up, each runs in turn, so that a busy machine slows all alike."""
    rounds = [[seconds(work) for work in works.values()] for _ in range(repeats + 1)]
    return {name: [times[at] for times in rounds[1:]] for at, name in enumerate(works)}


def ratio_row(name: str, ours: Times, peer: Times, items: int, target: float | None) -> tuple[str, ...]:
    ratios = sorted(theirs / own for own, theirs in zip(ours, peer, strict=True))
    middle, each = (
        statistics.median(ratios),
        (f"{1e3 * statistics.median(times) / items:.2f}" for times in (ours, peer)),
    )
    verdict = "" if target is None else f"{target:g}x " + ("met" if middle >= target else "MISSED")
    return name, *each, f"{middle:.2f}x", f"{ratios[0]:.2f} to {ratios[-1]:.2f}", verdict


def print_ratios(title: str, rows: Sequence[Sequence[str]]) -> None:
    print_table((title, "Ours, ms", "Peer, ms", "Ratio", "Spread", "Target"), rows)
    print(flush=True)


def in_a_process(*arguments: object, **environment: str) -> tuple[float, float, float]:
    """The wall seconds, CPU seconds and peak GB of ``python arguments``."""
    # Linux starts a child's peak at its parent's size, so a small process stands between.
    waiter = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(*resource.getrusage(resource.RUSAGE_CHILDREN))"
    )
    start = time.perf_counter()
    command = [sys.executable, "-c", waiter, sys.executable, *map(str, arguments)]
    # An installed package has its bytecode, so this one may keep its own.
    printed = subprocess.check_output(
        command, text=True, env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    )
    usage = resource.struct_rusage(tuple(map(float, printed.split())))
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, _gigabytes(usage)
