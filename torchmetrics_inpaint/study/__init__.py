"""Checking metrics against people: make a pairwise study, scale its votes, correlate, and fit level weights."""

from ._correlation import correlate
from ._scaling import scale
from ._site import make
from ._thurstone import thurstone
from ._weights import fit

__all__ = ["correlate", "fit", "make", "scale", "thurstone"]
