"""``composite``."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from . import _options as options
from ._clips import whole
from ._console import hole_line, note, progress, say

if TYPE_CHECKING:
    from torch import Tensor

    from ..io.source import Source


def _points(text: str) -> list[tuple[float, float]]:
    return [(float(x), float(y)) for x, y in (point.split(",") for point in text.replace(";", " ").split())]


def _rgba(source: "Source") -> "Tensor":
    import numpy as np
    import torch

    frames: list[Any] = []
    for picture in source.pictures():
        values = picture.colours
        if frames and values.shape[2] == 3:  # An animation drops the alpha of a frame that is opaque.
            values = np.dstack([values, np.full_like(values[..., 0], np.iinfo(values.dtype).max)])
        if values.shape[2] not in (2, 4):
            raise InputError(f"{picture.origin} has no alpha channel. Give an RGBA foreground, or use --mask.")
        if frames and frames[0].shape[:2] != values.shape[:2]:
            raise InputError(f"{picture.origin} differs in size from the foreground's first frame.")
        unit = values / np.float32(np.iinfo(values.dtype).max if values.dtype.kind == "u" else 1)
        frames.append(unit[..., [0, 0, 0, 1]] if values.shape[2] == 2 else unit)
    return torch.from_numpy(np.stack(frames)).permute(0, 3, 1, 2)


@click.command()
@click.argument("footage")
@click.option("--out", "-o", type=options.PATH, required=True, help="The folder for input/, mask/ and truth/.")
@click.option("--foreground", help="An image or clip with alpha to put in front. A clip loops.")
@click.option("--mask", help="A mask or clip of masks, whose hole is painted black. A clip loops.")
@click.option("--random", type=click.Choice(["shapes", "strokes"]), help="Seeded holes that move by themselves.")
@click.option(
    "--share", type=float, default=0.05, show_default=True, help="About how much of the frame random holes cover."
)
@click.option(
    "--path",
    metavar="'X,Y X,Y'",
    callback=options.parsed(_points, "points such as '0.2,0.5 0.8,0.5'"),
    help="Where the centre passes, in fractions of the frame.",
)
@click.option("--follow-camera", is_flag=True, help="Move with the scene, rather than stay fixed to the frame.")
@options.together(options.seed_option, options.overwrite_option, options.mask_options, options.frame_options)
def composite(footage: str, out: Path, foreground: str | None, mask: str | None, overwrite: bool, **given: Any) -> None:
    """Make a test case with known truth from your own footage.

    Give one of --foreground, --mask and --random. Run a method on OUT/input and OUT/mask, then score its result
    against OUT/truth.
    """
    from ..io.atomic import check_free, protect
    from ..io.cases import open_sources, with_size
    from ..io.clips import load_frames, load_mask
    from ..io.writers import frame_writer, to_depth
    from ..testsets import composite_frames

    if sum(choice is not None for choice in (foreground, mask, given["random"])) != 1:
        raise InputError("Give exactly one of --foreground, --mask and --random.")
    reading, folders = options.reading_of(given), [out / name for name in ("input", "mask", "truth")]
    sources = open_sources({"target": footage, "preds": foreground, "mask": mask}, reading)
    protect([file for source in sources.values() for file in source.files], *folders)
    check_free(out, overwrite)
    front = _rgba(sources["preds"]) if foreground else None
    holes = whole(load_mask(sources["mask"], replace(reading, resize=None, frames=None))) if mask else None
    with progress("Reading", sources["target"].count) as tick:
        clip = load_frames(sources["target"], "target", with_size(reading, {"target": sources["target"]}), tick)
    length, deep, area = clip.store.length, not clip.video.is_8_bit, 0
    placing = (given[key] for key in ("random", "path", "follow_camera", "share", "seed"))

    def frame(number: int) -> "Tensor":
        return clip.video.unit(frames=slice(number, number + 1))[0, 0]

    with contextlib.ExitStack() as stack:
        writers = [stack.enter_context(frame_writer(folder, overwrite=overwrite)) for folder in folders]
        tick = stack.enter_context(progress("Writing", length))
        for number, (covered, hole) in enumerate(
            composite_frames(map(frame, range(length)), length, front, holes, *placing)
        ):
            for write, made in zip(
                writers, (to_depth(covered, deep), hole.byte() * 255, to_depth(frame(number), deep)), strict=True
            ):
                write(made)
            area += int(hole.count_nonzero())
            tick()
        if not area:
            raise InputError("The hole never enters the frame. --path takes fractions of the frame, such as '0.2,0.5'.")
    note(clip.notes)
    say(hole_line(area / (length * hole.numel()), length, clip.store.size))
    say(f"Fill {folders[0]}, then run: inpaint-metrics score RESULT {folders[2]} {folders[1]}")
