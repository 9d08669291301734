"""Still and animated images."""

import io
import struct
from collections.abc import Generator
from typing import IO

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from ..errors import InputError
from .source import Array, Picture, check_size

# Not every format that Pillow knows: some start other programs, and some claim video files.
_FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "WEBP", "GIF", "PPM", "AVIF")
_FAILURES = (OSError, SyntaxError, ValueError, EOFError, struct.error, Image.DecompressionBombError)
_ORIENTATION, _BITS_PER_SAMPLE = 274, 258
_PNG_END = b"IEND\xaeB`\x82"


def _open(file: IO[bytes]) -> Image.Image:
    try:
        return Image.open(file, formats=_FORMATS[:2])  # These need no search through all of Pillow's plug-ins.
    except Image.UnidentifiedImageError:
        Image.init()
        return Image.open(file, formats=[name for name in _FORMATS if name in Image.OPEN])


def is_image(file: IO[bytes]) -> bool:
    try:
        _open(file)
    except Image.DecompressionBombError:
        return True
    except _FAILURES:
        file.seek(0)
        return file.read(4).startswith((b"\x89PNG", b"\xff\xd8\xff"))  # Damaged, and to be reported as such.
    return True


def _is_deep_colour(image: Image.Image, data: bytes) -> bool:
    if image.mode not in ("RGB", "RGBA", "LA"):
        return False
    if image.format == "TIFF":
        return 16 in np.atleast_1d(image.getexif().get(_BITS_PER_SAMPLE, 8))
    return image.format == "PNG" and data[24] == 16 or image.format == "PPM" and b"65535" in data[:32].split()[3:4]


def _deep_colour(image: Image.Image, data: bytes) -> Array:
    """Pillow would cut 16-bit colour to 8 bits."""
    import av

    try:
        codec = av.CodecContext.create(str(image.format).lower(), "r")
        values = codec.decode(av.Packet(data))[0].to_ndarray(format="rgb48le" if image.mode == "RGB" else "rgba64le")  # type: ignore[attr-defined]
    except av.FFmpegError as error:
        raise ValueError(error.strerror) from None
    turn = image.getexif().get(_ORIENTATION, 1)
    values = values.swapaxes(0, 1) if turn in (5, 6, 7, 8) else values
    return np.asarray(values[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1])


def _picture(image: Image.Image, data: bytes, origin: str) -> Picture:
    lossy = image.format in ("JPEG", "MPO", "AVIF") or image.format == "WEBP" and b"VP8L" not in data[:4096]
    codec = str(image.format) if lossy else None
    if _is_deep_colour(image, data):
        return Picture(_deep_colour(image, data), origin)
    if image.getexif().get(_ORIENTATION, 1) != 1:
        image = ImageOps.exif_transpose(image)
    if image.mode == "P":
        colours, listed = np.zeros(768, np.uint8), image.getpalette() or []
        colours[: len(listed)] = listed
        return Picture(np.asarray(image)[..., None], origin, codec, colours.reshape(256, 3))
    if image.mode not in ("L", "LA", "RGB", "RGBA", "F") and not image.mode.startswith("I"):
        image = image.convert("L" if image.mode == "1" else "RGB")
    values = np.asarray(image)
    if image.mode.startswith("I") and values.min() >= 0 and values.max() < 65536:
        values = values.astype(np.uint16)
    return Picture(values.reshape(*values.shape[:2], -1), origin, codec)


def decode_image(data: bytes, origin: str) -> Generator[Picture, None, None]:
    try:
        image = _open(io.BytesIO(data))
        check_size(origin, *image.size)
        if image.format == "PNG":
            if _PNG_END not in data:
                raise ValueError("it ends early")
            _open(io.BytesIO(data)).verify()
        # The further pictures of a phone's JPEG are previews and depth maps.
        if image.format == "MPO" or not getattr(image, "is_animated", False):
            yield _picture(image, data, origin)
            return
        for number, frame in enumerate(ImageSequence.Iterator(image)):
            yield _picture(frame, data, f"{origin}, frame {number}")
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(
            f"{origin} is larger than the limit, the area of 8192x8192. Crop or resize it first."
        ) from None
    except _FAILURES as error:
        reason = "not a known kind of image" if isinstance(error, Image.UnidentifiedImageError) else error
        raise InputError(f"{origin} is corrupt or truncated ({reason}). Write or copy it again.") from None
