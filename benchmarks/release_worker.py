"""Run by ``release`` with one version of the package on its path: it times each task that a line of input names."""

import sys
import time
from pathlib import Path

import torch

from torchmetrics_inpaint import MSDSSIMLoss, evaluate
from torchmetrics_inpaint.io import read_video


def main(folder: Path) -> None:
    for line in sys.stdin:
        size, task = line.strip().split(" ", 1)
        preds, target, mask = torch.load(folder / f"{size}.pt")
        floats, start = (preds / 255, target / 255), time.perf_counter()
        if task.startswith("read "):
            read_video(folder / size / task.removeprefix("read "))
        elif task == "MSDSSIMLoss":
            MSDSSIMLoss(layout="TCHW")(floats[0].requires_grad_(), floats[1], mask).backward()
        else:
            name, _, search = task.partition(", ")
            evaluate(*floats, mask, name, layout="TCHW", search=search or "default")
        print(time.perf_counter() - start, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
