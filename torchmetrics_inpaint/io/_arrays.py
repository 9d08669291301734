"""NumPy's ``.npy`` and ``.npz`` files."""

import zipfile
import zlib
from collections.abc import Generator
from pathlib import Path, PurePath

import numpy as np
import torch

from ..engine.memory import check_memory
from ..errors import InputError
from .names import role_of
from .source import Array, Picture, Source, check_size

MAGIC = b"\x93NUMPY"


def _member(path: Path, role: str) -> Array:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        fitting = names if len(names) == 1 else [name for name in names if role_of(PurePath(name).stem) == role]
        if len(fitting) != 1:
            listed = ", ".join(PurePath(name).stem for name in names[:6])
            raise InputError(f"{path} holds several arrays ({listed}). Save one, or name the right one {role!r}.")
        check_memory(archive.getinfo(fitting[0]).file_size, torch.device("cpu"), f"Unpacking {path}")
        with archive.open(fitting[0]) as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _as_frames(values: Array, path: Path, role: str) -> Array:
    """``(T, H, W, C)``. The channel axis is the one of length 1, 3 or 4, the last if both could be."""
    shape, channels = values.shape, (1, 3, 4)
    values = values[0] if values.ndim == 5 and len(values) == 1 else values
    if values.ndim == 2:
        values = values[None, :, :, None]
    elif values.ndim == 3:
        one_image = values.shape[2] in channels or len(values) == 3 and role != "mask"
        values = values[None] if one_image else values[..., None]
    if values.ndim == 4 and values.shape[3] not in channels:
        values = values.transpose(0, 2, 3, 1)
    if values.ndim != 4 or values.shape[3] not in channels or not values.size or values.dtype.kind not in "buif":
        raise InputError(
            f"{path} holds {values.dtype} of shape {shape}. Expected numbers as (T, H, W, C), (T, C, H, W), (T, H, W) "
            "or one image."
        )
    return values


def array_source(path: Path, role: str, zipped: bool) -> Source:
    try:
        values = _member(path, role) if zipped else np.load(path, mmap_mode="r", allow_pickle=False)
    except InputError:
        raise
    except (ValueError, EOFError, SyntaxError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is truncated, corrupt or pickled, and pickles are never loaded ({error}).") from None
    frames = _as_frames(values, path, role)
    check_size(str(path), frames.shape[2], frames.shape[1])

    def pictures() -> Generator[Picture, None, None]:
        for number, frame in enumerate(frames):
            yield Picture(np.asarray(frame, frame.dtype.newbyteorder("=")), f"{path}, frame {number}")

    return Source(str(path), [path], pictures, len(frames))
