"""Fitting the region of good frames to labelled ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice
from .stream import SHAPES, Array, Region, margins, on_log_scale

# The last width stays well above zero, which leaves the boundary in the middle of any gap between good and bad.
_WIDTHS = (0.4, 0.2, 0.1, 0.05)
ALPHAS = (0.03, 0.1, 0.3, 1, 3, 10, 30)


class CurvePoint(NamedTuple):
    """The shares of good frames called bad, and of bad frames missed, by the region fitted with ``alpha``."""

    alpha: float
    false_alarms: float
    misses: float


def _checked(statistics: ArrayLike, bad: ArrayLike) -> tuple[Array, Array]:
    values, labels = np.asarray(statistics, float), np.asarray(bad, bool)
    if values.ndim != 2 or values.shape[1] < 3 or labels.shape != values.shape[:1] or not (values >= 0).all():
        raise InputError(f"Expected (T, 3) statistics and (T,) labels, got {values.shape} and {labels.shape}.")
    if labels.all() or not labels.any():
        raise InputError(f"Fitting needs both good and bad frames, but {labels.sum()} of {len(labels)} are bad.")
    return values, labels


def _starts(shape: str, good: Array) -> list[Array]:
    corners = [
        np.quantile(good, shares, axis=0).diagonal() for shares in ([0.99] * 3, [1, 0.97, 1], [0.97, 1, 1], [1.0] * 3)
    ]
    if shape == "box":
        return corners
    if shape == "plane":
        normals = np.array([[1.0, 1, 1], [0, 1, 0], [0, 1, 1], [1, 0, 0]])
        return [np.append(normal, np.quantile(good @ normal, 0.99)) for normal in normals]
    centres = good.mean(0), good.min(0)
    return [
        np.append(centre, np.diag(1 / (1.3 * (corners[3] - centre) + 0.1))[np.triu_indices(3)]) for centre in centres
    ]


def fit_region(statistics: ArrayLike, bad: ArrayLike, shape: str = "box", alpha: float = 3) -> Region:
    """The region that minimises false alarms plus ``alpha`` times misses.

    Counts are steps, so each frame's part in them is smoothed near the boundary, less and less as descent goes on.

    Args:
        statistics: ``(T, 3)``, from ``statistics``.
        bad: ``(T,)`` booleans.
        shape: ``"box"`` (three planes parallel to the axes), ``"plane"`` or ``"ellipsoid"``.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    check_choice("shape", shape, SHAPES)
    if not 0 < alpha < math.inf:
        raise InputError(f"alpha must be positive, got {alpha!r}.")
    values, labels = _checked(statistics, bad)
    points, signs, costs = on_log_scale(values), np.where(labels, -1, 1), np.where(labels, alpha, 1)

    def criterion(parameters: Array, width: float) -> float:
        return float(costs @ expit(signs * margins(shape, parameters, points) / width))

    def descend(parameters: Array, widths: Sequence[float]) -> Array:
        for width in widths:
            parameters = minimize(criterion, parameters, (width,), "L-BFGS-B", options={"maxiter": 25, "ftol": 1e-5}).x
        return parameters

    fits = [descend(start, widths) for start in _starts(shape, points[~labels]) for widths in (_WIDTHS, _WIDTHS[2:])]
    best = min(fits, key=lambda parameters: criterion(parameters, _WIDTHS[-1]))
    return Region(
        shape, tuple(best.tolist()), f"Fitted to {len(labels)} frames, {labels.sum()} of them bad; alpha {alpha:g}."
    )


def error_rates(called: Array, labels: Array) -> tuple[float, float]:
    return float(called[~labels].mean()), float(1 - called[labels].mean())


def efficiency_curve(
    statistics: ArrayLike, bad: ArrayLike, shape: str = "box", alphas: Sequence[float] = ALPHAS
) -> list[CurvePoint]:
    """Misses against false alarms on these frames, as ``alpha`` is swept."""
    values, labels = _checked(statistics, bad)
    regions = (fit_region(values, labels, shape, alpha) for alpha in alphas)
    return [
        CurvePoint(alpha, *error_rates(region.is_bad(values), labels))
        for alpha, region in zip(alphas, regions, strict=True)
    ]


def grid_curve(statistics: Array, labels: Array, alphas: Sequence[float] = ALPHAS, steps: int = 64) -> list[CurvePoint]:
    """The curve of the best boxes on a grid, as a check on descent."""
    points = on_log_scale(statistics)
    edges = [np.linspace(axis.min() - 1e-6, axis.max() + 1e-6, steps + 1) for axis in points.T]
    good, missed = (
        np.histogramdd(points[part], edges)[0].cumsum(0).cumsum(1).cumsum(2).ravel() for part in (~labels, labels)
    )
    alarms = (~labels).sum() - good
    best = [(alarms + alpha * missed).argmin() for alpha in alphas]
    return [
        CurvePoint(alpha, alarms[at] / (~labels).sum(), missed[at] / labels.sum())
        for alpha, at in zip(alphas, best, strict=True)
    ]
