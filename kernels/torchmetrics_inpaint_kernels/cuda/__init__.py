"""Triton kernels. Importing this under ``TRITON_INTERPRET=1`` makes them run on CPU tensors."""

from .convert import to_luma, to_pixels
from .distance import patch_distance, volume_distance
from .patchmatch import explore_round, share_round, spread_round
from .pyramid import pyr_down, pyr_down_pixels
