"""``interpolate``."""

import contextlib
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from . import _options as options
from ._console import print_json, print_table, progress, say

if TYPE_CHECKING:
    from torch import Tensor

    from ..io.retiming import TimedVideo
    from ..ops.motion.true_motion import Stage

_FULL_COLOUR = 1 / 40  # Of the frame's width, so that colours mean the same in every frame.


def _rate(text: str) -> Fraction:
    if text.endswith("/0") or not 0 < (rate := Fraction(text)) < 10_000:
        raise ValueError
    return rate.limit_denominator(1001)


def _field_picture(stage: "Stage", height: int, width: int) -> "Tensor":
    import torch
    from torchvision.utils import flow_to_image

    from ..ops.motion.true_motion import dense_vectors

    flow = 2 * dense_vectors(stage, height, width)[0].cpu() / (_FULL_COLOUR * width)
    # torchvision scales by the longest vector, so a row of unit vectors pins the scale.
    pinned = torch.cat([flow / flow.norm(dim=0).clamp(min=1), torch.full((2, 1, width), 0.5**0.5)], 1)
    picture: Tensor = flow_to_image(pinned)[:, :-1]
    return picture


def _evaluate(video: "TimedVideo", as_json: bool, *how: Any) -> None:
    import numpy as np

    from ..motion.video import MARGIN, drop_and_rebuild
    from ..report.tables import number

    rows = []
    with progress("Rebuilding", video.source.count and video.source.count // 2) as tick:
        for row in drop_and_rebuild(video, *how):
            rows.append(row)
            tick()
    means = dict(zip(("interpolation", "averaging"), np.mean(rows, 0).tolist(), strict=True))
    if as_json:
        print_json(
            {
                "frames": len(rows),
                **{name: {"psnr": whole, "psnr_inner": inner} for name, (whole, inner) in means.items()},
            }
        )
        return
    print_table(
        ("Luma PSNR, dB", "Whole frame", f"Without {MARGIN} pixels of margin"),
        [(name, *map(number, pair)) for name, pair in means.items()],
    )
    say(f"\n{len(rows)} frames were dropped and rebuilt.")


@click.command()
@click.argument("video")
@click.argument("out", type=options.FILE, required=False)
@click.option("--evaluate", is_flag=True, help="Drop every other frame, rebuild it, and print luma PSNR.")
@click.option("--field", type=options.PATH, help="Also draw the motion, as hue and strength: a video or a folder.")
@click.option(
    "--form",
    type=click.Choice(["default", "paper"]),
    default="default",
    help="paper is the published method as it stands.",
)
@click.option("--lossless", is_flag=True, help="Encode without loss.")
@click.option(
    "--rate",
    metavar="FPS",
    callback=options.parsed(_rate, "a frame rate"),
    help="The rate of frames or a bare stream, which have no times. [default: the stream's, or 25]",
)
@click.option("--ignore-cuts", is_flag=True, help="Interpolate across cuts too.")
@options.together(options.json_option, options.device_options)
def interpolate(video: str, out: Path | None, evaluate: bool, field: Path | None, as_json: bool, **given: Any) -> None:
    """Double a video's frame rate along true motion, keeping its timing, colour tags and audio."""
    from ..io.atomic import protect
    from ..io.open import open_source
    from ..io.retiming import TimedVideo, doubled_writer
    from ..io.writers import Playback, frame_writer
    from ..motion.video import doubled

    if evaluate == (out is not None) or evaluate and field:
        raise InputError("Give either OUT, with --field if you like, or --evaluate.")
    source, how = open_source(video, "target"), (given["form"], options.device_of(given), given["backend"])
    timed = TimedVideo(source, given["rate"])
    if out is None:
        return _evaluate(timed, as_json, *how)
    protect(source.files, out, field)
    count, cuts = 0, []
    with contextlib.ExitStack() as stack:
        write = stack.enter_context(doubled_writer(out, timed, given["lossless"]))
        draw = field and stack.enter_context(frame_writer(field, Playback(timed.rate, source.aspect), viewing=18))
        tick = stack.enter_context(progress("Interpolating", source.count and 2 * source.count))
        for count, frame in enumerate(doubled(timed, *how, not given["ignore_cuts"]), 1):
            write(frame.planes, frame.time)
            cuts += [count // 2] * frame.is_cut
            if draw and frame.vectors:
                draw(_field_picture(frame.vectors, *frame.planes.shape[1:]))
            tick()
        if count < 4:
            raise InputError(f"{video} has one frame, and interpolation needs two.")
    if as_json:
        return print_json({"frames": count, "rate": float(2 * timed.rate), "cuts": cuts})
    say(f"Wrote {count} frames at {float(2 * timed.rate):.5g} a second to {out}. Frames were held at {len(cuts)} cuts.")
