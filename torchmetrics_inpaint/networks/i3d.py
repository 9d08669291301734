"""Inception-v1 I3D (Carreira and Zisserman 2017), run as a stream so that a clip of any length gives one result."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator

import torch
import torch.nn.functional as F
from torch import Tensor

from ..errors import InputError
from ..formats import PathLike
from ._weights import digest_of, read_state, stamp_of

FEATURES = 1024
_EXPECTED = "I3D's state dict, i3d_rgb_imagenet.pt"
_BRANCHES = ("b0", "b1a", "b1b", "b2a", "b2b", "b3b")
# A name is a unit or an Inception block. A pair is a max pool's kernel and stride.
_STAGES: tuple[str | tuple[tuple[int, ...], tuple[int, ...]], ...] = (
    "Conv3d_1a_7x7", ((1, 3, 3), (1, 2, 2)), "Conv3d_2b_1x1", "Conv3d_2c_3x3", ((1, 3, 3), (1, 2, 2)),
    "Mixed_3b", "Mixed_3c", ((3, 3, 3), (2, 2, 2)), *(f"Mixed_4{letter}" for letter in "bcdef"),
    ((2, 2, 2), (2, 2, 2)), "Mixed_5b", "Mixed_5c",
)  # fmt: skip
Pair = tuple[int, int]
# From frames, and how many frames of zeros stand before and after them, to the frames that they complete.
Step = Callable[[Tensor, Pair], Tensor]


def _same(size: int, kernel: int, stride: int) -> Pair:
    """TensorFlow's padding."""
    total = max(kernel - (size % stride or stride), 0)
    return total // 2, total - total // 2


def _padded(values: Tensor, kernel: Iterable[int], stride: int, ends: Pair) -> Tensor:
    _, rows, columns = kernel
    padding = *_same(values.shape[4], columns, stride), *_same(values.shape[3], rows, stride), *ends
    return F.pad(values, padding) if any(padding) else values


def _streamed(pieces: Iterator[Tensor], length: int, kernel: int, stride: int, step: Step) -> Iterator[Tensor]:
    """Holds back the frames that the next outputs still need, so that nothing is computed from a cut edge."""
    (front, back), held, seen = _same(length, kernel, stride), list[Tensor](), 0
    for piece in pieces:
        held, seen = [*held, piece], seen + piece.shape[2]
        have, behind = sum(one.shape[2] for one in held), back * (seen == length)
        if (count := (front + have + behind - kernel) // stride + 1) > 0 and count * stride >= front or seen == length:
            frames, needed = torch.cat(held, 2) if len(held) > 1 else piece, (count - 1) * stride + kernel - front
            yield step(frames[:, :, :needed], (front, behind))
            held, front = [frames[:, :, count * stride - front :].clone()], 0


class I3D:
    def __init__(self, path: str) -> None:
        state, self._units = read_state(path, _EXPECTED), {}
        names = [stage for stage in _STAGES if isinstance(stage, str)]
        try:
            for unit in (
                one
                for name in names
                for one in ([f"{name}.{part}" for part in _BRANCHES] if "Mixed" in name else [name])
            ):
                weight, gain, bias, mean, variance = (
                    state[f"{unit}.{key}"].float()
                    for key in ("conv3d.weight", "bn.weight", "bn.bias", "bn.running_mean", "bn.running_var")
                )
                gain = gain / (variance + 1e-3).sqrt()
                self._units[unit] = weight * gain.view(-1, 1, 1, 1, 1), bias - mean * gain
            self.name = digest_of({unit: weight for unit, (weight, _) in self._units.items()})
            if self.features([torch.zeros((1, 3, 8, 8), device="cpu")], 1).shape != (FEATURES,):
                raise KeyError("Mixed_5c")
        except (KeyError, RuntimeError) as error:
            raise InputError(f"{path} is not {_EXPECTED} ({str(error)[:80]} does not fit).") from None

    def _unit(self, name: str, values: Tensor, ends: Pair = (0, 0), stride: int = 1) -> Tensor:
        if self._units[name][0].device != values.device:
            self._units[name] = self._units[name][0].to(values.device), self._units[name][1].to(values.device)
        weight, bias = self._units[name]
        return F.conv3d(_padded(values, weight.shape[2:], stride, ends), weight, bias, stride).relu_()

    def _block(self, name: str, values: Tensor, ends: Pair) -> Tensor:
        pooled = F.max_pool3d(_padded(values, (3, 3, 3), 1, ends), 3, 1)
        branches = [
            self._unit(f"{name}.b{number}b", self._unit(f"{name}.b{number}a", values), ends) for number in (1, 2)
        ]
        centre = values[:, :, 1 - ends[0] : values.shape[2] - 1 + ends[1]]
        return torch.cat([self._unit(f"{name}.b0", centre), *branches, self._unit(f"{name}.b3b", pooled)], 1)

    def _stage(self, stage: str | tuple[tuple[int, ...], tuple[int, ...]]) -> tuple[int, int, Step]:
        """Its kernel and stride in time, and its step."""
        if isinstance(stage, tuple):
            kernel, stride = stage
            return (
                kernel[0],
                stride[0],
                lambda values, ends: F.max_pool3d(_padded(values, kernel, stride[1], ends), kernel, stride),
            )
        if "Mixed" in stage:
            return 3, 1, functools.partial(self._block, stage)
        step = 2 if stage == _STAGES[0] else 1
        return self._units[stage][0].shape[2], step, functools.partial(self._unit, stage, stride=step)

    @torch.no_grad()
    def features(self, parts: Iterable[Tensor], length: int) -> Tensor:
        """The mean of ``Mixed_5c``, for a clip that comes as ``(frames, 3, H, W)`` parts in [0, 1]."""
        pieces: Iterator[Tensor] = (
            part.transpose(0, 1)[None].contiguous(memory_format=torch.channels_last_3d) for part in parts
        )
        for stage in _STAGES:
            kernel, stride, step = self._stage(stage)
            pieces, length = _streamed(pieces, length, kernel, stride, step), -(-length // stride)
        return torch.cat([piece[0].mean((2, 3)) for piece in pieces], 1).mean(1)


@functools.lru_cache(2)
def _load(path: str, stamp: object) -> I3D:
    return I3D(path)


def load_i3d(path: PathLike) -> I3D:
    return _load(os.fspath(path), stamp_of(path))
