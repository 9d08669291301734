"""A chunk's values, gathered by frame or laid out as maps."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import device_table

from ..catalog import METRICS
from ..ops.dispatch import fused
from ..ops.image.region import frame_counts, frame_sums, scatter
from .chunk import Chunk
from .family import Families


def weighted(by_level: Tensor, weights: tuple[float, ...], levels: list[int]) -> Tensor:
    return (by_level * device_table(tuple(weights[level] for level in levels), by_level.device, by_level.dtype)).sum(1)


class ChunkValues:
    """``levels`` lists the levels to compute of each metric, and is empty for a metric without any."""

    def __init__(self, chunk: Chunk, families: Families, levels: dict[str, list[int]]) -> None:
        self.chunk, self._families, self._levels = chunk, families, levels

    def _at_points(self, name: str, level: int, dense: bool = False) -> tuple[Tensor, Tensor]:
        base, formula = METRICS[name].base, self._families[name].at_points
        assert formula is not None
        return self.chunk.once((base, level, dense), lambda: formula(self.chunk, base, level, dense))

    def _sums_at_points(self, name: str) -> Tensor:
        chunk, sums, counts = self.chunk, [], []
        for level in self._levels[name]:
            (points, values), shape = self._at_points(name, level), chunk.shape(level)
            sums.append(fused(frame_sums, chunk.backend)(values, points, shape))
            counts.append(fused(frame_counts, chunk.backend)(points, shape))
        return torch.stack([torch.stack(sums, 1), torch.stack(counts, 1).to(chunk.job.dtype)], 2)

    def sums(self, name: str) -> Tensor:
        """``(core frames, levels, 2)``: the sum over the points, and their number."""
        chunk, shortcut = self.chunk, self._families[name].summed

        def make() -> Tensor:
            sums = shortcut(chunk, METRICS[name].base, tuple(self._levels[name])) if shortcut else None
            sums = self._sums_at_points(name) if sums is None else sums
            return chunk.core_of(sums.masked_fill(~chunk.follows[:, None, None], 0) if METRICS[name].temporal else sums)

        return chunk.once((name, "sums"), make)

    def frames(self, name: str) -> Tensor:
        """``(core frames,)``."""
        chunk = self.chunk
        if self._levels[name]:
            sums, counts = self.sums(name).unbind(2)
            score = weighted(
                sums / counts.detach().clamp(min=1), chunk.job.settings.weights_of(name), self._levels[name]
            )
            return score.masked_fill(counts[:, 0] == 0, torch.nan)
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
