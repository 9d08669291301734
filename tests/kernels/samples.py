"""Calls of every op that has a GPU kernel, on tiny odd-sized inputs with a hole at the border."""

import torch
from torchmetrics_inpaint_kernels.schedule import Round

from torchmetrics_inpaint.ops._self_check import outputs_and_gradients
from torchmetrics_inpaint.ops.appearance.screening import block_errors
from torchmetrics_inpaint.ops.dispatch import kernel_of
from torchmetrics_inpaint.ops.edges._canny import trace_edges
from torchmetrics_inpaint.ops.edges.erqa import match_edges, shift_errors
from torchmetrics_inpaint.ops.image.aligned import aligned_sums
from torchmetrics_inpaint.ops.image.borders import pad_pixels
from torchmetrics_inpaint.ops.image.convert import to_bytes, to_luma, to_pixels
from torchmetrics_inpaint.ops.image.distance import patch_distance, volume_distance
from torchmetrics_inpaint.ops.image.fidelity import error_map, ssim_map
from torchmetrics_inpaint.ops.image.pyramid import pyr_down, pyr_down_pixels
from torchmetrics_inpaint.ops.image.region import dilate_cross, frame_counts, frame_sums, region_points
from torchmetrics_inpaint.ops.image.texture import texture_bytes
from torchmetrics_inpaint.ops.motion._block_search import Grid, descend, phase_planes
from torchmetrics_inpaint.ops.motion.pcons import best_window_error
from torchmetrics_inpaint.ops.search._likeness import line_up, order_by_likeness
from torchmetrics_inpaint.ops.search._patch_index import build_index, patch_features
from torchmetrics_inpaint.ops.search.lattice import Matches, lattice_points, slot_map
from torchmetrics_inpaint.ops.search.patches import Space
from torchmetrics_inpaint.ops.search.patchmatch import explore_round, share_round, spread_round, start_field
from torchmetrics_inpaint.ops.search.searcher import EXPLORE, LOOKUPS, SHARES, SPREAD
from torchmetrics_inpaint.ops.search.window import window_search


def noise(device, *shape):
    return torch.rand(shape, generator=torch.Generator().manual_seed(sum(shape))).to(device)


def learning(tensor):
    return tensor.clone().requires_grad_()


def clips(device):
    frames, truth = noise(device, 2, 6, 3, 11, 13)
    hole = torch.zeros_like(frames[:, 0], dtype=torch.bool)
    hole[1:, :2, -3:] = hole[2:, 7, 3] = True
    return frames, truth, hole


def image_calls(device):
    frames, truth, hole = clips(device)
    a, b = (to_luma(clip, 0, 1, torch.float32) for clip in (frames, truth))
    points, reference = region_points(hole, 4), to_pixels(truth, 0, 1)
    yield to_luma, (learning(frames), -1, 1, torch.float32, hole, b)
    yield to_pixels, (frames, 0.1, 0.9, hole, reference)
    for planes in (a, a[:, :2, :4], a[:, :1, :3]):
        yield pyr_down, (learning(planes),)
    yield pyr_down_pixels, (reference,)
    yield frame_sums, (learning(noise(device, len(points))), points, hole.shape)
    yield frame_counts, (points, hole.shape)
    yield dilate_cross, (hole, 3)
    field = (noise(device, len(points), 4) * a.new_tensor([*a.shape, 1])).int()
    yield patch_distance, (learning(a), b, points, None, "mse")
    yield patch_distance, (learning(a), learning(b), points, field, "dssim")
    yield volume_distance, (learning(frames.unflatten(0, (2, 3))), truth.unflatten(0, (2, 3)), points, field)
    yield aligned_sums, (learning(a[:2]), b[:2], hole[:2], (0, 1, 2, 4), "dssim")
    wide, other, chance = noise(device, 3, 1, 19, 133)
    chance[:, 12:, 124:] = chance[:, :, :120] = 1
    yield aligned_sums, (learning(wide), other, chance < 0.05, (0,), "mse")
    yield error_map, (frames, truth, 2.0, torch.float32)
    yield ssim_map, (to_bytes(frames[:1], 0, 1), to_bytes(truth[:1], 0, 1), 255.0, 7, torch.float32)
    yield ssim_map, (wide[None], other[None], 1.0, 11, torch.float32)


