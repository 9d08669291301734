"""Finding the clips of a data set, in folders or in a manifest."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..formats import PathLike
from .names import ROLE_WORDS, is_stray, natural_key, role_of
from .open import is_frame, open_source, refuse_url
from .tables import column_key, read_table

_CLIP_SUFFIXES = {
    ".mp4",
    ".mkv",
    ".mov",
    ".avi",
    ".webm",
    ".m4v",
    ".y4m",
    ".264",
    ".h264",
    ".ts",
    ".zip",
    ".npy",
    ".npz",
}
_ROLE_TAIL = re.compile(rf"[_. -]({'|'.join(sorted(set().union(*ROLE_WORDS.values())))})$", re.IGNORECASE)
_NOT_METHODS = ("", "unnamed0", "note", "notes", "comment", "comments", "remark", "remarks", "description")
_MANIFEST = {
    "clip": ("clip", "name", "video", "sequence", "scene", "id"),
    "truth": ("truth", "target", "gt", "reference", "ground truth"),
    "mask": ("mask", "masks"),
    "method": ("method", "model"),
    "preds": ("preds", "pred", "result", "prediction", "output", "path"),
}


@dataclass
class Layout:
    """Where each clip's inputs are. ``truth`` is None for a set that has none."""

    truth: dict[str, Path] | None
    masks: dict[str, Path]
    methods: dict[str, dict[str, Path]]
    notes: list[str] = field(default_factory=list)

    @property
    def clips(self) -> list[str]:
        return sorted(self.masks if self.truth is None else self.truth, key=natural_key)


def _is_clip(path: Path) -> bool:
    """Damaged files count if their suffix is a clip's, so that they are reported rather than skipped."""
    if path.is_dir() or path.suffix.lower() in _CLIP_SUFFIXES or is_frame(path):
        return True
    try:
        open_source(path, "preds")
    except InputError:
        return False
    return True


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not is_stray(path.name) and _is_clip(path))
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None


def _inside(clip: Path, role: str) -> Path:
    """A clip's frames, which may lie one level down, as in ``CLIP/truth/`` or ``CLIP/inpaint_out.mp4``."""
    if not clip.is_dir() or any(is_frame(path) for path in clip.iterdir()):
        return clip
    entries = _entries(clip)
    usual = ("frames", "outputs") if role == "preds" else ("inputs",)
    for fitting in ([e for e in entries if e.name in usual], [e for e in entries if role_of(e.stem) == role], entries):
        if len(fitting) == 1:
            return fitting[0]
    return clip


def _name(path: Path) -> str:
    return unicodedata.normalize("NFC", path.name if path.is_dir() else path.stem)


def find_clips(root: PathLike, role: str) -> dict[str, Path]:
    """Each folder, video, zip, array or image in ``root`` is a clip. A root that is one clip gives it as ``""``."""
    refuse_url(str(root))
    folder = Path(root).expanduser()
    if not folder.is_dir():
        open_source(folder, role)
        return {"": folder}
    entries = _entries(folder)
    if entries and all(re.fullmatch(r"frame_[0-9]+_(gt|mask|pred)", path.stem) and path.is_file() for path in entries):
        return {"": folder}
    if any(not is_frame(path) for path in entries) and role != "mask":
        entries = [path for path in entries if not is_frame(path)]  # A picture beside clips is a preview.
    tails = {path: _ROLE_TAIL.search(path.stem) if path.is_file() else None for path in entries}
    if any(tail and role_of(tail[1]) == role for tail in tails.values()):
        entries = [path for path, tail in tails.items() if tail and role_of(tail[1]) == role]
    else:
        entries = [path for path, tail in tails.items() if not tail or role_of(tail[1]) != "mask"]
    clips: dict[str, Path] = {}
    for path in entries:
        name = _ROLE_TAIL.sub("", _name(path)) if path.is_file() else _name(path)
        if name in clips:
            raise InputError(f"{folder} holds clip {name!r} twice, as {clips[name].name} and {path.name}. Remove one.")
        clips[name] = _inside(path, role)
    if not clips:
        raise InputError(f"{folder} holds no clips. Expected CLIP/00000.png, CLIP.mp4, CLIP.zip or images.")
    return clips


def folder_layout(truth: PathLike | None, masks: PathLike, methods: Mapping[str, PathLike]) -> Layout:
    holes, true = find_clips(masks, "mask"), None if truth is None else find_clips(truth, "target")
    results = {name: find_clips(root, "preds") for name, root in methods.items()}
    leading = true or next(iter(results.values()))
    if "" in leading:
        # One clip: every root is then read as score would read it.
        name = Path(truth or masks).resolve().stem if Path(truth or masks).exists() else "clip"
        only = {method: {name: Path(root)} for method, root in methods.items()}
        return Layout(None if truth is None else {name: Path(truth)}, {name: Path(masks)}, only)
    return Layout(true, dict.fromkeys(leading, holes[""]) if "" in holes else holes, results)


def manifest_layout(path: PathLike) -> Layout:
    """A row for each clip with a column for each method, or a row for each pair with ``method`` and ``preds``."""
    table = read_table(path, _MANIFEST, ("clip", "mask"))
    long = "method" in table.columns and "preds" in table.columns
    taken = {table.columns.get(role) for role in ("clip", "truth", "mask", "method")}
    named = [
        (name, at) for at, name in enumerate(table.header) if at not in taken and column_key(name) not in _NOT_METHODS
    ]
    layout = Layout({} if "truth" in table.columns else None, {}, {}, list(table.notes))
    for row in table.rows:
        clip = table.cell(row, "clip")
        for known, role in ((layout.truth, "truth"), (layout.masks, "mask")):
            if known is not None and known.setdefault(clip, file := table.file(table.cell(row, role))) != file:
                raise InputError(f"{path}, line {row[0]}: clip {clip!r} has a second {role}.")
        for method, column in [(table.cell(row, "method"), table.columns["preds"])] if long else named:
            results = layout.methods.setdefault(method, {})
            if clip in results:
                raise InputError(f"{path}, line {row[0]}: {method!r} is listed twice for clip {clip!r}.")
            if cell := table.cell(row, column, required=False):
                results[clip] = table.file(cell)
    if not layout.methods:
        raise InputError(f"{path} names no results. Add a column for each method, or the columns method and preds.")
    return layout


def as_layout(
    truth: PathLike | None, masks: PathLike | None, methods: Mapping[str, PathLike] | None, manifest: PathLike | None
) -> Layout:
    if manifest is not None:
        if truth is not None or masks is not None or methods:
            raise InputError("Give either a manifest, or truth, masks and methods.")
        return manifest_layout(manifest)
    if masks is None or not methods:
        raise InputError("Give the masks and at least one method's results, or a manifest.")
    return folder_layout(truth, masks, methods)
