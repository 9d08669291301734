"""Tensors that are kept for later, in memory up to a budget and in a temporary file after that."""

import tempfile
import weakref
from collections.abc import Callable, Hashable
from typing import IO, Any

import torch
from torch import Tensor

from ..errors import InputError


class Stash:
    def __init__(self, budget: int) -> None:
        self._room, self._file = budget, list[IO[bytes]]()
        self._held: dict[Hashable, Tensor | tuple[int, torch.Size, torch.dtype, torch.device]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Stash, (self._room,)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._held

    def _spill(self, values: Tensor) -> int:
        try:
            if not self._file:
                self._file.append(tempfile.TemporaryFile())  # noqa: SIM115
                weakref.finalize(self, self._file[0].close)
            place = self._file[0].seek(0, 2)
            self._file[0].write(values.cpu().contiguous().numpy().data)
        except OSError as error:
            raise InputError(
                f"Cannot keep features in {tempfile.gettempdir()}: {error.strerror}. Raise the memory budget, or set "
                "TMPDIR to a larger disk."
            ) from None
        return place

    def get(self, key: Hashable, make: Callable[[], Tensor]) -> Tensor:
        if key not in self._held:
            values = make()
            fits = values.nbytes <= self._room or values.requires_grad or values.is_meta
            self._held[key] = values if fits else (self._spill(values), values.shape, values.dtype, values.device)
            self._room -= values.nbytes * fits
            return values
        if isinstance(held := self._held[key], Tensor):
            return held
        values = torch.empty(held[1], dtype=held[2], device="cpu")
        self._file[0].seek(held[0])
        self._file[0].readinto(values.numpy().data)  # type: ignore[attr-defined]
        return values.to(held[3])
