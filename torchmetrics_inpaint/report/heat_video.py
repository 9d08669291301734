"""A metric's map beside the result, as a video."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from ..engine.values import ChunkValues
from ..io.writers import Playback, frame_writer
from .pictures import as_frame, as_image, fitted, heat_over, sheet, with_scale
from .previews import shown_frames

_SIDE = 1280


class HeatVideo:
    """Watches one clip being scored. The colour scale is known only at the end, so frames wait in a temporary file."""

    def __init__(self, name: str) -> None:
        self._name, self._count, self._peak = name, 0, 0.0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def __call__(self, values: ChunkValues) -> None:
        for at, frame in enumerate(shown_frames(values.chunk)[0]):
            found = values.map(self._name, slice(at, at + 1))[0].float().cpu().numpy()
            heat = np.asarray(fitted(Image.fromarray(found), _SIDE))
            np.save(self._file, heat)
            np.save(self._file, np.asarray(fitted(as_image(frame), _SIDE)))
            self._count, self._peak = self._count + 1, max(self._peak, float(heat.max()))

    def write(self, path: Path, playback: Playback) -> None:
        with self._file, frame_writer(path, playback, viewing=18) as write:
            self._file.seek(0)
            for frame in range(self._count):
                heat, image = np.load(self._file), Image.fromarray(np.load(self._file))
                panels = [(f"result, frame {frame}", image), (self._name, heat_over(image, heat, self._peak))]
                write(as_frame(with_scale(sheet([panels]), self._peak)))
