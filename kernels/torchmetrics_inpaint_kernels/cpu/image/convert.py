"""Conversion to luma and to padded 8-bit pixels."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...gradients import differentiable, luma_backward
from ..compiling import helper, kernel
from ..runtime import Array, array, divide, empty, grain_for, mirror, run

NO_HOLE = np.zeros((0, 0, 0), np.uint8)


def _readable(frames: Tensor) -> Array:
    return array(frames if frames.dtype in (torch.uint8, torch.float32, torch.float64) else frames.float())


@helper
def any_set(row: Array) -> bool:
    found = np.uint8(0)
    for x in range(len(row)):
        found |= row[x]
    return bool(found)


@helper
def copy_row(source: Array, out: Array) -> None:
    for x in range(len(out)):
        out[x] = source[x]


@helper
def _luma_row(frames: Array, n: int, y: int, low: Any, span: Any, row: Array) -> None:
    real, red = row.dtype.type, frames[n, 0, y]
    if frames.shape[1] == 1:
        for x in range(len(row)):
            row[x] = (real(red[x]) - low) / span
        return
    green, blue = frames[n, 1, y], frames[n, 2, y]
    for x in range(len(row)):
        r, g, b = real(red[x]) - low, real(green[x]) - low, real(blue[x]) - low
        if span != 1:
            r, g, b = r / span, g / span, b / span
        row[x] = real(0.299) * r + real(0.587) * g + real(0.114) * b


@helper
def _luma_rows(
    start: int, stop: int, frames: Array, low: Any, span: Any, hole: Array, background: Array, out: Array
) -> None:
    for item in range(start, stop):
        n, y = divide(item, frames.shape[2])
        row = out[n, y]
        if len(hole) and not any_set(hole[n, y]):
            copy_row(background[n, y], row)
            continue
        _luma_row(frames, n, y, low, span, row)
        if len(hole):
            inside, behind = hole[n, y], background[n, y]
            for x in range(len(row)):
                own, other = row[x], behind[x]
                row[x] = own if inside[x] else other


@kernel
def _luma(
    start: int, stop: int, frames: Array, low: Any, span: Any, hole: Array, background: Array, out: Array
) -> None:
    _luma_rows(start, stop, frames, low, span, hole, background, out)


def to_luma(
    frames: Tensor,
    low: float,
    high: float,
    dtype: torch.dtype,
    hole: Tensor | None = None,
    background: Tensor | None = None,
) -> Tensor:
    def forward(frames: Tensor) -> Tensor:
        count, _, height, width = frames.shape
        out = empty((count, height, width), dtype)
        planes = out.numpy()
        behind = (NO_HOLE, planes) if hole is None or background is None else (bytes_of(hole), array(background))
        low_and_span = planes.dtype.type(low), planes.dtype.type(high - low)
        run(_luma, count * height, _readable(frames), *low_and_span, *behind, planes, grain=grain_for(width))
        return out

    return differentiable(forward, lambda up, _, frames: [luma_backward(up, frames, high - low, hole)], frames)


def bytes_of(mask: Tensor) -> Array:
    return array(mask).view(np.uint8)


@helper
def mirror_columns(row: Array, width: int) -> None:
    for side in range(12):
        x = side if side < 4 else width + side
        source = mirror(x - 4, width) + 4
        for channel in range(3):
            row[3 * x + channel] = row[3 * source + channel]


@kernel
def _quantise(start: int, stop: int, values: Array, low: Any, scale: Any, out: Array) -> None:
    source, target = values[start:stop], out[start:stop]
    real = type(scale)
    for i in range(len(source)):
        value = (real(source[i]) - low) * scale
        value = value if value > real(0) else real(0)
        target[i] = np.int32(np.rint(value if value < real(255) else real(255)))


@kernel
def _interleave(start: int, stop: int, frames: Array, hole: Array, background: Array, out: Array) -> None:
    _, channels, height, width = frames.shape
    for item in range(start, stop):
        n, padded_y = divide(item, height + 8)
        y = mirror(padded_y - 4, height)
        row = out[n, padded_y]
        red, green, blue = frames[n, 0, y], frames[n, channels // 2, y], frames[n, channels - 1, y]
        inner = row[12:]
        if len(hole):
            copy_row(background[n, padded_y], row)
            inside = hole[n, y]
            if not any_set(inside):
                continue
            for x in range(width):
                if inside[x]:
                    inner[3 * x], inner[3 * x + 1], inner[3 * x + 2] = red[x], green[x], blue[x]
        else:
            for x in range(width):
                inner[3 * x], inner[3 * x + 1], inner[3 * x + 2] = red[x], green[x], blue[x]
        mirror_columns(row, width)


def to_pixels(
    frames: Tensor, low: float, high: float, hole: Tensor | None = None, background: Tensor | None = None
) -> Tensor:
    count, _, height, width = frames.shape
    values = _readable(frames)
    if values.dtype != np.uint8 or (low, high) != (0, 255):
        real = np.float64 if values.dtype == np.float64 else np.float32
        source, values = values.ravel(), np.empty(values.shape, np.uint8)
        run(_quantise, values.size, source, real(low), real(255 / (high - low)), values.ravel(), grain=grain_for(1))
    out = empty((count, height + 8, width + 12, 3), torch.uint8)
    rows = out.flatten(2).numpy()
    behind = (NO_HOLE, rows) if hole is None or background is None else (bytes_of(hole), array(background.flatten(2)))
    run(_interleave, count * (height + 8), values, *behind, rows, grain=grain_for(width))
    return out
