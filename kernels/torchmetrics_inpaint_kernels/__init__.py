"""Fused versions of the hot ops of torchmetrics_inpaint. Nothing here is public.

``cpu`` holds Numba kernels and ``cuda`` Triton kernels. Each has the name and signature of the op that it replaces,
and that op is its documentation.
"""
