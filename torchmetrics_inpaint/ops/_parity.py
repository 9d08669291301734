"""Kernels against their ops, on a tiny odd-sized input with a hole at the border."""

from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import Round

from .dispatch import fused
from .image.borders import pad_pixels
from .image.convert import to_luma, to_pixels
from .image.distance import patch_distance, volume_distance
from .image.pyramid import pyr_down, pyr_down_pixels
from .image.region import region_points
from .image.texture import texture_bytes
from .search._hashing import mix
from .search._likeness import line_up, order_by_likeness
from .search._patch_index import build_index, patch_features
from .search.lattice import slot_map
from .search.patches import Space
from .search.patchmatch import explore_round, share_round, spread_round, start_field
from .search.searcher import EXPLORE, LOOKUPS, SHARES, SPREAD

Call = tuple[Callable[..., Any], tuple[Any, ...]]


def _noise(shape: tuple[int, ...], salt: int, device: torch.device) -> Tensor:
    return mix(torch.arange(torch.Size(shape).numel(), device=device) + (salt << 20)).view(shape) % 1000 / 1000


def sample_calls(device: torch.device) -> Iterator[Call]:
    """Arguments that require a gradient are those whose gradient is compared."""
    clips, length, height, width = 2, 3, 11, 13
    frames, truth = (_noise((clips * length, 3, height, width), salt, device) for salt in (1, 2))
    hole = torch.zeros_like(frames[:, 0], dtype=torch.bool)
    hole[1:, :2, -3:] = True
    a, b = (to_luma(clip, 0, 1, torch.float32) for clip in (frames, truth))
    query, reference = to_pixels(frames, 0, 1), to_pixels(truth, 0, 1)
    yield to_luma, (frames.clone().requires_grad_(), -1, 1, torch.float32, hole, b)
    yield to_pixels, (frames, 0.1, 0.9, hole, reference)
    yield pyr_down, (a.clone().requires_grad_(),)
    yield pyr_down_pixels, (query,)

    points, follows = region_points(hole, 4), torch.arange(len(hole), device=device) % length > 0
    slots, lookup = (
        slot_map(points, (len(hole), height, width), 0),
        (patch_features(query, points), build_index(reference, length, 1, 64)),
    )
    textured = [torch.cat([pixels, pad_pixels(texture_bytes(pixels))], 3) for pixels in (query, reference)]
    for pair, radius, volume in (((query, query), 3, False), ((query, reference), 0, False), (textured, 0, True)):
        space, shared = Space(length, length, 0, radius, volume), (*pair, points, slots)
        field = start_field(pair[0], pair[1], points, None, 0, follows, space)
        fresh, plan = points % 3 > 0, Round(0xFEDCBA98, EXPLORE, LOOKUPS)
        exploring: tuple[Any, ...] = (*shared, field, fresh, None if radius else lookup, plan, space)
        yield explore_round, exploring
        field = explore_round(*exploring)[0]
        yield spread_round, (*shared, field, fresh, Round(7, SPREAD), space)
        if not radius:
            lineup = line_up(lookup[0], points, slots.shape, space._replace(first=7), "torch")
            yield order_by_likeness, (lookup[0] & ~255, lineup.groups)
            yield share_round, (*pair, points, lineup, field, fresh, SHARES[1], space)

    yield patch_distance, (a.clone().requires_grad_(), b, points, None, "mse")
    yield patch_distance, (a.clone().requires_grad_(), b.clone().requires_grad_(), points, field, "dssim")
    volumes = [clip.unflatten(0, (clips, length)) for clip in (frames, truth)]
    yield volume_distance, (volumes[0].clone().requires_grad_(), volumes[1], points, field)


def outputs_and_gradients(function: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Tensor]:
    made = function(*arguments)
    if not isinstance(made, Tensor):
        return list(made)
    inputs = [argument for argument in arguments if isinstance(argument, Tensor) and argument.requires_grad]
    upstream = _noise(made.shape, 3, made.device).to(made.dtype) - 0.3 if inputs else None
    return [made.detach(), *(torch.autograd.grad(made, inputs, upstream) if inputs else ())]


@torch.inference_mode(False)
@torch.enable_grad()
def check_parity(backend: str, device: torch.device) -> None:
    """Raise unless integers agree exactly, and floats closely."""
    with torch.autocast(device.type, enabled=False):
        for op, arguments in sample_calls(device):
            expected, found = (outputs_and_gradients(function, arguments) for function in (op, fused(op, backend)))
            for wanted, got in zip(expected, found, strict=True):
                if not (
                    torch.allclose(got, wanted, 1e-4, 1e-5) if wanted.is_floating_point() else torch.equal(got, wanted)
                ):
                    raise RuntimeError(f"{op.__name__} differs from the tensor path")
