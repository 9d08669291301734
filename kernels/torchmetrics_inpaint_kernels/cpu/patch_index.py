"""Patch features, and the index over them."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..schedule import (
    CELL_PRIMES,
    EMPTY,
    ENERGY_SHARES,
    LENGTH,
    MIX,
    NORMALISERS,
    PLACE_BITS,
    TABLE_PROJECTIONS,
    TABLE_SHIFTS,
    TABLES,
)
from .runtime import Array, array, grain_for, helper, kernel, run, unravel
from .simd import atomic_min, patch_projections, prefetch


@helper
def mix(value: Any) -> Any:
    bits = np.uint32(value)
    bits = np.uint32((bits ^ (bits >> np.uint32(16))) * np.uint32(MIX))
    bits = np.uint32((bits ^ (bits >> np.uint32(16))) * np.uint32(MIX))
    return np.int64(bits ^ (bits >> np.uint32(16)))


@helper
def cell(features: Array, row: int, table: int, jitter: int, jittered: bool) -> Any:
    shift, used = TABLE_SHIFTS[table], TABLE_PROJECTIONS[table]
    total, phase = 0, ((2 * table + 1) << shift) >> 4
    for axis in range(8):
        position = features[row, axis] + phase
        if jittered:
            position += ((2 * ((jitter >> 4 * axis) & 15) - 15) << shift) >> 5
        total += (position >> shift) * CELL_PRIMES[axis] if axis < used else 0
    return mix(total)


@helper
def patch_offset(shape: tuple[int, ...], n: int, y: int, x: int) -> int:
    return ((n * shape[1] + y) * shape[2] + x) * shape[3]


@kernel
def _features(start: int, stop: int, pixels: Array, points: Array, out: Array) -> None:
    for i in range(start, stop):
        n, y, x = unravel(points[i], pixels.shape[1] - 8, pixels.shape[2] - 12)
        raw = patch_projections(pixels, patch_offset(pixels.shape, n, y, x), 3 * pixels.shape[2])
        for axis in range(8):
            out[i, axis] = (raw[axis] * NORMALISERS[axis]) >> 12


def patch_features(pixels: Tensor, points: Tensor) -> Tensor:
    out = torch.empty((len(points), 8), dtype=torch.int32, device="cpu")
    run(_features, len(points), array(pixels), array(points), out.numpy(), grain=grain_for(30))
    return out


@kernel
def _enter(start: int, stop: int, pixels: Array, length: int, stride: int, index: Array) -> None:
    height, width, size = pixels.shape[1] - 8, pixels.shape[2] - 12, index.shape[2]
    rows, columns = -(-height // stride), -(-width // stride)
    features, flat = np.empty((columns, 8), np.int32), index.ravel()
    entries, slots = np.empty((columns, 8), np.int64), np.empty(columns, np.int64)
    for item in range(start, stop):
        n, row = divmod(item, rows)
        clip, time = divmod(n, length)
        y, phase = min(row * stride + (time >> 1) % stride, height - 1), time % stride
        for column in range(columns):
            x = min(column * stride + phase, width - 1)
            raw = patch_projections(pixels, patch_offset(pixels.shape, n, y, x), 3 * pixels.shape[2])
            rest, place = LENGTH * raw[8], (time * height + y) * width + x
            for axis in range(8):
                features[column, axis] = (raw[axis] * NORMALISERS[axis]) >> 12
                rest -= raw[axis] * raw[axis] * ENERGY_SHARES[axis]
                entries[column, axis] = ((rest >> 10) << PLACE_BITS) | place
        for table in range(TABLES):
            for column in range(columns):
                slots[column] = (clip * TABLES + table) * size + (cell(features, column, table, 0, False) & (size - 1))
                prefetch(flat, slots[column])
            for column in range(columns):
                entry = entries[column, TABLE_PROJECTIONS[table] - 1]
                if entry < flat[slots[column]]:
                    atomic_min(flat, slots[column], entry)


def build_index(pixels: Tensor, length: int, stride: int, size: int) -> Tensor:
    index = np.full((len(pixels) // length, TABLES, size), EMPTY, np.int64)
    rows = -(-(pixels.shape[1] - 8) // stride)
    run(_enter, len(pixels) * rows, array(pixels), length, stride, index, grain=grain_for(30 * pixels.shape[2]))
    return torch.from_numpy(index)


@kernel
def _gather(start: int, stop: int, pixels: Array, field: Array, out: Array) -> None:
    for i in range(start, stop):
        for row in range(9):
            source, target = pixels[field[i, 0], field[i, 1] + row, 3 * field[i, 2] :], out[i, row]
            for byte in range(27):
                target[byte] = source[byte]


def gather_patches(pixels: Tensor, field: Tensor) -> Tensor:
    out = pixels.new_empty((len(field), 9, 9, 3))
    run(_gather, len(field), array(pixels.flatten(2)), array(field), out.flatten(2).numpy(), grain=grain_for(81))
    return out
