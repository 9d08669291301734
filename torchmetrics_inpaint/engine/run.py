"""Runs a job chunk by chunk, and turns sums over frames into scores."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor

from ..catalog import METRICS, PSNR_CAP
from ..errors import InputError
from ..ops.image.pyramid import LEVELS
from .chunk import Chunk
from .family import Families
from .job import Job
from .memory import chunk_size, default_budget
from .result import Evaluation
from .truth import Truth
from .values import ChunkValues, ratio

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
OnChunk = Callable[[ChunkValues], None]


def eager(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Keep ``torch.compile`` out of a function, without the cost of importing the compiler where it is unused."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if torch.compiler.is_compiling():
            return torch.compiler.disable(function)(*arguments, **keywords)  # type: ignore[no-any-return]
        return function(*arguments, **keywords)

    return call


def full_precision(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    available = torch.amp.is_autocast_available(device.type)
    return torch.autocast(device.type, enabled=False) if available else contextlib.nullcontext()


def _check(job: Job, names: Families) -> None:
    for name in names:
        if METRICS[name].needs_target and job.target is None:
            usable = ", ".join(other for other, info in METRICS.items() if not info.needs_target)
            raise InputError(f"{name} needs the true background. Without one, these can be computed: {usable}.")
        if METRICS[name].temporal and job.preds.source.shape[1] < 2:
            raise InputError(f"{name} compares consecutive frames, but there is one frame. Use a spatial metric.")


def _truth(job: Job, clips: slice, step: int, budget: int) -> Truth | None:
    if job.target is None:
        return None
    kept = job.prepared._truths if job.prepared else {}
    # Tensors made in inference mode cannot join a graph later.
    key = clips.start, clips.stop, step, job.dtype, job.device, job.searcher.backend, torch.is_inference_mode_enabled()
    if key not in kept:
        kept[key] = Truth(job.target, clips, step, budget, job.dtype, job.searcher.backend)
    return kept[key]


def chunks(job: Job, families: Families) -> Iterator[Chunk]:
    count, length = job.preds.source.shape[:2]
    searching = any(family.searches_truth for family in families.values())
    budget = job.settings.memory_budget or default_budget(job.device)
    # A graph keeps every chunk alive, so cutting one up would only add work.
    group, step = (count, length) if job.needs_gradient else chunk_size(job.preds.source.shape, budget, searching)
    reach = max((family.halo for family in families.values()), default=0)
    halo = max(reach, any(METRICS[name].temporal for name in families)), reach
    for first in range(0, count, group):
        clips = slice(first, min(first + group, count))
        truth = _truth(job, clips, step, budget)
        carried: dict[Any, Tensor] = {}
        if truth and (searching or job.prepared and not truth.finest_luma):
            truth.hold("pixels")
            truth.hold("luma")
        for start in range(0, length, step):
            yield Chunk(job, truth, clips, slice(start, min(start + step, length)), halo, carried)


def run(
    job: Job, families: Families, per_level: bool = False, maps: bool = False, on_chunk: OnChunk | None = None
) -> Evaluation:
    """``on_chunk`` sees each chunk before it is freed."""
    _check(job, families)
    names = list(families)
    weights = {name: job.settings.weights_of(name) for name in names}
    levels = {
        name: [level for level, weight in enumerate(weights[name]) if weight or per_level and METRICS[name].multi_scale]
        for name in names
    }
    parts: dict[Any, list[Tensor]] = defaultdict(list)
    with full_precision(job.device):
        for chunk in chunks(job, families):
            values = ChunkValues(chunk, families, levels)
            parts["area"].append(chunk.core_of(chunk.areas))
            for name in names:
                parts[name, "frames"].append(values.frames(name))
                if levels[name]:
                    sums, counts = values.sums_and_counts(name)
                    parts[name, "sums"].append(sums)
                    parts[name, "counts"].append(counts)
                    parts[name, "maps"] += [values.map(name)] if maps else []
            if on_chunk:
                on_chunk(values)
            chunk.release()
        joined = {key: torch.cat(values).unflatten(0, job.follows.shape) for key, values in parts.items() if values}
        return _assemble(job, joined, weights, levels)


def _assemble(
    job: Job, joined: dict[Any, Tensor], weights: dict[str, tuple[float, ...]], levels: dict[str, list[int]]
) -> Evaluation:
    count, length, _, height, width = job.preds.source.shape
    area = joined["area"].sum(1)
    share = area.to(job.dtype) / (length * height * width)
    result = Evaluation({}, {}, {}, {}, {}, share, job.settings.record(list(weights)), {})
    for name, computed in levels.items():
        if computed:
            sums, counts = joined[name, "sums"], joined[name, "counts"]
            mix, by_level = (
                sums.new_tensor([weights[name][level] for level in computed]),
                ratio(sums.sum(1), counts.sum(1)),
            )
            result.scores[name], result.frames[name] = (by_level * mix).sum(1), joined[name, "frames"]
            result.levels[name] = sums.new_full((count, LEVELS), torch.nan)
            result.levels[name][:, computed] = by_level
            result._empty[name] = counts[..., 0].sum(1) == 0
            if (name, "maps") in joined:
                result.maps[name] = joined[name, "maps"]
        else:
            result.frames[name] = frames = torch.where(area[:, None] > 0, joined[name, "frames"], torch.nan)
            result.scores[name], result._empty[name] = frames.nanmean(1), frames.isnan().all(1)
            if METRICS[name].capped:
                result.capped[name] = (frames >= PSNR_CAP).sum(1)
    if job.finite is not None:
        # A product, so that the gradient is NaN as well.
        poison = torch.where(job.finite, 1.0, torch.nan)
        for values in (result.scores, result.levels, result.frames, result.maps):
            values.update({name: tensor * poison.view(-1, *[1] * (tensor.ndim - 1)) for name, tensor in values.items()})
        result._empty.update({name: empty & job.finite for name, empty in result._empty.items()})
    return result
