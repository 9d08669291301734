"""One call's arguments, checked and in standard form."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torchmetrics_inpaint_kernels.schedule import device_table

from ..ops.backends import resolve_backend
from ..ops.search.searcher import Searcher
from .inputs import Checks, Video, as_device, as_follows, as_hole, as_video, check_same, check_values
from .memory import default_budget
from .settings import EngineSettings
from .streaming import Clips, Streamed, upload
from .truth import PreparedTarget

Target = Tensor | PreparedTarget
AnyTarget = Clips | Video | PreparedTarget | None


@dataclass(frozen=True)
class Job:
    """What is to be scored.

    Attributes:
        masked: Whether the caller gave a mask. Without one, the whole frame is the hole.
        follows: ``(B, T)``, whether a frame continues the one before it.
        finite: ``(B,)``, which clips are free of NaN, or None if all are known to be.
        fields: Where a job of one chunk keeps its matches, if they are to be held fixed over several runs.
    """

    preds: Video
    target: Video | None
    prepared: PreparedTarget | None
    hole: Clips
    masked: bool
    follows: Tensor
    finite: Tensor | None
    settings: EngineSettings
    searcher: Searcher
    dtype: torch.dtype
    fields: dict[Any, Any] | None = None

    @property
    def device(self) -> torch.device:
        return self.preds.source.device

    @property
    def budget(self) -> int:
        return self.settings.memory_budget or default_budget(self.device)

    @property
    def needs_gradient(self) -> bool:
        source = self.preds.source
        source = source.source if isinstance(source, Streamed) else source
        return isinstance(source, Tensor) and source.requires_grad and torch.is_grad_enabled()


def as_target(
    target: Clips | Video, settings: EngineSettings, allow_nan: bool, later: Checks | None = None
) -> PreparedTarget:
    detached = target.detach() if isinstance(target, Tensor) else target
    video, validate = as_video("target", detached, settings.layout, settings.data_range), settings.validate_args
    return PreparedTarget(
        video, check_values("target", video, finite=validate and not allow_nan, in_range=validate, later=later)
    )


def target_cuts(truth: PreparedTarget, settings: EngineSettings) -> list[list[int]]:
    if truth._cuts is None:
        truth._cuts = settings.find_cuts(truth._video)
    return truth._cuts


def _follows(truth: PreparedTarget | None, preds: Video, settings: EngineSettings, device: torch.device) -> Tensor:
    cuts, (count, length) = settings.cuts, preds.source.shape[:2]
    if cuts is None:
        return device_table((False, *[True] * (length - 1)), device, torch.bool).expand(count, length)
    if isinstance(cuts, str) and cuts == "auto":
        cuts = settings.find_cuts(preds) if truth is None else target_cuts(truth, settings)
    return upload(as_follows(cuts, count, length), device)


def make_job(
    preds: Clips | Video, target: AnyTarget, mask: Clips | None, settings: EngineSettings, allow_nan: bool = False
) -> Job:
    """Check everything. With ``allow_nan``, as for a loss, NaN pixels are noted rather than refused."""
    video, checks = as_video("preds", preds, settings.layout, settings.data_range), Checks()
    prepared = target if isinstance(target, PreparedTarget) and target._keeps else None
    truth = (
        target
        if target is None or isinstance(target, PreparedTarget)
        else as_target(target, settings, allow_nan, checks)
    )
    if truth is not None:
        check_same(video, truth._video)
    if mask is None:
        everything = torch.ones(video.source.shape[3:], dtype=torch.bool, device=video.source.device)
        hole = as_hole(everything, video, None, None)
    else:
        hole = as_hole(mask, video, settings.layout, checks if settings.validate_args else None)
    finite = check_values("preds", video, finite=settings.validate_args and not allow_nan, in_range=False, later=checks)
    checks.settle()
    if truth is not None and truth._finite is not None:
        finite = truth._finite if finite is None else finite & truth._finite
    device = video.source.device if settings.device is None else as_device(settings.device)
    if settings.flow is not None:
        settings.flow.check(video.source.shape)
    return Job(
        preds=video.on(device),
        target=None if truth is None else truth._video.on(device),
        prepared=prepared,
        hole=hole if hole.device == device else Streamed(hole, device),
        masked=mask is not None,
        follows=_follows(truth, video, settings, device),
        finite=None if finite is None else upload(finite, device),
        settings=settings,
        searcher=Searcher(settings.search, settings.seed, resolve_backend(settings.backend, device)),
        dtype=torch.promote_types(video.real_dtype, video.real_dtype if truth is None else truth._video.real_dtype),
    )
