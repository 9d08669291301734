"""Finding cuts, noise and stripes in a video (after Slynko)."""

from ..functional._core.screening import BadFrame, Region
from ._fit import CurvePoint, efficiency_curve, fit_region
from ._screen import find_bad_frames, find_cuts, statistics

__all__ = [
    "BadFrame",
    "CurvePoint",
    "Region",
    "efficiency_curve",
    "find_bad_frames",
    "find_cuts",
    "fit_region",
    "statistics",
]
