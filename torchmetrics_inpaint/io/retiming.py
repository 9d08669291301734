"""Video as timed YCbCr planes, read and written without a trip through RGB."""

import contextlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from ..errors import InputError
from ._colour import Converter, plane
from ._videos import decode, is_raw, open_container, picture_stream
from .atomic import atomic
from .clips import as_rgb
from .source import Array, Source

_SUBSAMPLING = {"420": (2, 2), "422": (1, 2), "444": (1, 1)}
_TAGS = ("colorspace", "color_range", "color_primaries", "color_trc")
_BT709, _LIMITED, _FULL = 1, 1, 2


@dataclass(frozen=True)
class Timed:
    """An upright frame: ``(3, H, W)`` planes with chroma at full size, the same as uint8 RGB, and when it is shown."""

    planes: Array
    rgb: Array
    time: Fraction


class TimedVideo:
    """A source's frames, with what it takes to write more of the same kind."""

    def __init__(self, source: Source, rate: Fraction | None = None) -> None:
        self.source, self.rate = source, source.rate or rate or Fraction(25)
        self.path = source.files[0] if source.is_video else None
        self.tags = {"colorspace": _BT709, "color_range": _LIMITED, "color_primaries": _BT709}
        self.sampling, self.bits, self.tick = "444", 8, 1 / self.rate
        self._converted, self._timed = True, True
        if source.rate and not source.is_video:  # An animation's frames each have a duration of their own.
            self.tick = Fraction(1, 6000)
        if self.path is None:
            return
        with open_container(self.path) as container:
            stream = picture_stream(container)
            context, self.tick = stream.codec_context, stream.time_base or self.tick
            if raw := is_raw(container):
                self.rate = rate or self.rate
                self.tick = 1 / self.rate
            self._timed = not raw
            if source.colour:
                self.tags, self._converted = {name: getattr(context, name) for name in _TAGS}, False
                self.tags["color_range"] = _FULL if source.colour.endswith("full") else context.color_range
                known = re.fullmatch(r"yuv[aj]?(420|422|444)p.*", str(context.pix_fmt))
                self.sampling = known[1] if known else "444"
            self.bits = 10 if context.format and context.format.components[0].bits > 8 else 8

    @property
    def format(self) -> str:
        return f"yuv{self.sampling}p" + "10le" * (self.bits > 8)

    def _decoded(self) -> Iterator[av.VideoFrame]:
        if self.path is None:
            for picture in self.source.pictures():
                rgb = as_rgb(picture).transpose(1, 2, 0)
                rgb = (rgb.clip(0, 1) * 255).round() if rgb.dtype.kind == "f" else rgb >> 8 * (rgb.itemsize - 1)
                frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb, np.uint8), "rgb24")
                frame.pts = None if picture.time is None or not self.source.rate else round(picture.time / self.tick)
                yield frame
            return
        with open_container(self.path) as container:
            yield from decode(container, self.path)

    def __iter__(self) -> Iterator[Timed]:
        to_rgb, time, size = Converter(self.source.name, quick=True), None, None
        for number, frame in enumerate(self._decoded()):
            if (size := size or (frame.width, frame.height)) != (frame.width, frame.height):
                raise InputError(f"{self.source.name} changes size at frame {number}.")
            stated = None if frame.pts is None or not self._timed else frame.pts * self.tick
            time = (
                stated
                if stated is not None and (time is None or stated > time)
                else Fraction(0)
                if time is None
                else time + 1 / self.rate
            )
            native = frame
            if self._converted:
                native = frame.reformat(format=self.format, dst_colorspace="ITU709", dst_color_range="MPEG")
            elif frame.format.name.replace("yuvj", "yuv") != self.format:
                native = frame.reformat(format=self.format)
            luma, *chroma = (plane(native, part, np.uint16 if self.bits > 8 else np.uint8) for part in range(3))
            down, across = _SUBSAMPLING[self.sampling]
            planes = np.stack(
                [luma, *(part.repeat(down, 0).repeat(across, 1)[: frame.height, : frame.width] for part in chroma)]
            )
            rgb = to_rgb(frame)[..., :3]
            rgb = (rgb >> 8).astype(np.uint8) if rgb.itemsize > 1 else rgb
            yield Timed(to_rgb.upright(planes.transpose(1, 2, 0)).transpose(2, 0, 1), rgb.transpose(2, 0, 1), time)

    def as_frame(self, planes: Array, sampling: str) -> av.VideoFrame:
        frame = av.VideoFrame(planes.shape[2], planes.shape[1], self.format.replace(self.sampling, sampling))
        plane(frame, 0, planes.dtype.type)[:] = planes[0]
        down, across = _SUBSAMPLING[sampling]
        total = sum(planes[1:, j::down, i::across].astype(np.uint16) for j in range(down) for i in range(across))
        for number, part in enumerate(np.asarray((total + down * across // 2) // (down * across)), 1):
            plane(frame, number, planes.dtype.type)[:] = part
        for name, value in self.tags.items():
            setattr(frame, name, value)
        return frame


def _video_stream(container: Any, video: TimedVideo, path: Path, frame: av.VideoFrame, lossless: bool) -> Any:
    if path.suffix.lower() == ".webm":
        codec, options = "libvpx-vp9", {"lossless": "1"} if lossless else {"crf": "18", "b": "0"}
    else:
        codec, options = "libx264", {"qp": "0"} if lossless else {"crf": "16"}
    stream = container.add_stream(
        codec, 2 * video.rate, options=options, pix_fmt=frame.format.name, width=frame.width, height=frame.height
    )
    stream.time_base = stream.codec_context.time_base = video.tick / 2
    for name, value in video.tags.items():
        setattr(stream.codec_context, name, value)
    if video.source.aspect:
        stream.codec_context.sample_aspect_ratio = video.source.aspect
    return stream


def _audio_packets(stack: contextlib.ExitStack, video: TimedVideo, container: Any, path: Path) -> Iterator[Any]:
    original = stack.enter_context(open_container(video.path)) if video.path else None
    if original is None or not original.streams.audio:
        return iter(())
    try:
        copies = {stream.index: container.add_stream_from_template(stream) for stream in original.streams.audio}
    except ValueError:
        raise InputError(f"{path} cannot hold the audio of {video.path} as it is. Write a .mkv file.") from None

    def packets() -> Iterator[Any]:
        for packet in original.demux(*original.streams.audio):
            if packet.dts is not None:
                packet.stream = copies[packet.stream.index]
                yield packet

    return packets()


@contextlib.contextmanager
def doubled_writer(path: Path, video: TimedVideo, lossless: bool) -> Iterator[Callable[[Array, Fraction], None]]:
    """Yield a function that takes planes and their time. The source's colour tags and audio are carried over."""
    if path.suffix.lower() not in (".mp4", ".mkv", ".mov", ".webm"):
        raise InputError(f"Cannot write {path}: name a .mp4, .mkv, .mov or .webm file.")
    with atomic(path) as draft, contextlib.ExitStack() as stack:
        container: Any = stack.enter_context(av.open(f"file:{draft}", "w"))
        audio: Iterator[Any] = iter(())
        heard = -np.inf

        def write(planes: Array, time: Fraction) -> None:
            nonlocal audio, heard
            frame = video.as_frame(planes, "444" if planes.shape[1] % 2 or planes.shape[2] % 2 else video.sampling)
            if not container.streams:
                _video_stream(container, video, path, frame, lossless)
                audio = _audio_packets(stack, video, container, path)
            frame.pts, frame.time_base = round(2 * time / video.tick), video.tick / 2
            container.mux(container.streams.video[0].encode(frame))
            while heard < time and (packet := next(audio, None)) is not None:
                heard = packet.dts * packet.time_base
                container.mux(packet)

        try:
            yield write
            container.mux([*container.streams.video[0].encode(None), *audio])
        except av.FFmpegError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Try a .mkv file.") from None
