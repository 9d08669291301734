"""``reconstruct``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..catalog import HEADLINE, METRICS, resolve_metrics
from . import _options as options
from ._clips import check_frames_output, whole, write_frames
from ._console import hole_line, note, print_json, print_table, progress, read_case, say

if TYPE_CHECKING:
    from torch import Tensor

_CAUTION = "This read the truth, so it shows what the metrics reward and is no inpainting result to publish."


def _mix(text: str) -> dict[str, float]:
    return {name.strip(): float(factor or 1) for name, _, factor in (part.partition("=") for part in text.split(","))}


def _side_by_side(path: Path, clips: dict[str, "Tensor"], hole: "Tensor") -> None:
    """The frame with the largest hole, whole and close up."""
    from PIL import Image

    from ..baselines.smooth import around
    from ..io.writers import to_depth, write_png
    from ..report.pictures import as_frame, as_image, fitted, sheet

    number = max(range(len(hole)), key=lambda at: (int(hole[at].count_nonzero()), -abs(2 * at - len(hole))))
    frames = {
        name: to_depth(clip[number], False) if clip.is_floating_point() else clip[number]
        for name, clip in clips.items()
    }
    box, rows = around(hole[number, None], 16)[1:], [[], []]  # type: ignore[var-annotated]
    for name, frame in frames.items():
        image, close = fitted(as_image(frame), 480), as_image(frame[box])
        zoom = min(image.width / close.width, image.height / close.height)
        rows[0].append((f"{name}, frame {number}", image))
        rows[1].append(
            (
                "close up",
                close.resize(
                    (round(close.width * zoom) or 1, round(close.height * zoom) or 1), Image.Resampling.NEAREST
                ),
            )
        )
    write_png(path, as_frame(sheet(rows)))


@click.command()
@click.argument("preds")
@click.argument("target")
@click.argument("mask")
@click.option("--out", "-o", type=options.PATH, required=True, help="The folder for frames, table, plot and picture.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["png", "mkv", "mp4"]),
    default="png",
    help="Frames, or lossless video. [default: png]",
)
@click.option("--method", type=click.Choice(["voting", "gradient"]), default="voting", show_default=True)
@click.option("--alpha", type=float, default=0.4, show_default=True, help="Voting: the weight of the previous frame.")
@click.option("--rounds", type=int, default=20, show_default=True, help="Voting: the most rounds at a level.")
@click.option(
    "--tolerance",
    type=float,
    default=0.1,
    show_default=True,
    help="Voting: end a level below this mean change, in grey levels.",
)
@click.option("--levels", type=int, help="Voting: how many levels. By default, chosen from the hole and the start.")
@click.option(
    "--losses",
    metavar="NAME=W,...",
    callback=options.parsed(_mix, "such as ms_c_dssim=1,ms_c_dssim_dt=2"),
    help="Gradient: the mix to lower.",
)
@click.option("--steps", type=int, default=60, show_default=True, help="Gradient: how many steps.")
@click.option("--refresh", type=int, default=5, show_default=True, help="Gradient: steps between searches.")
@click.option("--learning-rate", type=float, default=0.01, show_default=True, help="Gradient: the first step's size.")
@options.together(
    options.json_option, options.overwrite_option, options.mask_options, options.polarity_option, options.frame_options
)
@options.together(
    options.search_option, options.seed_option, options.cuts_option, options.weights_option, options.device_options
)
def reconstruct(
    preds: str, target: str, mask: str, out: Path, form: str, as_json: bool, overwrite: bool, **given: Any
) -> None:
    """Change a result so that the metrics fall, and look at what comes out.

    This reads the true background. It is an experiment on the metrics, and its output is no inpainting result to
    publish.
    """
    from ..functional.scoring import evaluate
    from ..io.atomic import check_free, protect, write_text
    from ..io.tables import csv_text
    from ..reconstruction import api
    from ..report.plots import plot_convergence
    from ..report.tables import number

    device, case = (
        options.device_of(given),
        read_case({"preds": preds, "target": target, "mask": mask}, options.reading_of(given)),
    )
    paths = [
        out / name
        for name in ("frames" if form == "png" else f"video.{form}", "table.csv", "convergence.png", "side_by_side.png")
    ]
    protect(case.files + options.files_in(given), *paths)
    check_free(out, overwrite)
    check_frames_output(paths[0], case.length, overwrite)
    note(case.notes)
    start, truth, hole = (whole(case.clips[role]).to(device) for role in ("preds", "target", "mask"))
    shared: options.Given = {key: given[key] for key in ("search", "seed", "cuts", "weights", "backend")} | {
        "layout": "TCHW"
    }
    own = {
        key: given[key]
        for key in ("method", "alpha", "rounds", "levels", "losses", "steps", "refresh", "learning_rate")
    }
    with progress("Minimising", given["steps"] + 1 if given["method"] == "gradient" else None) as tick:
        result = api.reconstruct(
            start, truth, hole, tolerance=given["tolerance"] / 255, callback=lambda _: tick(), **own, **shared
        )
    write_frames(paths[0], result.video, case.clips["preds"], overwrite)
    names = resolve_metrics(
        [*result.before, *(name for name in HEADLINE if case.length > 1 or not METRICS[name].temporal)]
    )
    with progress("Scoring", None):  # Another seed, so that the matches are not the ones that were minimised.
        before, after = (
            evaluate(clip, truth, hole, names, **shared | {"seed": given["seed"] + 1}) for clip in (start, result.video)
        )
    rows = [(name, float(before.scores[name]), float(after.scores[name])) for name in names]
    write_text(paths[1], csv_text([("metric", "before", "after"), *rows]))
    plot_convergence(paths[2], result.history)
    _side_by_side(paths[3], {"before": start, "after": result.video, "truth": truth}, hole)
    note([_CAUTION])
    if as_json:
        print_json(
            {
                "before": {row[0]: row[1] for row in rows},
                "after": {row[0]: row[2] for row in rows},
                "settings": after.settings,
                "hole_share": float(after.hole_share),
                "history": [step._asdict() for step in result.history],
            }
        )
        return
    print_table(
        ("Metric", "Before", "After", "Change"),
        [(name, number(a), number(b), f"{b / a - 1:+.0%}" if a > 0 else "") for name, a, b in rows],
    )
    say(
        f"\n{hole_line(float(after.hole_share), case.length, case.clips['preds'].store.size)}\n"
        f"Wrote {', '.join(map(str, paths))}"
    )
