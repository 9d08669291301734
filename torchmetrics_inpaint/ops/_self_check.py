"""Comparing a kernel with its op, on the arguments of a real call."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor


def _fresh(argument: Any) -> Any:
    return argument.detach().requires_grad_() if isinstance(argument, Tensor) and argument.requires_grad else argument


def outputs_and_gradients(function: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Tensor]:
    made = function(*(arguments := tuple(map(_fresh, arguments))))
    if not isinstance(made, Tensor):
        return list(made)
    if not made.requires_grad:
        return [made]
    inputs = [argument for argument in arguments if isinstance(argument, Tensor) and argument.requires_grad]
    upstream = torch.arange(made.numel(), device=made.device).view(made.shape) % 7 + 1
    return [made.detach(), *torch.autograd.grad(made, inputs, upstream.to(made.dtype))]


def agrees(op: Callable[..., Any], kernel: Callable[..., Any], arguments: tuple[Any, ...]) -> bool | None:
    """Integers must be equal, and floats close. None if the call shows nothing, because its pixels are not finite."""
    pairs = zip(*(outputs_and_gradients(function, arguments) for function in (op, kernel)), strict=True)
    for wanted, got in pairs:
        if wanted.shape != got.shape or not wanted.is_floating_point() and not torch.equal(got, wanted):
            return False
        if wanted.is_floating_point() and wanted.numel():
            if not wanted.isfinite().all():
                return None
            # Sums of many small terms round in proportion to the largest, and flat patches magnify that.
            share = max(2e-3, 4 * torch.finfo(wanted.dtype).eps)
            if not torch.allclose(got, wanted, share, share * float(wanted.abs().max()) + 1e-6):
                return False
    return True
