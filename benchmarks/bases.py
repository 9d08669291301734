"""The comparison of transforms by mean risk, by which the no-reference paper chose Haar's."""

import math

import click
import torch
from torch import Tensor

from torchmetrics_inpaint.cli._console import print_table
from torchmetrics_inpaint.ops.appearance.descriptors import BASES, basis_matrix

_SIDE, _FIELDS = 256, 8
# Voronin gives no parameters for the three classes, so these correlations between neighbours are ours.
CORRELATIONS = (0.8, 0.9, 0.97)
PRIORS = ((1 / 3, 1 / 3, 1 / 3), (0.5, 0.3, 0.2), (0.2, 0.3, 0.5))
# Real additions and multiplications in one fast transform of length n, with real input.
OPERATIONS = {"fourier": 2.5 * _SIDE * math.log2(_SIDE), "walsh": _SIDE * math.log2(_SIDE), "haar": 2 * (_SIDE - 1)}


def _fields(correlation: float) -> Tensor:
    """Gaussian fields of unit variance whose correlation falls exponentially along each axis."""
    steps = torch.arange(_SIDE)
    root = torch.linalg.cholesky(correlation ** (steps[:, None] - steps).abs().double()).float()
    return root @ torch.randn(_FIELDS, _SIDE, _SIDE, generator=torch.Generator().manual_seed(0)) @ root.T


def _truncation_error(fields: Tensor, basis: str, kept: float) -> float:
    """The share of energy outside the coefficients that have most of it on average."""
    matrix = torch.complex(*basis_matrix(basis, _SIDE, fields.device))
    energies = [
        (matrix @ half.to(matrix.dtype) @ matrix.T).abs().square().mean(0).flatten() for half in fields.chunk(2)
    ]
    dropped = energies[0].argsort(descending=True)[round(kept * _SIDE**2) :]
    return float(energies[1][dropped].sum() / energies[1].sum())


@click.command("bases")
@click.option("--kept", default=1 / 16, help="The share of coefficients that is kept.")
def main(kept: float) -> None:
    """Table each basis's mean risk: truncation error times the transform's cost, over three classes of field."""
    classes, rows = [_fields(correlation) for correlation in CORRELATIONS], []
    for basis in BASES:
        errors, cost = (
            torch.tensor([_truncation_error(fields, basis, kept) for fields in classes]),
            OPERATIONS[basis] / OPERATIONS["fourier"],
        )
        rows.append(
            (
                basis,
                f"{errors.mean():.3f}",
                f"{cost:.2f}",
                *(f"{cost * errors @ torch.tensor(prior):.3f}" for prior in PRIORS),
            )
        )
    print_table(
        ("Basis", "Mean error", "Cost", *("Risk, priors " + " ".join(f"{p:.2g}" for p in prior) for prior in PRIORS)),
        rows,
    )
