"""Reading a state dict that a user holds."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor

from ..errors import InputError
from ..formats import PathLike


def read_state(path: PathLike, expected: str) -> dict[str, Tensor]:
    """Tensors only, so that the file can run no code."""
    try:
        if Path(path).suffix == ".safetensors":
            from safetensors.torch import load

            return dict(load(Path(path).read_bytes()))
        state = torch.load(path, map_location="cpu", weights_only=True)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Expected {expected}.") from None
    except Exception:  # A file of another kind can fail in any way.
        state = None
    state = state.get("state_dict", state) if isinstance(state, Mapping) else None
    if not state or not all(isinstance(value, Tensor) for value in state.values()):
        raise InputError(f"{path} is not {expected}.")
    return {str(key).removeprefix("module."): value for key, value in state.items()}


def stamp_of(path: PathLike) -> tuple[str, int, int]:
    """Changes when the file does, for keeping what was loaded from it."""
    try:
        status = Path(path).stat()
    except OSError:
        return str(path), 0, 0
    return str(path), status.st_size, status.st_mtime_ns


def digest_of(state: Mapping[str, Tensor]) -> str:
    """Of a sample of every tensor, which tells models apart in a moment."""
    samples = (values.detach().flatten()[:: 1 + values.numel() // 64].float().cpu() for values in state.values())
    return hashlib.sha256(b"".join(sample.numpy().tobytes() for sample in samples)).hexdigest()[:8]
