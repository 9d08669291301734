"""A chunk's values, gathered by frame or laid out as maps."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..catalog import METRICS
from ..ops.dispatch import fused
from ..ops.image.region import frame_counts, frame_sums, scatter
from .chunk import Chunk
from .family import Families


def ratio(sums: Tensor, counts: Tensor) -> Tensor:
    return torch.where(counts > 0, sums / counts.clamp(min=1), torch.nan)


class ChunkValues:
    """``levels`` lists the levels to compute of each metric, and is empty for a metric without any."""

    def __init__(self, chunk: Chunk, families: Families, levels: dict[str, list[int]]) -> None:
        self.chunk, self._families, self._levels = chunk, families, levels

    def _at_points(self, name: str, level: int, dense: bool = False) -> tuple[Tensor, Tensor]:
        base, formula = METRICS[name].base, self._families[name].at_points
        assert formula is not None
        return self.chunk.once((base, level, dense), lambda: formula(self.chunk, base, level, dense))

    def sums_and_counts(self, name: str) -> tuple[Tensor, Tensor]:
        """Both are ``(core frames, levels)``."""
        chunk = self.chunk

        def make() -> tuple[Tensor, Tensor]:
            add, count = fused(frame_sums, chunk.backend), fused(frame_counts, chunk.backend)
            found = [(*self._at_points(name, level), chunk.shape(level)) for level in self._levels[name]]
            sums = torch.stack([add(values, points, shape) for points, values, shape in found], 1)
            counts = torch.stack([count(points, shape) for points, _, shape in found], 1)
            if METRICS[name].temporal:
                sums, counts = torch.where(chunk.follows[:, None], sums, 0), counts * chunk.follows[:, None]
            return chunk.core_of(sums), chunk.core_of(counts)

        return chunk.once((name, "sums"), make)

    def frames(self, name: str) -> Tensor:
        """``(core frames,)``."""
        chunk = self.chunk
        if self._levels[name]:
            by_level, weights = ratio(*self.sums_and_counts(name)), chunk.job.settings.weights_of(name)
            return (by_level * by_level.new_tensor([weights[level] for level in self._levels[name]])).sum(1)
        if METRICS[name].temporal and chunk.length == 1:
            return torch.full((1,), torch.nan, dtype=chunk.job.dtype, device=chunk.job.device)
        formula = self._families[name].of_frames
        assert formula is not None
        with torch.no_grad():
            return chunk.once((name, "frames"), lambda: formula(chunk, name))

    def map(self, name: str, which: slice = slice(None)) -> Tensor:
        """``(frames, H, W)`` for some of the core frames. A level's pixel lies at its multiple of the level's step."""
        chunk, (_, height, width) = self.chunk, self.chunk.shape(0)
        total = torch.zeros((), dtype=chunk.job.dtype, device=chunk.job.device)
        for level, weight in enumerate(chunk.job.settings.weights_of(name)):
            if weight:
                points, values = self._at_points(name, level, self._families[name].searches_truth)
                planes = (
                    weight
                    * chunk.core_of(fused(scatter, chunk.backend)(values, points, chunk.shape(level)))[which, None]
                )
                rows, columns = ((size - 1) * 2**level + 1 for size in planes.shape[2:])
                planes = (
                    F.interpolate(planes, (rows, columns), mode="bilinear", align_corners=True) if level else planes
                )
                total = total + F.pad(planes, (0, width - columns, 0, height - rows), mode="replicate")[:, 0]
        return total * chunk.core_of(chunk.follows)[which, None, None] if METRICS[name].temporal else total
