"""The pictures of a run, caught while its chunks are in memory."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from PIL import Image

from ..catalog import METRICS
from ..engine.chunk import Chunk
from ..engine.values import ChunkValues
from ..functional.edges import draw_edges, edge_classes
from ..io.source import Array
from ..io.writers import Playback, frame_writer
from ..ops.image.convert import to_bytes
from .pictures import as_frame, as_image, data_url, fitted, heat_over, sheet

Preview = dict[str, Any]
_SIDE, _KEPT, _VIDEO_SIDE = 432, 4, 1280


def _badness(name: str, value: float) -> float:
    return -value if METRICS[name].higher_is_better else value


def _images(chunk: Chunk, frame: int, side: int) -> dict[str, Image.Image]:
    """A core frame of the result as it was scored, and of the truth."""
    at, forms = (
        chunk.inner.start + frame,
        {"result": chunk.result} | ({"truth": chunk.target} if chunk.job.target else {}),
    )
    images = {key: as_image(to_bytes(form.frames[at], form.video.low, form.video.high)) for key, form in forms.items()}
    if "truth" in images and chunk.job.settings.composite:
        images["result"] = Image.composite(
            images["result"], images["truth"], Image.fromarray(chunk.hole(0)[at].cpu().numpy())
        )
    return {key: fitted(image, side) for key, image in images.items()}


def _heat(values: ChunkValues, name: str, frame: int, side: int) -> Array:
    return np.asarray(fitted(Image.fromarray(values.map(name, slice(frame, frame + 1))[0].float().cpu().numpy()), side))


class WorstFrames:
    """Watches one clip being scored, and keeps each metric's worst frame."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._worst: dict[str, Preview] = {}

    def __call__(self, values: ChunkValues) -> None:
        for name in self._names:
            scores = values.frames(name)
            badness = torch.nan_to_num(-scores if METRICS[name].higher_is_better else scores, -torch.inf)
            frame = int(badness.argmax())
            if badness[frame] <= (_badness(name, self._worst[name]["value"]) if name in self._worst else -np.inf):
                continue
            preview = {"frame": values.chunk.core.start + frame, "value": float(scores[frame])}
            self._worst[name] = preview = preview | _images(values.chunk, frame, _SIDE)
            if METRICS[name].has_map:
                heat = _heat(values, name, frame, _SIDE)
                preview["peak"] = peak = max(float(heat.max()), 1e-30)
                preview["heat"] = Image.fromarray((heat.clip(0) / peak * 255).round().astype(np.uint8))
            elif name == "erqa":
                picture = draw_edges(*(found[frame : frame + 1] for found in edge_classes(values.chunk)))[0]
                preview["edges"] = fitted(as_image(picture), _SIDE)

    def previews(self) -> dict[str, Preview]:
        def plain(key: str, value: Any) -> Any:
            return (
                data_url(value, "png" if key in ("heat", "edges") else "jpeg")
                if isinstance(value, Image.Image)
                else value
            )

        return {
            name: {key: plain(key, value) for key, value in preview.items()} for name, preview in self._worst.items()
        }


class Gallery:
    """The worst few previews of each method and metric, at most one from a clip."""

    def __init__(self) -> None:
        self.worst: dict[tuple[str, str], list[Preview]] = defaultdict(list)

    def _keep(self, method: str, name: str, previews: list[Preview]) -> None:
        ranked = sorted(
            self.worst[method, name] + previews, key=lambda one: (-_badness(name, one["value"]), one["clip"])
        )
        self.worst[method, name] = ranked[:_KEPT]

    def add(self, method: str, clip: str, previews: dict[str, Preview]) -> None:
        for name, preview in previews.items():
            self._keep(method, name, [preview | {"clip": clip}])

    @classmethod
    def merged(cls, galleries: Iterable["Gallery"]) -> "Gallery":
        merged = cls()
        for gallery in galleries:
            for (method, name), previews in gallery.worst.items():
                merged._keep(method, name, previews)
        return merged


class HeatVideo:
    """Watches one clip being scored. The colour scale is known only at the end, so frames wait in a temporary file."""

    def __init__(self, name: str) -> None:
        self._name, self._count, self._peak = name, 0, 0.0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def __call__(self, values: ChunkValues) -> None:
        for frame in range(values.chunk.core.stop - values.chunk.core.start):
            heat = _heat(values, self._name, frame, _VIDEO_SIDE)
            np.save(self._file, heat)
            np.save(self._file, np.asarray(_images(values.chunk, frame, _VIDEO_SIDE)["result"]))
            self._count, self._peak = self._count + 1, max(self._peak, float(heat.max()))

    def write(self, path: Path, playback: Playback) -> None:
        with self._file, frame_writer(path, playback, viewing=18) as write:
            self._file.seek(0)
            for frame in range(self._count):
                heat, image = np.load(self._file), Image.fromarray(np.load(self._file))
                label = f"{self._name}: 0 (grey) to {self._peak:.3g} (yellow)"
                write(
                    as_frame(sheet([[(f"result, frame {frame}", image), (label, heat_over(image, heat, self._peak))]]))
                )
