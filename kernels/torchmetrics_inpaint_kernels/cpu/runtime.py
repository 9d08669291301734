"""Compiling, caching and threading of the Numba kernels.

Numba's own thread pools are either unsafe after a fork or unsafe from two Python threads, so kernels release the GIL,
take a range of work items, and are threaded from outside.
"""

import contextlib
import functools
import hashlib
import itertools
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
import torch
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from .threads import on_threads

Array = NDArray[Any]

_MOST_PIECES_PER_THREAD = 24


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


@functools.cache
def _source_digest() -> str:
    sources = sorted([*Path(__file__).parent.rglob("*.py"), Path(__file__).parents[1] / "schedule.py"])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _KernelCache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba watches only a kernel's own file, and would miss a change to the helpers compiled into it."""
        return super()._index_key(signature, codegen), _source_digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it could compile, SciPy included. Loading needs only its allocator."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile an entry point, cached on disk wherever a folder can be written."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _KernelCache(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call. It cannot allocate, and so pays for no reference counting."""
    return numba.njit(function, nogil=True, error_model="numpy", forceinline=True, _nrt=False)


def _pieces(count: int, threads: int, grain: int) -> list[tuple[int, int]]:
    """Ever smaller ranges, so that there are few calls and yet no thread waits long for the last."""
    edges, least = [0], max(grain, count // (threads * _MOST_PIECES_PER_THREAD))
    while (left := count - edges[-1]) >= 2 * least:
        edges.append(edges[-1] + max(least, left // (2 * threads)))
    return list(itertools.pairwise([*edges, count]))


def run(compiled: Callable[..., None], count: int, *arguments: Any, grain: int = 1) -> None:
    """Call ``compiled(start, stop, *arguments)`` over ``range(count)``, in pieces of at least ``grain`` items."""
    threads = min(torch.get_num_threads(), count // grain)
    if threads <= 1:
        compiled(0, count, *arguments)
        return
    pieces, tickets = _pieces(count, threads, grain), itertools.count()

    def work() -> None:
        while (ticket := next(tickets)) < len(pieces):
            compiled(*pieces[ticket], *arguments)

    on_threads(work, threads)


def array(tensor: torch.Tensor) -> Array:
    """A contiguous NumPy view, or a copy made without waking torch's threads, which would spin beside ours."""
    return np.ascontiguousarray(tensor.detach().numpy())


def empty(shape: Sequence[int], dtype: torch.dtype) -> torch.Tensor:
    """From NumPy, which asks for huge pages: fewer faults, and fewer misses when a search jumps about."""
    return torch.from_numpy(np.empty(shape, str(dtype).removeprefix("torch.")))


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


@helper
def count_below(values: Array, limit: int) -> int:
    """``np.searchsorted``, which would make loading a cached kernel import SciPy."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < limit else (low, middle)
    return low
