"""Finding cuts, noise and stripes in a video (after Slynko)."""

from .fit import CurvePoint, efficiency_curve, fit_region
from .screen import find_bad_frames, find_cuts, statistics
from .stream import BadFrame, Region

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
