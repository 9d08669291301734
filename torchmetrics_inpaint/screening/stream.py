"""Telling good frames from bad, as they stream past."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..engine.inputs import Video
from ..engine.isolation import full_precision
from ..engine.streaming import read
from ..errors import InputError
from ..formats import PathLike, read_document, stamp
from ..ops.appearance.screening import Glance, bar_widths, frame_statistics, glance_at, within_bars
from ..ops.backends import resolve_backend
from ..ops.image.convert import to_bytes

Array = NDArray[Any]
Bars = tuple[int, int, int, int]

STATISTICS = ("histogram", "difference", "basin")
SHAPES = {"box": 3, "plane": 4, "ellipsoid": 9}
_FLOORS = (1e-3, 1e-3, 0)
_GRAINY, _ALL_GRAIN, _LINEAR, _USUAL_BASIN = 130.0, 0.8, 18.0, 4.0
_LASTING, _MOST_UNREST = 0.75, 0.8
_NO_BARS: Bars = (0, 0, 0, 0)
_DARK, _FADED = 4, 24  # Mean levels: too dark to judge, and dim enough for black to be the end of a fade.
_BATCH_PIXELS, _SHORT = 1 << 22, 24


def on_log_scale(statistics: Array) -> Array:
    return np.asarray(np.log(statistics[:, :3] + _FLOORS))


def margins(shape: str, parameters: Array, points: Array) -> Array:
    """About how far each point lies outside the region of good frames, and negative within it."""
    if shape == "box":
        return np.asarray((points - parameters).max(1))
    if shape == "plane":
        return np.asarray((points @ parameters[:3] - parameters[3]) / max(np.linalg.norm(parameters[:3]), 1e-12))
    axes = np.zeros((3, 3))
    axes[np.triu_indices(3)] = parameters[3:]
    scaled = (points - parameters[:3]) @ axes.T
    radius = np.linalg.norm(scaled, axis=1)
    return np.asarray((radius - 1) * radius / np.linalg.norm(scaled @ axes, axis=1).clip(1e-12))


@dataclass(frozen=True)
class Region:
    """Where good frames lie among the logarithms of the three statistics: a ``box``, ``plane`` or ``ellipsoid``.

    ``levelled`` is false for a region from release 0.1.0, whose statistics heed brightness and black bars.
    """

    shape: str
    parameters: tuple[float, ...]
    description: str = ""
    levelled: bool = True

    def is_bad(self, statistics: Array) -> Array:
        return margins(self.shape, np.array(self.parameters), on_log_scale(np.asarray(statistics))) > 0

    def document(self) -> dict[str, Any]:
        """What ``load`` reads, once it is saved as JSON."""
        return stamp(
            "screening_model",
            {
                "description": self.description,
                "levelled": self.levelled,
                "shape": self.shape,
                "parameters": list(self.parameters),
            },
        )

    @classmethod
    def load(cls, path: PathLike) -> "Region":
        document = read_document(path, "screening_model")
        try:
            region = cls(
                document["shape"],
                tuple(map(float, document["parameters"])),
                str(document.get("description", "")),
                bool(document.get("levelled")),
            )
            if SHAPES[region.shape] == len(region.parameters) and np.isfinite(region.parameters).all():
                return region
        except (KeyError, TypeError, ValueError):
            pass
        raise InputError(f"{path} is damaged: it needs a shape and that shape's parameters.")


@functools.cache
def default_region() -> Region:
    return Region.load(Path(__file__).parents[1] / "data" / "screening.json")


class BadFrame(NamedTuple):
    """``kind`` is ``"cut"``, ``"noise"``, ``"noise-like"`` or ``"stripes"``."""

    frame: int
    kind: str


def _is_defective(statistics: Array) -> Array:
    return np.asarray((statistics[..., 3] > _GRAINY) | (statistics[..., 2] > _LINEAR))


def _runs(
    batches: Iterable[Tensor], backend: str, levelled: bool
) -> Iterator[list[tuple[Tensor, Glance, Bars, Array]]]:
    """Each batch as runs of frames between the same black bars, with a glance at their picture, and their means."""
    bars = _NO_BARS
    for batch in batches:
        whole, found = glance_at(batch, resolved := resolve_backend(backend, batch.device)), []
        widths, means = (values.cpu().numpy() for values in bar_widths(whole.small))
        for own in widths.tolist():
            # Dark scenery comes and goes, so bars must be nearly symmetric, and to change they must differ clearly.
            pairs = [min(pair) if min(pair) > 1 and max(pair) - min(pair) <= 2 else 0 for pair in (own[:2], own[2:])]
            usable = levelled and pairs[0] <= 20 and pairs[1] <= 27
            if usable and any(not old <= new <= old + 1 for old, new in zip(bars[::2], pairs, strict=True)):
                bars = pairs[0], pairs[0], pairs[1], pairs[1]
            found.append(bars)
        runs, start = [], 0
        for same, members in itertools.groupby(found):
            part, start = slice(start, start + (count := len(list(members)))), start + count
            glance = (
                glance_at(within_bars(batch[part], same), resolved)
                if any(same)
                else Glance(*(one[part] for one in whole))
            )
            runs.append((batch[part], glance, same, means[part]))
        yield runs


def stream_statistics(batches: Iterable[Tensor], backend: str, levelled: bool = True) -> Iterator[Array]:
    """Rows of ``frame_statistics`` for batches of uint8 frames, the first of which holds two or more if it can.

    A sound frame is compared with the last sound one, so that the end of a burst of noise is no cut. More change is
    allowed across a longer gap. With ``levelled``, black bars, brightness and the end of a fade to black do not count.
    """
    previous = sound = None
    gap, brightness, unrest = 1, math.inf, 0.0
    for runs in _runs(batches, backend, levelled):
        parts = []
        for frames, glance, bars, means in runs:
            resolved = resolve_backend(backend, frames.device)

            def against(earlier: Tensor, later: Glance, bars: Bars = bars, resolved: str = resolved) -> Array:
                first = glance_at(within_bars(earlier, bars), resolved)
                return frame_statistics(first, later, resolved, levelled).cpu().numpy()

            # The very first frame has none before it, and is compared with the one after.
            parts.append(
                rows := against(frames[min(1, len(frames) - 1), None] if previous is None else previous, glance)
            )
            for number, row in enumerate(rows):
                if _is_defective(row):
                    gap += 1
                    continue
                if sound is None or levelled and means[number] < _DARK and brightness < _FADED:
                    row[:2] = 0
                elif gap > 1:
                    row[:2] = against(sound, glance.frame(number))[0, :2] / (gap**0.5, gap)
                if levelled:  # Fast motion lasts, where a cut comes out of the blue.
                    row[1], unrest = max(row[1] - _LASTING * unrest, row[1] / 10), min(row[1], _MOST_UNREST)
                sound, gap, brightness = frames[number, None], 1, means[number]
            previous = frames[-1:]
        yield np.concatenate(parts)


def bad_frames(statistics: Array, region: Region) -> list[BadFrame]:
    def kind(row: Array) -> str:
        if row[2] > _LINEAR or not region.is_bad(np.array([[*row[:2], _USUAL_BASIN]]))[0]:
            return "stripes"
        return "cut" if row[3] <= _GRAINY else "noise-like" if row[4] > _ALL_GRAIN else "noise"

    found = [BadFrame(int(frame), kind(statistics[frame])) for frame in np.flatnonzero(region.is_bad(statistics))]
    return [bad for bad in found if bad != (0, "cut")]


def batch_length(height: int, width: int) -> int:
    return min(max(2, _BATCH_PIXELS // (height * width)), 64)


def video_statistics(video: Video, clip: int, backend: str, levelled: bool = True) -> Array:
    step = batch_length(*video.source.shape[3:])
    ranges = (slice(start, start + step) for start in range(0, video.source.shape[1], step))
    batches = (
        to_bytes(read(video.source, slice(clip, clip + 1), frames)[0], video.low, video.high) for frames in ranges
    )
    # A short clip is screened in a moment by the tensor path, which spares a first run two compilations.
    backend = "torch" if backend == "auto" and video.source.shape[1] <= _SHORT else backend
    with torch.no_grad(), full_precision(video.source.device):
        return np.concatenate(list(stream_statistics(batches, backend, levelled)))


def cuts_of(video: Video, backend: str) -> list[list[int]]:
    found = (
        bad_frames(video_statistics(video, clip, backend), default_region()) for clip in range(video.source.shape[0])
    )
    return [[bad.frame for bad in clip if bad.kind == "cut"] for clip in found]
