"""True motion between two frames, and the frame half way between them."""

from ._api import FrameInterpolator, MotionEstimator, MotionField, estimate, interpolate

__all__ = ["FrameInterpolator", "MotionEstimator", "MotionField", "estimate", "interpolate"]
