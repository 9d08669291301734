"""Keeping torch's global settings, and its compiler, out of our results."""

import contextlib
import functools
import operator
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import torch

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_PRODUCTS = ("cuda.matmul", "cudnn.conv", "mkldnn.matmul", "mkldnn.conv")


def _switches() -> list[tuple[Any, str, Any]]:
    """Where torch keeps its choices of reduced precision, and the value that means none. Older releases have fewer."""
    if not hasattr(torch.backends, "fp32_precision"):
        return [(home, "allow_tf32", False) for home in (torch.backends.cuda.matmul, torch.backends.cudnn)]
    return [(operator.attrgetter(name)(torch.backends), "fp32_precision", "ieee") for name in _PRODUCTS]


class _PlainSettings:
    """The settings belong to the process, so the first thread in changes them, and the last one out restores them."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users > 1:
                return
            for home, name, plain in _switches():
                if (theirs := getattr(home, name)) not in (plain, "none"):
                    self._undo.callback(setattr, home, name, theirs)
                    setattr(home, name, plain)
            if (dtype := torch.get_default_dtype()) != torch.float32:
                self._undo.callback(torch.set_default_dtype, dtype)
                torch.set_default_dtype(torch.float32)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_plain_settings = _PlainSettings()


@contextlib.contextmanager
def full_precision(device: torch.device) -> Iterator[None]:
    """No autocast, no TF32, and float32 as the default dtype."""
    casting = torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type)
    with _plain_settings, torch.autocast(device.type, enabled=False) if casting else contextlib.nullcontext():
        yield


def eager(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For public entry points. Keeps ``torch.compile`` out, without importing the compiler where it is unused."""

    @functools.wraps(function)
    def plainly(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with _plain_settings:
            return function(*arguments, **keywords)

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if torch.compiler.is_compiling():
            return torch.compiler.disable(plainly)(*arguments, **keywords)  # type: ignore[no-any-return]
        return plainly(*arguments, **keywords)

    return call
