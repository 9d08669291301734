"""The shift search, Canny and the matching of edges."""

import numpy as np
import torch
from torch import Tensor

from ...schedule import CANNY_HIGH, CANNY_LOW, FALSE_NEGATIVE, FALSE_POSITIVE, MAX_SHIFT, TAN_22_5, TRUE_POSITIVE
from ..compiling import allocating_kernel, helper, kernel
from ..image.convert import NO_HOLE, any_set, bytes_of
from ..runtime import Array, array, grain_for, run
from ..vectors.simd import ssd_run

_SIDE = 2 * MAX_SHIFT + 1


@helper
def _run_error(a: Array, b: Array, length: int) -> int:
    total, whole = 0, length - length % 128
    for x in range(0, whole, 128):
        total += ssd_run(a, x, b, x, 32)
    rest = np.int32(0)
    first, second = a[whole:], b[whole:]
    for x in range(length - whole):
        difference = np.int32(first[x]) - np.int32(second[x])
        rest = np.int32(rest + difference * difference)
    return total + int(rest)


@kernel
def _shift_errors(start: int, stop: int, a: Array, b: Array, hole: Array, out: Array) -> None:
    _, channels, height, width = a.shape
    for item in range(start, stop):
        n, row = divmod(item, _SIDE)
        dy = row - MAX_SHIFT
        for y in range(max(-dy, 0), min(height, height - dy)):
            if len(hole) and not any_set(hole[n, y]):
                continue
            left = 0
            while left < width:
                right = width
                if len(hole):
                    while left < width and not hole[n, y, left]:
                        left += 1
                    right = left
                    while right < width and hole[n, y, right]:
                        right += 1
                for dx in range(-MAX_SHIFT, MAX_SHIFT + 1):
                    first, last, shift = max(left, -dx), min(right, width - dx), row * _SIDE + dx + MAX_SHIFT
                    if first < last:
                        out[n, shift, 1] += last - first
                        for c in range(channels):
                            out[n, shift, 0] += _run_error(
                                a[n, c, y + dy, first + dx :], b[n, c, y, first:], last - first
                            )
                left = right


def shift_errors(a: Tensor, b: Tensor, hole: Tensor | None) -> Tensor:
    out = np.zeros((len(a), _SIDE * _SIDE, 2), np.int64)
    inside = NO_HOLE if hole is None else bytes_of(hole)
    run(_shift_errors, len(a) * _SIDE, array(a), array(b), inside, out, grain=grain_for(a[0].numel()))
    return torch.from_numpy(out)


@helper
def _gradients(frame: Array, box: Array, y: int, work: Array, out: Array) -> None:
    """One row's dx, dy and size, each from the channel where the size is greatest, behind one zero."""
    top, left, height, width = box[0], box[1], box[2], box[3]
    smooth, rise, dx, dy, size = work[0], work[1], out[0, 1:], out[1, 1:], out[2, 1:]
    for x in range(width):
        size[x] = 0
    if y >= height:
        return
    for channel in range(len(frame) - 1, -1, -1):
        above, below = frame[channel, top + max(y - 1, 0), left:], frame[channel, top + min(y + 1, height - 1), left:]
        middle, sums, differences = frame[channel, top + y, left:], smooth[1:], rise[1:]
        for x in range(width):
            sums[x] = np.int16(above[x]) + 2 * np.int16(middle[x]) + np.int16(below[x])
            differences[x] = np.int16(below[x]) - np.int16(above[x])
        smooth[0], smooth[width + 1], rise[0], rise[width + 1] = smooth[1], smooth[width], rise[1], rise[width]
        for x in range(width):
            across, down = np.int16(smooth[x + 2] - smooth[x]), np.int16(rise[x] + 2 * rise[x + 1] + rise[x + 2])
            own, held = np.int16(abs(across) + abs(down)), (dx[x], dy[x], size[x])
            wins = own > held[2]
            dx[x], dy[x], size[x] = across if wins else held[0], down if wins else held[1], max(own, held[2])


