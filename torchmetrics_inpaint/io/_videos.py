"""Video files, through PyAV."""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from ..errors import InputError
from ._containers import is_truncated
from .source import Array, Picture, Source, check_size

# Demuxers that follow references to other files or hosts, or that show text as video, are not among these.
_DEMUXERS = (
    "mov,matroska,avi,flv,asf,mpeg,mpegts,mpegvideo,m4v,ogg,nut,mxf,ivf,obu,av1,h263,h264,hevc,vvc,vc1,dv,rm,"
    "yuv4mpegpipe,mjpeg,gif,apng"
)
_MATRICES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240m", 9: "bt2020", 10: "bt2020"}
_FULL_RANGE = 2


def open_container(path: Path) -> InputContainer:
    options = {"protocol_whitelist": "file", "format_whitelist": _DEMUXERS}
    try:
        container = av.open(f"file:{path.absolute()}", container_options=options, metadata_errors="replace")
    except av.FFmpegError:
        problem = (
            "is truncated before frame 0" if is_truncated(path) else "is corrupt, or not a video, image, zip or array"
        )
        raise InputError(f"{path} {problem}. Write or copy it again.") from None
    if not container.streams.video or container.streams.video[0].codec_context is None:
        container.close()
        raise InputError(f"{path} has no video that can be decoded.")
    return container


def decode(container: InputContainer, path: Path) -> Iterator[av.VideoFrame]:
    """Every frame in order, and an error rather than an early end or a patched-up picture."""
    stream, count, end = container.streams.video[0], 0, 0
    stream.codec_context.options = {"err_detect": "crccheck+explode"}
    damage = None
    try:
        for packet in container.demux(stream):
            end = max(end, (packet.pos or 0) + packet.size)
            for frame in () if packet.is_corrupt else packet.decode():
                if frame.is_corrupt:
                    raise ValueError
                yield frame
                count += 1
            if packet.is_corrupt:
                raise ValueError
    except (av.FFmpegError, ValueError):
        damage = "corrupt or truncated"
    if is_truncated(path) or container.format.name == "yuv4mpegpipe" and end + 8 < path.stat().st_size:
        damage = "truncated"
    if damage or not count:
        raise InputError(f"{path} is {damage or 'empty'} at frame {count}. Write or copy it again.")


def _is_yuv(form: Any) -> bool:
    return form is not None and not form.is_rgb and not form.has_palette and len(form.components) >= 3


def describe_colour(stream: av.VideoStream) -> str | None:
    context = stream.codec_context
    if not _is_yuv(context.format):
        return None
    full = context.color_range == _FULL_RANGE or str(context.pix_fmt).startswith("yuvj")
    return _MATRICES.get(context.colorspace, "bt601") + ("-full" if full else "")


def _lossy(stream: av.VideoStream, path: Path) -> str | None:
    codec = stream.codec_context.codec
    if codec.name == "h264" and stream.profile == "High 4:4:4 Predictive":
        with path.open("rb") as file:
            if b" qp=0" in file.read(1 << 16):  # x264 records its settings in the stream.
                return None
    return codec.name if codec.lossy else None


class Converter:
    """Decoded frames to upright RGB or RGBA arrays of their full depth."""

    def __init__(self, colour: str | None = None) -> None:
        self._reformatter, self._override = VideoReformatter(), {}
        self._matrix: list[int] | None = None
        if colour:
            matrix = "ITU709" if colour.startswith("bt709") else "ITU601"
            self._override = {
                "src_colorspace": matrix,
                "src_color_range": "JPEG" if colour.endswith("full") else "MPEG",
            }

    def __call__(self, frame: av.VideoFrame) -> Array:
        form = frame.format
        deep, alpha = max(part.bits for part in form.components) > 8, any(part.is_alpha for part in form.components)
        wanted = ("rgba64le" if alpha else "rgb48le") if deep else "rgba" if alpha else "rgb24"
        override: dict[str, Any] = self._override if _is_yuv(form) else {}
        values = self._reformatter.reformat(frame, format=wanted, threads=1, **override).to_ndarray()
        if deep and _is_yuv(form):
            # FFmpeg puts white at 255 << 8.
            values = np.minimum(values.astype(np.uint32) + values // 255, 65535).astype(np.uint16)
        if self._matrix is None:
            matrix = frame.side_data.get("DISPLAYMATRIX")  # type: ignore[call-overload]
            self._matrix = [1, 0, 0, 0, 1] if matrix is None else np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
        return self.upright(values)

    def upright(self, values: Array) -> Array:
        """Turn and flip ``(H, W, C)`` as the first frame's display matrix says."""
        a, b, _, c, d = self._matrix or [1, 0, 0, 0, 1]
        if abs(b) > abs(a):
            values, a, d = values.swapaxes(0, 1), c, b
        return values[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]


def video_source(path: Path, colour: str | None) -> Source:
    with open_container(path) as container:
        stream = container.streams.video[0]
        check_size(str(path), stream.width, stream.height)
        lossy, tagged, rate = _lossy(stream, path), describe_colour(stream), stream.average_rate or stream.guessed_rate
        count = stream.frames or round((container.duration or 0) / av.time_base * (rate or 0))

    def pictures() -> Generator[Picture, None, None]:
        convert = Converter(colour)
        with open_container(path) as container:
            for number, frame in enumerate(decode(container, path)):
                yield Picture(convert(frame), f"{path}, frame {number}", lossy)

    return Source(str(path), [path], pictures, count or None, rate, tagged and (colour or tagged))
