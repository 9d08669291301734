"""Compiling, caching and threading of the Numba kernels.

Numba's own thread pools are either unsafe after a fork or unsafe from two Python threads, so kernels release the GIL,
take a range of work items, and run on a plain thread pool.
"""

import itertools
import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
import torch
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]

_PIECES_PER_THREAD = 4
_pool: ThreadPoolExecutor


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(max_workers=256, thread_name_prefix="inpaint-kernel")


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)  # A child inherits the pool but none of its threads.


class _CompilingNotice(event.Listener):
    """Explains the wait, once a process. Numba sends this event only when its cache misses."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            logging.getLogger("torchmetrics_inpaint").warning(
                "Compiling the CPU kernels. This takes up to a minute or two, and later runs reuse them."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, cached on disk wherever a folder can be written."""
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:
        return numba.njit(function, nogil=True, error_model="numpy")


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call. It cannot allocate, and so pays for no reference counting."""
    return numba.njit(function, nogil=True, error_model="numpy", forceinline=True, _nrt=False)


def run(compiled: Callable[..., None], count: int, *arguments: Any, grain: int = 1) -> None:
    """Call ``compiled(start, stop, *arguments)`` over ``range(count)``, in pieces of at least ``grain`` items."""
    threads = min(torch.get_num_threads(), count // grain)
    if threads <= 1:
        compiled(0, count, *arguments)
        return
    pieces = min(threads * _PIECES_PER_THREAD, count // grain)
    tickets = itertools.count()

    def work() -> None:
        while (piece := next(tickets)) < pieces:
            compiled(count * piece // pieces, count * (piece + 1) // pieces, *arguments)

    helpers = [_pool.submit(work) for _ in range(threads - 1)]
    work()
    for future in helpers:
        if not future.cancel():
            future.result()


def array(tensor: torch.Tensor) -> Array:
    """A contiguous NumPy view, or a copy made without waking torch's threads, which would spin beside ours."""
    return np.ascontiguousarray(tensor.detach().numpy())


def grain_for(item_size: int) -> int:
    """How many items of this many pixels are worth handing to another thread."""
    return max(1, 60_000 // max(item_size, 1))


@helper
def mirror(index: int, size: int) -> int:
    if 0 <= index < size:
        return index
    period = max(2 * size - 2, 1)
    index = abs(index) % period
    return period - index if index >= size else index


@helper
def divide(value: int, divisor: int) -> tuple[int, int]:
    """``divmod`` of values below 2⁴⁸, through a reciprocal: a 64-bit division takes 90 cycles on many CPUs."""
    quotient = int((value + 0.5) * (1 / divisor))
    return quotient, value - quotient * divisor


@helper
def unravel(point: int, height: int, width: int) -> tuple[int, int, int]:
    row, x = divide(point, width)
    frame, y = divide(row, height)
    return frame, y, x
