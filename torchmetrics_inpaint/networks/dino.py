"""DINOv2's patch tokens (Oquab et al. 2023)."""

import copy
import functools
import logging
import os
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torchmetrics_inpaint_kernels.schedule import device_table

from ..errors import InputError
from ..formats import PathLike
from ._weights import digest_of

TOKEN = 14
Model = PathLike | nn.Module
_MEAN, _SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_DOWNLOADS = {"small": "88 MB", "base": "350 MB", "large": "1.2 GB", "giant": "4.5 GB"}


def _pretrained(source: str, keyword: str) -> nn.Module:
    try:
        import transformers
    except ImportError:
        raise InputError(
            f'Loading {source} needs the extra `learned`: pip install ".[learned]" in the clone, '
            "or pip install transformers."
        ) from None
    load, bars = transformers.AutoModel.from_pretrained, transformers.utils.logging
    shown = bars.is_progress_bar_enabled()
    try:
        try:
            bars.disable_progress_bar()
            return load(source, local_files_only=True, use_safetensors=None)  # type: ignore[no-any-return]
        except OSError:
            if os.path.exists(source):
                raise
        finally:
            if shown:
                bars.enable_progress_bar()
        size = _DOWNLOADS.get(source.removeprefix("facebook/dinov2-"), "size unknown")
        logging.getLogger("torchmetrics_inpaint").warning(f"Downloading {source} ({size}) from Hugging Face, once.")
        return load(source)  # type: ignore[no-any-return]
    except Exception as error:
        reason = next(iter(str(error).strip().splitlines()), type(error).__name__)[:160]
        raise InputError(
            f"{source} could not be loaded ({reason}). Without a network, copy its folder here and pass "
            f"{keyword}=FOLDER or --{keyword.replace('_', '-')} FOLDER."
        ) from None


class Dino:
    """A frozen view of a DINOv2 from transformers or from torch.hub. It shares the weights, and changes nothing."""

    def __init__(self, module: Any, name: str | None = None) -> None:
        self._from_hub = hasattr(module, "get_intermediate_layers")
        if not self._from_hub and not (
            hasattr(module, "embeddings") and getattr(module.config, "patch_size", 0) == TOKEN
        ):
            raise InputError(f"{name or type(module).__name__} is not a DINOv2 from transformers or torch.hub.")
        frozen = {id(one): nn.Parameter(one.detach(), requires_grad=False) for one in module.parameters()}
        self._module = copy.deepcopy(module, frozen).eval()
        self._blocks = self._module.blocks if self._from_hub else self._module.encoder.layer
        self.name = name or f"{type(module).__name__}:{digest_of(module.state_dict())}"

    def tokens(self, images: Tensor, depth: float = 1) -> Tensor:
        """``(N, tokens, C)`` of unit length for RGB in [0, 1], after this share of the blocks."""
        with torch.inference_mode(False):
            module, count = self._module.to(images.device, torch.float32), max(1, round(depth * len(self._blocks)))
        mean, spread = device_table((_MEAN, _SPREAD), images.device, torch.float32)[:, :, None, None]
        images, last = (images - mean) / spread, count == len(self._blocks)
        if self._from_hub:
            return F.normalize(module.get_intermediate_layers(images, [count - 1], norm=last)[0], dim=2)
        hidden = module.embeddings(images)
        for block in self._blocks[:count]:
            hidden = output[0] if isinstance(output := block(hidden), tuple) else output
        patches = hidden[:, -(images.shape[2] // TOKEN) * (images.shape[3] // TOKEN) :]
        return F.normalize(module.layernorm(patches) if last else patches, dim=2)


@functools.lru_cache(3)
def _load(source: str | nn.Module, keyword: str) -> Dino:
    with torch.random.fork_rng(devices=[]), torch.inference_mode(False), torch.device("cpu"):
        if isinstance(source, nn.Module):
            return Dino(source)
        module = _pretrained(source, keyword)
        return Dino(
            module,
            f"{Path(source).resolve().name}:{digest_of(module.state_dict())}" if os.path.isdir(source) else source,
        )


def load_dino(model: Model, keyword: str) -> Dino:
    if isinstance(model, os.PathLike) and not os.path.isdir(model):
        raise InputError(f"{keyword}: {model} is not a folder.")
    return _load(model if isinstance(model, nn.Module) else os.fspath(model), keyword)


def dino_name(model: Model, keyword: str) -> str:
    """A name on the hub stands for itself, so that naming it downloads nothing."""
    return model if isinstance(model, str) and not os.path.isdir(model) else load_dino(model, keyword).name
