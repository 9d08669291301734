"""``demo``."""

import shlex
from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._compare import compare_with_progress, print_leaderboard
from ._console import note, say

_MARKER = ".inpaint-demo"
_LESSON = """
motion, exemplar and diffusion are real fills. shifted and flickering are the truth, spoilt on purpose.

Whole-frame PSNR prefers diffusion's blur to shifted, which has true bricks in the wrong place, and SSIM
calls every fill good. ms_c_dssim sees that shifted looks like the scene and the blur does not.
PSNR likes flickering too; the _dt metrics catch it.
"""


@click.command()
@click.option(
    "--out",
    "-o",
    type=options.PATH,
    default="inpaint-demo",
    show_default=True,
    help="The folder for the clips and the report.",
)
@options.device_options
def demo(out: Path, **given: Any) -> None:
    """Make a clip, fill its hole in five ways, and score them. Needs no file or network."""
    from ..io.atomic import check_free, write_text
    from ..io.clips import Reading
    from ..io.layouts import folder_layout
    from ..io.writers import frame_writer
    from ._demo_clip import demo_case

    settings = options.settings_of(given)
    check_free(out, overwrite=(out / _MARKER).exists(), remedy="Choose a new folder with --out.")
    write_text(out / _MARKER, "The demo may replace what is in this folder.\n")
    note(["Making a clip with a moving camera, and filling its hole."], "Demo")
    truth, mask, fills = demo_case()
    for name, frames in {"truth": truth, "masks": mask.byte() * 255, **fills}.items():
        with frame_writer(out / name / "street", overwrite=True) as write:
            for frame in frames:
                write(frame)
    layout = folder_layout(out / "truth", out / "masks", {name: out / name for name in fills})
    document = compare_with_progress(layout, ["psnr", "ssim", "headline"], settings, Reading(), out)
    print_leaderboard(document)
    say(f"\n< marks the best. The hole is {document['hole_share']:.1%} of the frame.\n{_LESSON}")
    say(f"See for yourself: {out / 'report.html'}")
    paths = (str(out / name / "street") for name in ("exemplar", "truth", "masks"))
    say(f"Then try: inpaint-metrics score {shlex.join(paths)}")