@helper
def _is_ridge(above: Array, row: Array, below: Array, x: int) -> bool:
    dx, dy, size = np.int32(row[0, x]), np.int32(row[1, x]), row[2, x]
    rise, shallow = abs(dy) << 15, abs(dx) * TAN_22_5
    if rise < shallow:
        return bool(size > row[2, x - 1] and size >= row[2, x + 1])
    if rise > shallow + (abs(dx) << 16):
        return bool(size > above[x] and size >= below[x])
    lean = -1 if (dx ^ dy) < 0 else 1
    return bool(size > above[x - lean] and size > below[x + lean])


@allocating_kernel
def _canny(start: int, stop: int, frames: Array, boxes: Array, out: Array) -> None:
    pitch = frames.shape[3] + 2
    rows, work = np.empty((3, 3, pitch), np.int16), np.empty((2, pitch), np.int16)
    weak, stack = np.zeros((frames.shape[2] + 2) * pitch, np.uint8), np.empty(out[0].size, np.int32)
    for n in range(start, stop):
        rows[:], weak[:], out[n], count = 0, 0, False, 0
        _gradients(frames[n], boxes[n], 0, work, rows[0])
        for y in range(boxes[n, 2]):
            _gradients(frames[n], boxes[n], y + 1, work, rows[(y + 1) % 3])
            above, row, below = rows[(y + 2) % 3, 2], rows[y % 3], rows[(y + 1) % 3, 2]
            for x in range(1, boxes[n, 3] + 1):
                if row[2, x] > CANNY_LOW and _is_ridge(above, row, below, x):
                    if row[2, x] > CANNY_HIGH:
                        stack[count] = (y + 1) * pitch + x
                        count += 1
                    else:
                        weak[(y + 1) * pitch + x] = 1
        while count:
            count -= 1
            at = stack[count]
            out[n, at // pitch - 1, at % pitch - 1] = True
            for middle in (at - pitch, at + 0, at + pitch):
                for near in range(middle - 1, middle + 2):
                    if weak[near]:
                        weak[near], stack[count] = 0, near
                        count += 1


def canny(frames: Tensor, boxes: Tensor) -> Tensor:
    out = np.empty((len(frames), *frames.shape[2:]), np.bool_)
    run(_canny, len(frames), array(frames), array(boxes), out, grain=grain_for(frames[0].numel()))
    return torch.from_numpy(out)


@allocating_kernel
def _match(
    start: int, stop: int, edges: Array, truth: Array, boxes: Array, hole: Array, once: bool, reach: int, out: Array
) -> None:
    for n in range(start, stop):
        top, left, height, width = boxes[n]
        ys, xs = np.nonzero(edges[n])
        unused, classes = truth[n].copy(), out[n]
        for i in range(len(ys)):
            classes[ys[i], xs[i]] = FALSE_POSITIVE
        for turn in range(reach * reach):
            dy, dx = (0, -1, 1)[turn // reach], (0, -1, 1)[turn % reach]
            for i in range(len(ys)):
                if classes[ys[i], xs[i]] == FALSE_POSITIVE:
                    y, x = (ys[i] - dy) % height, (xs[i] - dx) % width
                    if unused[y, x]:
                        classes[ys[i], xs[i]], unused[y, x] = TRUE_POSITIVE, not once
        for y in range(height):
            row, missed = classes[y], unused[y]
            for x in range(width):
                row[x] = FALSE_NEGATIVE if (missed[x] != 0) & (row[x] == 0) else row[x]
            if len(hole):
                inside = hole[n, top + y, left:]
                for x in range(width):
                    row[x] *= inside[x]


def match_edges(edges: Tensor, truth: Tensor, boxes: Tensor, hole: Tensor | None, once: bool, local: bool) -> Tensor:
    out, inside = np.zeros(edges.shape, np.uint8), NO_HOLE if hole is None else bytes_of(hole)
    maps = bytes_of(edges), bytes_of(truth), array(boxes), inside
    run(_match, len(out), *maps, bool(once), 3 if local else 1, out, grain=grain_for(out[0].size))
    return torch.from_numpy(out)
