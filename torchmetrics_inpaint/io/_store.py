"""Decoded frames, in memory while they are few and in a temporary file after that."""

import copy
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import IO, Any

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError
from .source import Array

IN_MEMORY = 1 << 27


class FrameStore:
    """One clip of ``(C, H, W)`` frames that the metrics read a range at a time.

    ``finish`` turns what is stored into what is read, and a store of one frame repeats it to any ``length``.
    """

    device = torch.device("cpu")

    def __init__(self, name: str, expected: int | None, in_memory: int = IN_MEMORY) -> None:
        self._name, self._expected, self._in_memory = name, expected or 0, in_memory
        self._frames: list[Array] = []
        self._file: IO[bytes] | None = None
        self._owner: FrameStore | None = None
        self.view: tuple[list[int], tuple[slice, slice]] | None = None
        self._lock = threading.Lock()
        self.stored = self.length = 0
        self.finish: Callable[[Array], Tensor] = torch.from_numpy

    def append(self, frame: Array) -> None:
        frame = np.ascontiguousarray(frame) if frame.flags.writeable else np.array(frame, order="C")
        if not self.stored:
            self._form, self.dtype = np.empty_like(frame), torch.from_numpy(np.empty(0, frame.dtype)).dtype
        self._frames.append(frame)
        self.stored = self.length = self.stored + 1
        if max(self.stored, self._expected) * frame.nbytes > self._in_memory:
            self._spill()

    def _spill(self) -> None:
        try:
            if self._file is None:
                needed, free = self._expected * self._form.nbytes, shutil.disk_usage(tempfile.gettempdir()).free
                if needed > free:
                    raise OSError(0, f"it needs {needed / 1e9:.1f} GB and {free / 1e9:.1f} GB is free")
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            for frame in self._frames:
                self._file.write(frame.data)
        except OSError as error:
            raise InputError(
                f"Cannot keep the frames of {self._name} in {tempfile.gettempdir()}: {error.strerror}. "
                "Use --frames or --resize, or set TMPDIR to a larger disk."
            ) from None
        self._frames.clear()

    def part(self, numbers: Sequence[int], window: tuple[slice, slice]) -> "FrameStore":
        """These frames, cut to this window."""
        view = copy.copy(self)
        view.length, view.view, view._owner = len(numbers), (list(numbers), window), self  # The owner closes the file.
        return view

    @property
    def _window(self) -> tuple[Any, ...]:
        return (..., *self.view[1]) if self.view else (...,)

    @property
    def shape(self) -> torch.Size:
        return torch.Size((1, self.length, *self._form[self._window].shape))

    @property
    def size(self) -> tuple[int, int]:
        return self.shape[4], self.shape[3]

    def read(self, clips: slice, frames: slice) -> Tensor:
        numbers = (self.view[0] if self.view else range(self.length))[frames]
        out = np.empty((len(numbers), *self._form.shape), self._form.dtype)
        for frame, number in zip(out, numbers, strict=True):
            if self._file is None:
                frame[...] = self._frames[number % self.stored]
                continue
            with self._lock:
                self._file.seek(number % self.stored * frame.nbytes)
                self._file.readinto(frame.data)  # type: ignore[attr-defined]
        return self.finish(np.ascontiguousarray(out[self._window]))[None]
