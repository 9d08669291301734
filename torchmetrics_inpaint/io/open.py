"""From a path or glob to a source, told by content and not by suffix."""

import glob
import os
import re
import zipfile
import zlib
from collections.abc import Generator, Sequence
from pathlib import Path, PurePosixPath

import torch

from ..engine.memory import check_memory
from ..errors import InputError
from ..formats import PathLike
from ._arrays import MAGIC, array_source
from ._images import decode_image, is_image
from .names import IMAGE_SUFFIXES, choose_series, is_stray
from .source import Picture, Source

_PLAYLISTS = (b"#extm3u", b"ffconcat", b"[playlist]", b"v=0", b"<?xml", b"<mpd", b"<asx", b"http", b"rtsp", b"file ")
_LOCAL_ONLY = "Only local files are read: download it first."


def refuse_url(name: str) -> None:
    # Path objects fold the second slash away.
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/", name) and not os.path.exists(name):
        raise InputError(f"{name} is a URL. {_LOCAL_ONLY}")


def _bytes(path: Path, count: int = -1) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a regular file. Save it to one first.")
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def holds_image(path: Path) -> bool:
    if not os.access(path, os.R_OK) or not path.is_file():
        return False
    with path.open("rb") as file:
        return is_image(file)


def is_frame(path: Path) -> bool:
    """A damaged file with an image's suffix counts, so that it is reported rather than skipped."""
    return (
        not is_stray(path.name) and not path.is_dir() and (path.suffix.lower() in IMAGE_SUFFIXES or holds_image(path))
    )


def _files_source(where: str, paths: Sequence[Path], role: str) -> Source:
    frames = [path for path in paths if is_frame(path)]
    if not frames:
        hint = " For a folder of clips, use compare." if any(not is_stray(path.name) for path in paths) else ""
        raise InputError(f"{where} holds no images.{hint}")
    if len({path.parent for path in frames}) > 1:
        raise InputError(f"{where} matches files in several folders. Give one clip, or use compare.")
    names, notes = choose_series(where, [path.name for path in frames], role)
    files = [frames[0].parent / name for name in names]

    def pictures() -> Generator[Picture, None, None]:
        for file in files:
            yield from decode_image(_bytes(file), str(file))

    return Source(where, files, pictures, len(files), notes=notes)


def _zip_source(path: Path, role: str) -> Source:
    def holds_frame(archive: zipfile.ZipFile, name: str) -> bool:
        member = PurePosixPath(name)
        if name.endswith("/") or any(is_stray(part) for part in member.parts):
            return False
        return member.suffix.lower() in IMAGE_SUFFIXES or is_image(archive.open(name))

    try:
        with zipfile.ZipFile(path) as archive:
            if archive.namelist() and all(name.endswith(".npy") for name in archive.namelist()):
                return array_source(path, role, zipped=True)
            members = [name for name in archive.namelist() if holds_frame(archive, name)]
    except (zipfile.BadZipFile, RuntimeError, zlib.error) as error:
        raise InputError(f"{path} is a corrupt, truncated or encrypted zip ({error}).") from None
    if len({PurePosixPath(name).parent for name in members}) != 1:
        raise InputError(f"{path} must hold the images of one clip, in one folder; it has {len(members)} images.")
    names, notes = choose_series(str(path), members, role)

    def pictures() -> Generator[Picture, None, None]:
        with zipfile.ZipFile(path) as archive:
            for name in names:
                check_memory(archive.getinfo(name).file_size, torch.device("cpu"), f"Unpacking {name} of {path}")
                try:
                    data = archive.read(name)
                except (zipfile.BadZipFile, RuntimeError, zlib.error, EOFError) as error:
                    raise InputError(f"{path}, {name} is corrupt or encrypted ({error}).") from None
                yield from decode_image(data, f"{path}, {name}")

    return Source(str(path), [path], pictures, len(names), notes=notes)


def _file_source(path: Path, role: str, colour: str | None) -> Source:
    head = _bytes(path, 64)
    if not head:
        raise InputError(f"{path} is empty.")
    if head.startswith(MAGIC):
        return array_source(path, role, zipped=False)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_source(path, role)
    if head.removeprefix(b"\xef\xbb\xbf").lstrip().lower().startswith(_PLAYLISTS):
        raise InputError(f"{path} is a playlist or a link, not a video. {_LOCAL_ONLY}")
    if holds_image(path):
        return Source(str(path), [path], lambda: decode_image(_bytes(path), str(path)), 1)
    from ._videos import video_source

    return video_source(path, colour)


def _matches(pattern: str) -> list[Path]:
    """Folders that exist are taken literally, so brackets in their names need no escape."""
    path = Path(pattern)
    root = next((folder for folder in path.parents if folder.is_dir()), Path())
    return [root / name for name in glob.glob(str(path.relative_to(root)), root_dir=root)]


def open_source(spec: PathLike, role: str, colour: str | None = None) -> Source:
    """``role`` is ``"preds"``, ``"target"`` or ``"mask"``, and picks among the series that share a folder."""
    name = os.path.expanduser(spec)
    refuse_url(name)
    path = Path(name)
    try:
        if not name:
            raise InputError(f"The path of the {role} is empty.")
        if path.is_dir():
            return _files_source(name, list(path.iterdir()), role)
        if path.exists():
            return _file_source(path, role, colour)
        if not re.search(r"[*?\[]", name):
            raise InputError(f"{name} does not exist.")
        matches = _matches(name)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if not matches:
        raise InputError(f"Nothing matches {name}.")
    return open_source(matches[0], role, colour) if len(matches) == 1 else _files_source(name, matches, role)
