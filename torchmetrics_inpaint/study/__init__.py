"""Checking metrics against people: make a pairwise study, scale its votes, correlate, and fit level weights."""

from ._thurstone import thurstone
from .correlation import correlate
from .scaling import scale
from .site import make
from .weights import fit

__all__ = ["correlate", "fit", "make", "scale", "thurstone"]
