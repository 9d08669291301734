"""``fill``."""

from pathlib import Path
from typing import Any

import click

from ..catalog import FILLS
from . import _options as options
from ._clips import check_frames_output, whole, write_frames
from ._console import hole_line, note, progress, read_case, say


@click.command()
@click.argument("video")
@click.argument("mask")
@click.option(
    "--out", "-o", type=options.PATH, required=True, help="A folder for PNG frames, or a lossless .mkv, .mp4 or .png."
)
@click.option("--method", type=click.Choice(FILLS), default="smooth", show_default=True)
@options.together(options.overwrite_option, options.mask_options, options.frame_options)
@options.together(options.cuts_option, options.seed_option, options.device_options)
def fill(video: str, mask: str, out: Path, method: str, overwrite: bool, **given: Any) -> None:
    """Fill a hole with a simple baseline that never sees what was there.

    smooth spreads the rim inward; spectral extends the strongest frequencies; motion copies from other frames;
    exemplar builds from patches of the rest of the clip; interpolation rebuilds frames that are lost whole.
    """
    from .. import baselines
    from ..io.atomic import protect

    device, case = options.device_of(given), read_case({"target": video, "mask": mask}, options.reading_of(given))
    protect(case.files, out)
    check_frames_output(out, case.length, overwrite)
    note(case.notes)
    clip, hole = case.clips["target"], whole(case.clips["mask"])
    keywords = {key: given[key] for key in ("cuts", "seed", "backend")}
    with progress("Filling", None):
        filled = baselines.fill(whole(clip).to(device), hole.to(device), method, layout="TCHW", **keywords)
    write_frames(out, filled, clip, overwrite)
    say(f"{hole_line(int(hole.count_nonzero()) / hole.numel(), case.length, clip.store.size)}\nWrote {out}")
