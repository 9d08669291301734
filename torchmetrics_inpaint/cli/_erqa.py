"""``erqa``."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._clips import check_frames_output
from ._console import note, read_case
from ._score import print_scores, score_with_progress


@click.command()
@click.argument("preds")
@click.argument("target")
@click.option("--mask", help="Count only the edges in this hole.")
@click.option(
    "--version",
    type=click.Choice(["1.0", "1.1"]),
    default="1.1",
    show_default=True,
    help="In 1.1, thickened edges cost.",
)
@click.option("--no-global-compensation", is_flag=True, help="Do not undo a shift of the whole frame.")
@click.option("--no-local-compensation", is_flag=True, help="Do not accept edges that are one pixel off.")
@click.option(
    "--picture",
    type=options.PATH,
    help="Draw restored edges white, invented red and lost blue: a .png, folder or video.",
)
@click.option("--legend", is_flag=True, help="Add a legend below that picture, which otherwise has the frame's size.")
@options.together(
    options.json_option, options.overwrite_option, options.mask_options, options.frame_options, options.device_options
)
def erqa(
    preds: str, target: str, mask: str | None, picture: Path | None, as_json: bool, overwrite: bool, **given: Any
) -> None:
    """Score how well edges were restored. Needs no mask."""
    import torch.nn.functional as F

    from ..functional.edges import EDGE_COLOURS, draw_edges, edge_classes
    from ..functional.options import ErqaForm
    from ..io.atomic import protect
    from ..io.writers import frame_writer
    from ..report.pictures import as_frame, as_image, with_legend

    form = ErqaForm(given["version"], not given["no_global_compensation"], not given["no_local_compensation"])
    settings, reading = (
        replace(options.settings_of(given), erqa=form),
        replace(options.reading_of(given), check_polarity=False),
    )
    case = read_case({"preds": preds, "target": target, "mask": mask}, reading)
    (width, height), rate = case.clips["target"].store.size, case.clips["target"].playback
    protect(case.files, picture)
    if picture:
        check_frames_output(picture, case.length, overwrite)
    with frame_writer(picture, rate, overwrite=overwrite) if picture else contextlib.nullcontext() as write:

        def draw(values: Any) -> None:
            for edges in draw_edges(*edge_classes(values.chunk)) if write else ():
                if case.length > 1:  # Each frame's shift crops it differently, and a clip needs one size.
                    edges = F.pad(edges, (0, width - edges.shape[2], 0, height - edges.shape[1]))
                write(as_frame(with_legend(as_image(edges), list(EDGE_COLOURS.items()))) if given["legend"] else edges)  # type: ignore[misc]

        record = score_with_progress(case, ["erqa"], settings, [draw])
    note(["white: restored; red: invented; blue: lost."] * bool(picture), "Edges in the picture")
    used = settings.record(["erqa"]) | reading.record()
    print_scores(record, {key: value for key, value in used.items() if key != "composite"}, as_json)
