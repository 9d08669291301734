"""Whole clips as tensors, for the commands that make new frames."""

from pathlib import Path
from typing import TYPE_CHECKING

from ._console import progress

if TYPE_CHECKING:
    from torch import Tensor

    from ..io.clips import Clip


def whole(clip: "Clip") -> "Tensor":
    """``(T, C, H, W)`` uint8 or booleans as stored, or else floats in [0, 1]."""
    from ..engine.memory import check_memory

    plain = clip.store.dtype.itemsize == 1
    check_memory(
        clip.store.shape.numel() * (2 if plain else 8), clip.store.device, f"Holding {clip.source.name} in memory"
    )
    return clip.store.read(slice(None), slice(None))[0] if plain else clip.video.unit()[0]


def write_frames(path: Path, frames: "Tensor", like: "Clip", overwrite: bool) -> None:
    from ..io.writers import frame_writer, to_depth

    with frame_writer(path, like.playback, overwrite=overwrite) as write, progress("Writing", len(frames)) as tick:
        for frame in frames:
            write(to_depth(frame, deep=True) if frame.is_floating_point() else frame)
            tick()


def check_frames_output(path: Path, length: int, overwrite: bool) -> None:
    from ..io.atomic import check_free
    from ..io.writers import check_frames_path, is_folder

    check_frames_path(path, length)
    if is_folder(path):
        check_free(path, overwrite)
