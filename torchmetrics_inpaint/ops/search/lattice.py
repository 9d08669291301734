"""Searching a large level at a lattice of points. Patches overlap so much that these give the level's mean."""

from typing import NamedTuple

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import lattice_phase

from ..image.region import Shape, ravel, scatter, unravel
from .patches import Space


class Matches(NamedTuple):
    """A level's field, with the position in it of each cell's point, or -1. Without a lattice, cells are pixels."""

    slots: Tensor
    field: Tensor
    shift: int = 0


def cell_points(frames: Tensor, cells: Tensor, shift: int, space: Space) -> Tensor:
    """The ``(..., 2)`` row and column of the point in each of these cells of these frames."""
    return (cells << shift) + torch.stack(lattice_phase(frames % space.length + space.first, shift), -1)


def lattice_points(points: Tensor, shape: Shape, space: Space) -> Tensor:
    """Those of ``points`` that lie on the lattice."""
    places = unravel(points, *shape[1:])
    return points[(cell_points(places[:, 0], places[:, 1:] >> space.shift, space.shift, space) == places[:, 1:]).all(1)]


def slot_map(points: Tensor, shape: Shape, shift: int) -> Tensor:
    rows, columns = (((side - 1) >> shift) + 1 for side in shape[1:])
    if shift:
        places = unravel(points, *shape[1:])
        points = ravel(torch.cat([places[:, :1], places[:, 1:] >> shift], 1), rows, columns)
    return scatter(
        torch.arange(len(points), dtype=torch.int32, device=points.device), points, (shape[0], rows, columns), -1
    )
