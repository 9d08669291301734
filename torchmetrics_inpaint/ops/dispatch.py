"""The one place that chooses between an op and its kernel."""

import functools
import importlib
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

_PACKAGES = {"numba": "torchmetrics_inpaint_kernels.cpu", "triton": "torchmetrics_inpaint_kernels.cuda"}

Op = TypeVar("Op", bound=Callable[..., Any])


@functools.cache
def _kernels(backend: str) -> ModuleType:
    return importlib.import_module(_PACKAGES[backend])


def fused(op: Op, backend: str) -> Op:
    """The kernel of that name on a resolved backend, or the op itself where there is none."""
    return op if backend == "torch" else getattr(_kernels(backend), op.__name__, op)
