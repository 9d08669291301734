"""Run by ``test_classes`` in each of two processes."""

import datetime

import torch
import torch.distributed as distributed

from torchmetrics_inpaint import InpaintingMetrics, evaluate

from ..helpers import random_case

if __name__ == "__main__":
    distributed.init_process_group("gloo", timeout=datetime.timedelta(seconds=120))
    rank, case = distributed.get_rank(), random_case((4, 3, 3, 13, 17))
    scores = evaluate(*case).scores
    for split in (2, 3, 4):
        metric = InpaintingMetrics()
        for clip in (range(split), range(split, 4))[rank]:
            metric(*(tensor[clip : clip + 1] for tensor in case))
        torch.testing.assert_close(metric.compute(), {name: score.mean() for name, score in scores.items()})
    # With a cached value, the rank that saw nothing new would skip this reduction and hang the other.
    if rank == 1:
        metric.update(*(tensor[:1] for tensor in case))
    torch.testing.assert_close(metric.compute(), {name: (score.sum() + score[0]) / 5 for name, score in scores.items()})
    print("agreed")
    distributed.destroy_process_group()
