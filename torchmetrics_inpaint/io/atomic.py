"""Outputs appear whole or not at all, and never in place of an input."""

import contextlib
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic(path: Path, replace_folder: bool = False) -> Iterator[Path]:
    """Yield a free name beside ``path``, and give the file or folder made there its real name on success."""
    path = Path(os.path.abspath(path))
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix[:16]}")
    old = draft.with_name(draft.name + ".old")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if replace_folder and draft.is_dir() and path.is_dir():
            path.rename(old)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            if old.exists() and not path.exists():
                old.rename(path)
            _remove(draft)
            _remove(old)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_bytes(text.encode(errors="backslashreplace"))


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(document: Any, indent: int | None = 1) -> str:
    """Strict JSON, in which a missing value is null."""
    return json.dumps(_without_nan(document), indent=indent, allow_nan=False) + "\n"


def write_json(path: Path, document: Any, indent: int | None = 1) -> None:
    write_text(path, json_text(document, indent))


def protect(inputs: Iterable[Path], *outputs: Path | None) -> None:
    """Refuse, before any work is done, an output that is an input, holds one, or is named twice."""
    wanted = [output for output in outputs if output is not None]
    places = [output.resolve() for output in wanted]
    if len(set(places)) < len(places):
        raise InputError(f"Two outputs have the same name, among {', '.join(map(str, wanted))}.")
    present = [(output, place) for output, place in zip(wanted, places, strict=True) if place.exists()]
    for source in inputs if present else ():
        for output, place in present:
            holds = any(place in name.parents for name in (source.resolve(), source.parent.resolve() / source.name))
            if holds or source.exists() and source.samefile(place):
                raise InputError(f"Writing {output} would overwrite the input {source}. Choose another output.")


def check_free(folder: Path, overwrite: bool, remedy: str = "Choose a new folder, or pass --overwrite.") -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and the output is a folder. Choose another name.")
    if not overwrite and folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. {remedy}")
