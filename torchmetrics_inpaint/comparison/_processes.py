"""Sharing a comparison among the processes that ``torchrun`` started."""

import datetime
import functools
import os
import pickle
from dataclasses import dataclass
from typing import Any

import torch
import torch.distributed as distributed

_PATIENCE = datetime.timedelta(days=7)  # The first process to finish waits for the last.


@dataclass(frozen=True)
class Processes:
    """Results travel over gloo whatever the device, so machines need no shared disk for them."""

    rank: int = 0
    count: int = 1
    group: Any = None

    def _all(self, values: torch.Tensor) -> list[torch.Tensor]:
        everyones = [torch.empty_like(values) for _ in range(self.count)]
        self.group.allgather([everyones], [values]).wait()
        return everyones

    def gather(self, value: Any) -> list[Any]:
        if self.count == 1:
            return [value]
        data = torch.frombuffer(bytearray(pickle.dumps(value)), dtype=torch.uint8)
        longest = max(map(int, self._all(torch.tensor([len(data)], device="cpu"))))
        padded = torch.nn.functional.pad(data, (0, longest - len(data)))
        return [pickle.loads(one.numpy().tobytes()) for one in self._all(padded)]


@functools.cache
def _beside(world: Any) -> Processes:
    return Processes(
        distributed.get_rank(), distributed.get_world_size(), distributed.new_group(backend="gloo", timeout=_PATIENCE)
    )


@functools.cache
def _from_environment() -> Processes:
    """A group of our own, kept for good: the script may compare again, or start torch's default group later."""
    store, rank, count = next(distributed.rendezvous("env://", timeout=_PATIENCE))
    attempt = os.environ.get("TORCHELASTIC_RESTART_COUNT", "0")
    own = distributed.PrefixStore(f"torchmetrics_inpaint/{attempt}", store)
    return Processes(rank, count, distributed.ProcessGroupGloo(own, rank, count, _PATIENCE))


def processes() -> Processes:
    if distributed.is_available() and distributed.is_initialized():
        return _beside(distributed.group.WORLD)
    return _from_environment() if int(os.environ.get("WORLD_SIZE", "1")) > 1 and "RANK" in os.environ else Processes()
