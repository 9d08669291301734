"""The patch metrics by brute force in float64, sharing no code with the package. Clips are (T, H, W, C) in [0, 1]."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.spatial.distance import cdist

LUMA = np.array([0.299, 0.587, 0.114])


def pyramid(clip):
    levels = [clip]
    for _ in range(4):
        levels.append(
            np.stack([cv2.pyrDown(frame).reshape(-(-len(frame) // 2), -1, clip.shape[3]) for frame in levels[-1]])
        )
    return levels


def holes(hole):
    levels = [hole]
    for _ in range(4):
        even = np.pad(levels[-1], ((0, 0), (0, levels[-1].shape[1] % 2), (0, levels[-1].shape[2] % 2)))
        levels.append(even.reshape(len(hole), even.shape[1] // 2, 2, -1, 2).any((2, 4)))
    return levels


def patches(clip, radii=(0, 4, 4)):
    padded = np.pad(clip.astype(float), [(r, r) for r in radii] + [(0, 0)], "reflect")
    return sliding_window_view(padded, [2 * r + 1 for r in radii], (0, 1, 2)).reshape(*clip.shape[:3], -1)


def to_bytes(clip):
    return np.rint(clip.clip(0, 1) * 255).astype(np.uint8)


def dssim(a, b):
    mean_a, mean_b = a.mean(), b.mean()
    luminance = (2 * mean_a * mean_b + 1e-4) / (mean_a**2 + mean_b**2 + 1e-4)
    return 1 - luminance * (2 * ((a - mean_a) * (b - mean_b)).mean() + 9e-4) / (a.var() + b.var() + 9e-4)


def nearest(wanted, offered, place):
    errors = (
        cdist(wanted[place][None], offered.reshape(-1, offered.shape[3]), "sqeuclidean")
        .reshape(offered.shape[:3])
        .round(4)
    )
    return place if errors[place] == errors.min() else np.unravel_index(errors.argmin(), errors.shape)


def back(clip, place):
    (t, y, x), radius = place, -(-clip.shape[2] // 20)
    offsets = [
        (dy, dx)
        for dy in range(-radius, radius + 1)
        for dx in range(-radius, radius + 1)
        if 0 <= y + dy < clip.shape[1] and 0 <= x + dx < clip.shape[2]
    ]
    dy, dx = min(
        offsets, key=lambda d: (((clip[place] - clip[t - 1, y + d[0], x + d[1]]) ** 2).sum(), d[0] ** 2 + d[1] ** 2, d)
    )
    return t - 1, y + dy, x + dx


def flat_levels(preds, target, hole, cuts=()):
    """Each single-scale name's five values."""
    preds, found = np.where(hole[..., None], preds, target), {}
    luma = [pyramid(clip @ LUMA[:, None]) for clip in (preds, target)]
    for v, r, v8, r8, inside in zip(
        *luma, pyramid(to_bytes(preds)), pyramid(to_bytes(target)), holes(hole), strict=True
    ):
        v, r, v8, r8 = map(patches, (v, r, v8, r8))
        region = list(map(tuple, np.argwhere(ndimage.binary_dilation(inside, np.ones((1, 9, 9))))))
        moving = [x for x in region if x[0] not in (0, *cuts)]
        match, true_back, own_back = (
            {x: nearest(v8, r8, x) for x in region},
            {x: back(r8, x) for x in moving},
            {x: back(v8, x) for x in moving},
        )
        for name, distance in (("mse", lambda a, b: ((a - b) ** 2).mean()), ("dssim", dssim)):
            d = {x: distance(v[x], r[match[x]]) for x in region}
            values = {
                name: [distance(v[x], r[x]) for x in region],
                f"{name}_dt": [max(0, distance(v[x], v[y]) - distance(r[x], r[y])) for x, y in true_back.items()],
                f"c_{name}": list(d.values()),
                f"c_{name}_dt": [abs(d[x] - d.get(y, 0)) for x, y in own_back.items()],
            }
            for key, listed in values.items():
                found.setdefault(key, []).append(np.mean(listed))
    return found


def texture(clip):
    luma = np.pad(clip @ LUMA, ((0, 0), (1, 1), (1, 1)), "reflect")
    slopes = np.stack([luma[:, 1:-1, 2:] - luma[:, 1:-1, :-2], luma[:, 2:, 1:-1] - luma[:, :-2, 1:-1]], 3) / 2
    return sliding_window_view(
        np.pad(np.abs(slopes), ((0, 0), (8, 7), (8, 7), (0, 0)), "reflect"), (16, 16), (1, 2)
    ).mean((4, 5))


def volume_levels(preds, target, hole, weight):
    clips, values = (np.where(hole[..., None], preds, target), target), []
    for level, inside in enumerate(holes(hole)):
        every = np.s_[:, :: 2**level, :: 2**level]
        scored = [np.concatenate([pyramid(clip)[level], weight**0.5 * texture(clip)[every]], 3) for clip in clips]
        matched = [
            np.concatenate(
                [pyramid(to_bytes(clip))[level], weight**0.5 * np.rint(2 * texture(to_bytes(clip)))[every] / 2], 3
            )
            for clip in clips
        ]
        v, r, v8, r8 = (patches(clip, (2, 2, 2)) for clip in (*scored, *matched))
        region = map(tuple, np.argwhere(ndimage.binary_dilation(inside, np.ones((7, 7, 7)))))
        values.append(np.mean([((v[x] - r[nearest(v8, r8, x)]) ** 2).sum() / 125 for x in region]))
    return values
