"""What every kind of file is read as."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..engine.inputs import MAX_FRAME_PIXELS
from ..errors import InputError

Array = NDArray[Any]


@dataclass(frozen=True)
class Picture:
    """One decoded frame.

    Attributes:
        values: ``(H, W, C)``: grey, grey and alpha, RGB or RGBA; or indices, if there is a ``palette``.
        origin: The file or frame, for messages.
        lossy: The codec's name, if it loses detail.
    """

    values: Array
    origin: str
    lossy: str | None = None
    palette: Array | None = None


@dataclass
class Source:
    """An opened input. ``count`` is what its header or listing claims, and may be wrong or missing."""

    name: str
    files: list[Path]
    pictures: Callable[[], Generator[Picture, None, None]]
    count: int | None = None
    rate: Fraction | None = None
    colour: str | None = None
    notes: list[str] = field(default_factory=list)


def check_size(origin: str, width: int, height: int) -> None:
    if width * height > MAX_FRAME_PIXELS:
        raise InputError(f"{origin} is {width}x{height}; the limit is the area of 8192x8192. Crop or resize it first.")
