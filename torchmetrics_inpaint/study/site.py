"""A pairwise study as a static site."""

import os
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..comparison.plan import Task, make_plan
from ..engine.settings import as_integer
from ..errors import InputError
from ..formats import PathLike, stamp
from ..io.atomic import atomic, check_free, protect, write_json
from ..io.cases import Case, align, load_case, load_clip, open_sources, with_size
from ..io.clips import Clip, Reading
from ..io.layout import Layout
from ..io.layouts import as_layout
from ..io.writers import frame_writer, to_depth
from ..report.page import render
from ._playlists import playlists

TRUTH = "truth"
QUESTION = "Which one looks better?"
_QUALITY, _PLAYLISTS = 14, 100


def _frames(case: Case, role: str) -> Iterator[Tensor]:
    """A result is composited, so that participants judge what the metrics do. ``"bad"`` flashes colour in the hole."""

    def frame(clip: Clip, number: int) -> Tensor:
        return to_depth(clip.video.unit(frames=slice(number, number + 1))[0, 0], deep=False)

    flashes = torch.tensor([[255, 0, 255], [0, 255, 0]], dtype=torch.uint8)[:, :, None, None]
    for number in range(case.length):
        hole = case.clips["mask"].store.read(slice(None), slice(number, number + 1))[0, 0]
        # Colours change every 12 frames: plain to see, and too slow to be a strobe.
        fill = flashes[number // 12 % 2] if role == "bad" else frame(case.clips[role], number)
        yield torch.where(hole, fill, frame(case.clips.get("target") or case.clips["preds"], number))


@dataclass
class _Media:
    """Files under random names. The names never come from the seed, which anyone could guess."""

    folder: Path
    items: dict[str, dict[str, str]] = field(default_factory=dict)

    def add(self, case: Case, role: str, quality: int, **about: str) -> str:
        name = secrets.token_hex(8) + (".mp4" if case.length > 1 else ".png")
        with frame_writer(self.folder / name, next(iter(case.clips.values())).playback, quality) as write:
            for frame in _frames(case, role):
                write(frame)
        self.items[name] = about
        return name

    def disguise(self, names: Sequence[str]) -> None:
        """Give the files of one clip the same size and time, and no two the same bytes."""
        paths = [self.folder / name for name in names]
        size = max(path.stat().st_size for path in paths) + 24
        for path in paths:
            missing = size - path.stat().st_size
            with path.open("ab") as file:
                file.write(missing.to_bytes(4) + b"free" + os.urandom(missing - 8))
            os.utime(path, (1e9, 1e9))


def _clip_items(
    task: Task, reading: Reading, media: _Media, with_truth: bool, tick: Callable[[], None]
) -> tuple[list[str], int]:
    """The clip's files, and how large its hole is."""
    sources, names = open_sources(task.shared, reading), []
    shared: dict[str, Clip] = {}
    for method, path in task.results.items():
        result = open_sources({"preds": path}, reading)
        sized = with_size(reading, {**sources, **result})
        shared = shared or {role: load_clip(source, role, sized) for role, source in sources.items()}
        case = align({**shared, "preds": load_clip(result["preds"], "preds", sized)}, reading)
        names.append(media.add(case, "preds", _QUALITY, clip=task.clip, method=method))
        tick()
    if with_truth:
        names.append(media.add(case, "target", _QUALITY, clip=task.clip, method=TRUTH))
    media.disguise(names)
    return names, int(
        case.clips["mask"].store.read(slice(None), slice(case.length // 2, case.length // 2 + 1)).count_nonzero()
    )


def _control(task: Task, reading: Reading, media: _Media) -> list[str]:
    sources = open_sources(
        task.shared if "target" in task.shared else {"preds": next(iter(task.results.values())), **task.shared}, reading
    )
    case, good = load_case(sources, reading), next(iter(sources))
    pair = [
        media.add(case, role, _QUALITY + 1, clip=task.clip, control=kind)
        for role, kind in ((good, "good"), ("bad", "bad"))
    ]
    media.disguise(pair)
    return pair


def make_site(
    layout: Layout, reading: Reading, out: Path, pairs: int, controls: int, include_truth: bool, question: str,
    seed: int | None, tick: Callable[[], None] = lambda: None,
) -> dict[str, Any]:  # fmt: skip
    pairs, controls, with_truth = (
        as_integer("pairs", pairs, 1),
        as_integer("controls", controls, 0),
        include_truth and layout.truth is not None,
    )
    if pairs + controls > 1000:
        raise InputError(f"A participant can be shown at most 1000 pairs, not {pairs + controls}.")
    if with_truth and TRUTH in layout.methods or len(layout.methods) + with_truth < 2:
        raise InputError(f"A study needs two things to compare, and no method named {TRUTH!r} beside the truth itself.")
    plan = make_plan(layout, reading)
    if plan.failures:
        first = plan.failures[0]
        raise InputError(
            f"Clip {first['clip']!r}, {first['method'] or 'every method'}: {first['error']} A study needs every result."
        )
    protect(plan.inputs, out / "site", out / "key.json")
    check_free(out, False, "Choose a new folder: votes cannot be read without the key that they were made with.")
    with atomic(out / "site") as site:
        media = _Media(site / "media")
        groups, areas = zip(*(_clip_items(task, reading, media, with_truth, tick) for task in plan.tasks), strict=True)
        plainest = [plan.tasks[at] for at in np.argsort(areas)[::-1] if areas[at]]
        if not plainest:
            raise InputError("No clip has a hole in its middle frame, so there is nothing to judge.")
        checks = [_control(plainest[number % len(plainest)], reading, media) for number in range(controls)]
        lists = playlists(groups, checks, pairs, _PLAYLISTS, np.random.default_rng(seed and abs(seed)))
        study, names = secrets.token_hex(8), sorted(media.items)
        numbered = [[[names.index(name) for name in pair] for pair in playlist] for playlist in lists]
        data = {"votes": stamp("study_votes", {"study": study}), "files": names, "playlists": numbered}
        (site / "index.html").write_text(render("study.html", question=question, data=data), "utf-8")
        key = stamp("study_key", {"study": study, "items": media.items, "playlists": lists})
        write_json(out / "key.json", key, indent=None)
    return key


def make(
    truth: PathLike | None = None,
    masks: PathLike | None = None,
    methods: Mapping[str, PathLike] | None = None,
    *,
    out: PathLike,
    manifest: PathLike | None = None,
    pairs: int = 25,
    controls: int = 3,
    include_truth: bool = True,
    question: str = QUESTION,
    seed: int | None = None,
    hole: str = "white",
    ids: Sequence[int] = (),
    dilate: int = 0,
    resize: tuple[int, int] | str | None = None,
    frames: tuple[int, int | None] | str | None = None,
) -> Path:
    """Write ``out/site``, which is for participants, and ``out/key.json``, which is not. Returns the site's page.

    Args:
        pairs: How many real pairs each participant sees.
        controls: How many more pairs set the truth against a plainly bad fill.
        include_truth: Enter the truth as one more method, named ``"truth"``.
        seed: Fixes the playlists, and so makes the controls' sides predictable. By default they are random.

    The other arguments are those of ``compare``.
    """
    reading = Reading(hole, tuple(ids), dilate, resize, frames)
    make_site(
        as_layout(truth, masks, methods, manifest), reading, Path(out), pairs, controls, include_truth, question, seed
    )
    return Path(out) / "site" / "index.html"
