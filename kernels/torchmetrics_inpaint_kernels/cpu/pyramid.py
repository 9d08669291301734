"""The pyramids of luma, pixels and the hole."""

import numpy as np
import torch
from torch import Tensor

from ..gradients import differentiable
from .convert import any_set, bytes_of, mirror_columns
from .runtime import Array, array, empty, grain_for, kernel, mirror, run


@kernel
def _down(start: int, stop: int, planes: Array, out: Array) -> None:
    _, height, width = planes.shape
    real = out.dtype.type
    line = np.empty(width + 4, out.dtype)
    inner = line[2:]
    for item in range(start, stop):
        n, y = divmod(item, out.shape[1])
        a, b = planes[n, mirror(2 * y - 2, height)], planes[n, mirror(2 * y - 1, height)]
        c, d, e = planes[n, 2 * y], planes[n, mirror(2 * y + 1, height)], planes[n, mirror(2 * y + 2, height)]
        for x in range(width):
            inner[x] = (a[x] + e[x]) + real(4) * (b[x] + d[x]) + real(6) * c[x]
        for x in (-2, -1, width, width + 1):
            line[x + 2] = inner[mirror(x, width)]
        row = out[n, y]
        for x in range(len(row)):
            outer, near = line[2 * x] + line[2 * x + 4], line[2 * x + 1] + line[2 * x + 3]
            row[x] = (outer + real(4) * near + real(6) * line[2 * x + 2]) * real(1 / 256)


@kernel
def _down_backward(start: int, stop: int, upstream: Array, out: Array) -> None:
    _, height, width = out.shape
    taps = (np.array([1, 4, 6, 4, 1]) / 16).astype(out.dtype)
    line = np.empty(width + 4, out.dtype)
    inner = line[2:]
    for n in range(start, stop):
        out[n] = 0
        for y in range(upstream.shape[1]):
            row = upstream[n, y]
            if not any_set(row.view(np.uint8)):
                continue
            line[:] = 0
            for tap in range(5):
                for x in range(len(row)):
                    line[2 * x + tap] += taps[tap] * row[x]
            for x in (-2, -1, width, width + 1):
                inner[mirror(x, width)] += line[x + 2]
            for tap in range(5):
                target, weight = out[n, mirror(2 * y + tap - 2, height)], taps[tap]
                for x in range(width):
                    target[x] += weight * inner[x]


def _halved(planes: Tensor) -> Tensor:
    count, height, width = planes.shape
    return empty((count, (height + 1) // 2, (width + 1) // 2), planes.dtype)


def pyr_down(planes: Tensor) -> Tensor:
    def forward(planes: Tensor) -> Tensor:
        out = _halved(planes)
        run(_down, len(out) * out.shape[1], array(planes), out.numpy(), grain=grain_for(planes.shape[2]))
        return out

    def backward(upstream: Tensor, _: object, planes: Tensor) -> list[Tensor]:
        out = empty(planes.shape, planes.dtype)
        run(_down_backward, len(out), array(upstream), out.numpy(), grain=grain_for(out[0].numel()))
        return [out]

    return differentiable(forward, backward, planes)


@kernel
def _down_pixels(start: int, stop: int, pixels: Array, out: Array) -> None:
    height, width = out.shape[1] - 8, out.shape[2] // 3 - 12
    line, filtered = np.empty(pixels.shape[2], np.uint16), np.empty(pixels.shape[2], np.uint8)
    for item in range(start, stop):
        n, padded_y = divmod(item, height + 8)
        y = 2 * mirror(padded_y - 4, height) + 2
        a, b, c, d, e = pixels[n, y], pixels[n, y + 1], pixels[n, y + 2], pixels[n, y + 3], pixels[n, y + 4]
        for i in range(len(line)):
            line[i] = a[i] + e[i] + 4 * (b[i] + d[i]) + 6 * c[i]
        # Filtering every column and then dropping half is faster than a strided filter, because it vectorises.
        for i in range(6 * width):
            total = line[i + 6] + line[i + 18] + 4 * (line[i + 9] + line[i + 15]) + 6 * line[i + 12] + 128
            filtered[i] = np.uint16(total) >> 8
        row = out[n, padded_y]
        for x in range(width):
            for channel in range(3):
                row[12 + 3 * x + channel] = filtered[6 * x + channel]
        mirror_columns(row, width)


def pyr_down_pixels(pixels: Tensor) -> Tensor:
    count, height, width, _ = pixels.shape
    out = empty((count, (height - 7) // 2 + 8, (width - 11) // 2 + 12, 3), pixels.dtype)
    run(_down_pixels, count * out.shape[1], array(pixels.flatten(2)), out.flatten(2).numpy(), grain=grain_for(width))
    return out


@kernel
def _hole_down(start: int, stop: int, hole: Array, out: Array) -> None:
    _, height, width = hole.shape
    for item in range(start, stop):
        n, y = divmod(item, out.shape[1])
        upper, lower, row = hole[n, 2 * y], hole[n, min(2 * y + 1, height - 1)], out[n, y]
        for x in range(width // 2):
            row[x] = upper[2 * x] | upper[2 * x + 1] | lower[2 * x] | lower[2 * x + 1]
        if width % 2:
            row[width // 2] = upper[width - 1] | lower[width - 1]


def hole_down(hole: Tensor) -> Tensor:
    out = _halved(hole)
    rows = out.view(torch.uint8).numpy()
    run(_hole_down, len(out) * out.shape[1], bytes_of(hole), rows, grain=grain_for(hole.shape[2] // 8))
    return out
