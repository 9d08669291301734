"""Autograd for kernels that come as a forward and a backward function."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

Backward = Callable[..., Sequence[Tensor | None]]


class _Kernel(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, forward: Callable[..., Tensor], backward: Backward, *inputs: Tensor) -> Tensor:
        context.backward_kernel = backward
        context.save_for_backward(*inputs)
        return forward(*inputs)

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, *context.backward_kernel(upstream, context.needs_input_grad[2:], *context.saved_tensors)


def differentiable(forward: Callable[..., Tensor], backward: Backward, *inputs: Tensor) -> Tensor:
    """``forward(*inputs)``, whose gradients are ``backward(upstream, which_are_needed, *inputs)``."""
    if torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs):
        return _Kernel.apply(forward, backward, *inputs)  # type: ignore[no-any-return]
    return forward(*inputs)


def luma_backward(upstream: Tensor, frames: Tensor, span: float, hole: Tensor | None) -> Tensor:
    weights = upstream.new_tensor([0.299, 0.587, 0.114] if frames.shape[1] == 3 else [1.0]) / span
    inside = upstream if hole is None else upstream * hole
    return (inside[:, None] * weights[:, None, None]).to(frames.dtype)
