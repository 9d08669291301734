"""Launching, and what all kernels share."""

import functools
import os
from typing import Any, TypeAlias

import torch
import triton
import triton.language as tl

# Triton's compiler evaluates annotations, and accepts only its own types.
Pointer: TypeAlias = tl.tensor
Block: TypeAlias = tl.tensor

_INTERPRETED = os.environ.get("TRITON_INTERPRET") == "1"


def kernel(function: Any) -> Any:
    """An entry point. Sizes are not specialised, so that new ones never cause another compilation."""
    scalars = [name for name, kind in function.__annotations__.items() if kind in (tl.int32, tl.int64)]
    return triton.jit(function, do_not_specialize=scalars)


def launch(compiled: Any, count: int, block: int, *arguments: Any, **constants: Any) -> None:
    """Run ``compiled(count, *arguments, BLOCK=block)`` over ``count`` items, in one launch."""
    block *= 16 if _INTERPRETED else 1  # The interpreter pays by the program, not by the item.
    if count:
        with torch.cuda.device_of(arguments[0]):
            compiled[(triton.cdiv(count, block),)](count, *arguments, BLOCK=block, **constants)


@functools.lru_cache(64)
def reals(values: tuple[float, ...], dtype: torch.dtype, device: torch.device) -> torch.Tensor:
    """Float arguments would be cut to 32 bits, so they travel as a tensor."""
    return torch.tensor(values, dtype=dtype, device=device)


@triton.jit
def items(count: Block, BLOCK: tl.constexpr) -> Block:
    """This program's item numbers in 64 bits, with those past the end repeating the last, and which are real."""
    numbers = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    return tl.minimum(numbers, count - 1), numbers < count


@triton.jit
def mirror(index: Block, size: Block) -> Block:
    period = tl.maximum(2 * size - 2, 1)
    folded = tl.abs(index).to(tl.int32) % period
    return tl.where(folded >= size, period - folded, folded)


@triton.jit
def unravel(point: Block, height: Block, width: Block) -> Block:
    row = point // width
    return row // height, row % height, point % width
