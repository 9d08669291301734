"""Numba kernels."""

from .convert import to_luma, to_pixels
from .distance import patch_distance
from .erqa import canny, match_edges, shift_errors
from .exact import exact_search
from .fidelity import best_window_error, error_map, ssim_map
from .patch_index import build_index, gather_patches, patch_features
from .patchmatch import match_round, start_field
from .pyramid import hole_down, pyr_down, pyr_down_pixels
from .region import dilate_cross, frame_counts, frame_sums, hole_areas, region_points, slot_map
from .volume import volume_distance
from .window import window_search
