"""Triton kernels. Importing this under ``TRITON_INTERPRET=1`` makes them run on CPU tensors."""

from .image.convert import to_luma, to_pixels
from .image.distance import patch_distance, volume_distance
from .image.pyramid import pyr_down, pyr_down_pixels
from .search.patchmatch import explore_round, share_round, spread_round
