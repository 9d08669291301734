"""Numba kernels."""

from .appearance.screening import block_errors, thumbnails
from .edges.erqa import canny, match_edges, shift_errors
from .image.convert import to_luma, to_pixels
from .image.distance import patch_distance
from .image.fidelity import best_window_error, error_map, ssim_map
from .image.pyramid import hole_down, pyr_down, pyr_down_pixels
from .image.region import dilate_cross, frame_counts, frame_sums, hole_areas, region_points, scatter
from .image.volume import volume_distance
from .motion.block_search import best_candidates, descend, label_reliability, phase_planes
from .motion.compensation import compensate
from .search.exact import exact_search
from .search.explore import explore_round
from .search.lattice import lattice_points, slot_map
from .search.patch_index import build_index, gather_patches, patch_features
from .search.patchmatch import rescore, start_field
from .search.share import order_by_likeness, share_round
from .search.spread import spread_round
from .search.voting import vote
from .search.window import window_search
