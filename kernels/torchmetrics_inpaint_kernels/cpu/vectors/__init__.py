"""Explicit vector code, which the other kernels build on."""
