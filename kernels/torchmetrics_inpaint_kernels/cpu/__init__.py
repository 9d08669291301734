"""Numba kernels."""

from .block_search import best_candidates, descend, label_reliability, phase_planes
from .compensation import compensate
from .convert import to_luma, to_pixels
from .distance import patch_distance
from .erqa import canny, match_edges, shift_errors
from .exact import exact_search
from .explore import explore_round
from .fidelity import best_window_error, error_map, ssim_map
from .patch_index import build_index, gather_patches, patch_features
from .patchmatch import rescore, start_field
from .pyramid import hole_down, pyr_down, pyr_down_pixels
from .region import dilate_cross, frame_counts, frame_sums, hole_areas, region_points, scatter, slot_map
from .screening import block_errors, thumbnails
from .share import order_by_likeness, share_round
from .spread import spread_round
from .volume import volume_distance
from .voting import vote
from .window import window_search
