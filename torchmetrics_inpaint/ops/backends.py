"""Which backend a device gets."""

import functools
import os
import warnings

import torch

from ..catalog import BACKENDS
from ..errors import InputError, check_choice
from . import _parity as parity
from .dispatch import _kernels


@functools.cache
def _automatic(device: torch.device) -> str:
    backend = {"cpu": "numba", "cuda": "triton"}.get(device.type)
    if backend is None:
        return "torch"
    try:
        _kernels(backend)
        if backend == "triton":
            parity.check_parity(backend, device)
    except Exception as error:
        message = f"The {backend} kernels cannot be used on {device} ({error}); using the slower tensor path."
        warnings.warn(message, stacklevel=2)
        return "torch"
    return backend


def resolve_backend(backend: str, device: torch.device) -> str:
    """Turn ``"auto"`` into a backend's name, and refuse a named backend that cannot run."""
    check_choice("backend", backend, BACKENDS)
    if backend == "auto":
        return _automatic(device)
    if backend == "torch":
        return backend
    interpreted = os.environ.get("TRITON_INTERPRET") == "1"
    needed = "cpu" if backend == "numba" or (interpreted and device.type == "cpu") else "cuda"
    if device.type != needed:
        raise InputError(f"backend={backend!r} needs {needed} tensors, got {device}. Move them, or use backend='auto'.")
    try:
        _kernels(backend)
    except ImportError as error:
        raise InputError(f"backend={backend!r} cannot be loaded ({error}). Install it, or use 'auto'.") from error
    return backend
