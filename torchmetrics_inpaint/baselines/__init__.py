"""Simple fills that never see the truth: starting points for reconstruction, and anchors in comparisons."""

from ._fill import fill

__all__ = ["fill"]