def search_calls(device):
    frames, truth, hole = clips(device)
    query, reference, every = to_pixels(frames, 0, 1), to_pixels(truth, 0, 1), region_points(hole, 4)
    follows, index = torch.arange(6, device=device) % 3 > 0, build_index(reference, 3, 1, 64)
    yield patch_features, (query[1:], every[every < 5 * 143])
    yield build_index, (reference, 3, 2, 64)
    yield window_search, (query & 128, every, follows, 1)
    textured = [torch.cat([pixels, pad_pixels(texture_bytes(pixels))], 3) for pixels in (query, reference)]
    kinds = (
        ((query, query), 3, False, 0, None),
        ((query, reference), 0, False, 0, None),
        ((query, reference), 0, False, 2, noise(device, *hole.shape) < 0.6),
        (textured, 0, True, 1, None),
    )
    for pair, radius, volume, shift, barred in kinds:
        space = Space(3, 3, 0, radius, volume, shift, barred)
        yield lattice_points, (every, hole.shape, space)
        points = lattice_points(every, hole.shape, space)
        yield slot_map, (points, hole.shape, shift)
        slots, lookup = slot_map(points, hole.shape, shift), (patch_features(query, points), index)
        yield start_field, (starting := (*pair, points, None, 0, follows, space))
        fresh, plan = points % 3 > 0, Round(0xFEDCBA98, EXPLORE[:1] + EXPLORE[-1:], LOOKUPS[-2:])
        exploring = *pair, points, slots, start_field(*starting), fresh, None if radius else lookup, plan, space
        yield explore_round, exploring
        field = explore_round(*exploring)[0]
        yield spread_round, (*pair, points, slots, field, fresh, Round(7, SPREAD[1::2]), space)
        yield start_field, (*pair, every, Matches(slots, field, shift), 1 - volume, follows, space._replace(shift=0))
        if shift:
            lineup = line_up(lookup[0], points, hole.shape, space._replace(first=7), "torch")
            yield order_by_likeness, (lookup[0] & ~255, lineup.groups)
            yield share_round, (*pair, points, lineup, field, fresh, SHARES[1], space)


def companion_calls(device):
    frames, truth, hole = clips(device)
    a, b, (edges, true) = to_bytes(frames[:2], 0, 1), to_bytes(truth[:2], 0, 1), noise(device, 2, 2, 11, 13) < 0.4
    boxes = torch.tensor([[1, 2, 10, 11], [0, 0, 11, 13]], device=device)
    edges[0, 10:] = edges[0, :, 11:] = true[0, 10:] = true[0, :, 11:] = False
    yield shift_errors, (a[1:], b[1:], ~hole[1:2])
    yield trace_edges, (edges & (a[:, 0] < 20), edges)
    yield match_edges, (edges, true, boxes, ~hole[:2], True, True)
    yield match_edges, (edges, true, boxes, None, False, True)
    yield best_window_error, (frames[:, :, :2, :3], truth[:, :, :5, :6], noise(device, 6, 4, 4) < 0.7)
    yield block_errors, (a[:, 0], b[:, 0], boxes[:, :2], boxes.view(2, 2, 2) - 5, 8, 1)
    grid, starts = Grid(8, 8, 4, 2), (noise(device, 2, 2, 2, 2, 2) * 12 - 6).int()
    yield descend, (phase_planes(a, grid), phase_planes(b, grid), starts, grid, 3, 2)


def check_parity(backend, device, calls=(image_calls, search_calls, companion_calls)):
    """Integers must be equal, and floats close. Returns the names of the kernels that it tried."""
    tried = set()
    for op, arguments in (call for group in calls for call in group(device)):
        if kernel := kernel_of(op, backend):
            tried.add(op.__name__)
            expected, found = (outputs_and_gradients(function, arguments) for function in (op, kernel))
            tolerances = {"rtol": 1e-4, "atol": 2e-5} if expected[0].is_floating_point() else {}
            torch.testing.assert_close(found, expected, msg=lambda text, op=op: f"{op.__name__}: {text}", **tolerances)
    return tried
