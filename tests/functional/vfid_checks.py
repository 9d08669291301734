"""Run by ``test_vfid`` in two processes."""

import os
import sys
from pathlib import Path
from unittest import mock

import pytest
import torch.distributed

from torchmetrics_inpaint import VFID, compare, evaluate

from .test_vfid import clips


def main(weights, root):
    def compared():
        methods = {"blurry": root / "blurry"}
        return compare(root / "truth", root / "masks", methods, metrics="vfid", i3d_weights=weights).means["blurry"]

    with mock.patch.dict(os.environ, RANK="0", WORLD_SIZE="1"):
        alone = compared()
    assert [compared(), compared()] == [pytest.approx(alone, rel=1e-4)] * 2
    if not torch.distributed.is_initialized():
        torch.distributed.init_process_group("gloo")
    case = clips()
    expected = float(evaluate(*case, "vfid", i3d_weights=weights).scores["vfid"])
    for shares in ((slice(1), slice(1, 4)), (slice(4), None)):
        metric = VFID(i3d_weights=weights)
        if share := shares[torch.distributed.get_rank()]:
            metric.update(*(clip[share] for clip in case))
        assert float(metric.compute()) == pytest.approx(expected, rel=1e-3)
    torch.distributed.barrier()
    torch.distributed.destroy_process_group()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
