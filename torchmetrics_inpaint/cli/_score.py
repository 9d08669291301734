"""``score``."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..catalog import METRICS, PSNR_CAP, resolve_metrics
from ..errors import InputError
from . import _options as options
from ._console import hole_line, note, print_json, print_table, progress, read_case, say

if TYPE_CHECKING:
    from ..functional.options import Settings
    from ..io.cases import Case


def score_with_progress(
    case: "Case", names: Sequence[str], settings: "Settings", watchers: Sequence[Any] = ()
) -> dict[str, Any]:
    from ..comparison.clip import score_case

    with progress("Scoring", case.length) as advance:
        return score_case(
            case, names, settings, [*watchers, lambda values: advance(values.chunk.core.stop - values.chunk.core.start)]
        )


def print_scores(record: dict[str, Any], used: dict[str, Any], as_json: bool) -> None:
    from ..engine.settings import settings_line
    from ..formats import stamp
    from ..report.tables import number

    capped = [
        f"{name} reached its cap of {PSNR_CAP:g} dB on {count} frames."
        for name, count in record["capped_frames"].items()
        if count
    ]
    note(record["notes"] + capped)
    if as_json:
        print_json(
            stamp(
                "score", {"scores": record["scores"], "settings": used, "settings_line": settings_line(used), **record}
            )
        )
        return
    rows = [
        (name, number(value), METRICS[name].direction, METRICS[name].summary)
        for name, value in record["scores"].items()
    ]
    print_table(("Metric", "Score", "Better", "Measures"), rows, left=(0, 2, 3))
    say(f"\n{hole_line(record['hole_share'], record['length'], record['size'])}\nSettings: {settings_line(used)}")


@click.command(epilog=options.METRIC_LIST)
@click.argument("preds")
@click.argument("target", metavar="[TARGET] MASK")
@click.argument("mask", required=False, metavar="")
@options.json_option
@click.option("--report", type=options.FILE, help="Write an HTML report here.")
@click.option("--heatmap", type=options.PATH, help="Write the first metric's heat map: a video, a folder or a .png.")
@options.together(options.mask_options, options.polarity_option, options.frame_options, options.metric_options)
def score(
    preds: str, target: str, mask: str | None, as_json: bool, report: Path | None, heatmap: Path | None, **given: Any
) -> None:
    """Score one inpainted clip or image against its true background or, without TARGET, against the rest of itself.

    PREDS, TARGET and MASK are each a video, a folder of frames, a quoted glob, a zip, an image or an array file.
    """
    from ..io.atomic import protect, write_text
    from ..io.writers import check_frames_path
    from ..report.heat_video import HeatVideo
    from ..report.previews import Reels, Shelf

    reading, settings = options.reading_of(given), options.settings_of(given)
    specs = {"preds": preds, "mask": target} if mask is None else {"preds": preds, "target": target, "mask": mask}
    names = resolve_metrics(given["metrics"], True, mask is not None, many=False)
    if sets := [name for name in names if METRICS[name].of_set]:
        raise InputError(f"{sets[0]} scores a whole data set, and has no value for one clip. Use compare.")
    if mask is None and (needy := [name for name in names if METRICS[name].needs_target]):
        raise InputError(f"{needy[0]} needs the true background. Give PREDS TARGET MASK, or use the group no_truth.")
    settings.load_networks(names)
    case = read_case(specs, reading)
    protect(case.files + options.files_in(given), report, heatmap)
    names = resolve_metrics(given["metrics"], case.length > 1, mask is not None, many=False)
    mapped, reels, heat = [name for name in names if METRICS[name].has_map], Reels(names) if report else None, None
    if heatmap:
        if not mapped:
            raise InputError("--heatmap needs a metric with a map, such as ms_dssim, among --metrics.")
        check_frames_path(heatmap, case.length)
        heat = HeatVideo(mapped[0])
    record = score_with_progress(case, names, settings, [watcher for watcher in (reels, heat) if watcher])
    used = settings.record(names) | reading.record()
    print_scores(record, used, as_json)
    if report and reels:
        from ..comparison.document import comparison_document
        from ..report.page import report_page

        document = comparison_document({preds: {target: record}}, [target], names, used)
        with tempfile.TemporaryDirectory() as folder:
            (shelf := Shelf(Path(folder))).save(target, preds, reels, case.clips["preds"].playback)
            write_text(report, report_page(document, shelf, alone=True))
    if heatmap and heat:
        heat.write(heatmap, case.clips["preds"].playback)
