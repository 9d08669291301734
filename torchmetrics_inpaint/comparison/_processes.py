"""Sharing a comparison among the processes that ``torchrun`` started."""

import contextlib
import datetime
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import torch.distributed as distributed

_PATIENCE = datetime.timedelta(days=7)  # The first process to finish waits for the last.


@dataclass(frozen=True)
class Processes:
    rank: int
    count: int
    gather: Callable[[Any], list[Any]]


@contextlib.contextmanager
def processes() -> Iterator[Processes]:
    """Results travel over gloo whatever the device, so machines need no shared disk for them."""
    joined = distributed.is_available() and distributed.is_initialized()
    if not joined and (int(os.environ.get("WORLD_SIZE", "1")) < 2 or "RANK" not in os.environ):
        yield Processes(0, 1, lambda value: [value])
        return
    if not joined:
        distributed.init_process_group("gloo", timeout=_PATIENCE)
    group: Any = distributed.new_group(backend="gloo", timeout=_PATIENCE) if joined else None

    def gather(value: Any) -> list[Any]:
        values = [None] * distributed.get_world_size()
        distributed.all_gather_object(values, value, group)
        return values

    try:
        yield Processes(distributed.get_rank(), distributed.get_world_size(), gather)
    finally:
        distributed.destroy_process_group(group)
