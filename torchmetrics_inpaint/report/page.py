"""The report: a page that needs no network."""

import json
from collections.abc import Sequence
from typing import Any

import jinja2

from ..catalog import METRICS
from ..io.atomic import json_text
from .pictures import HEAT_STOPS
from .previews import Shelf, reel_key
from .tables import ARROWS, caption, lead_is_real, number

_NOTES_SHOWN, _MOST_EMBEDDED = 50, 12 << 20


def render(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader(__package__)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = number
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(**values)


def _rounded(values: list[float | None]) -> list[float | None]:
    return [None if value is None else float(f"{value:.5g}") for value in values]


def _embedded(shelf: Shelf | None, keys: list[str], always: bool) -> dict[str, str]:
    """A small report holds its reels, and can be sent as one file. A large one loads each clip's when it is chosen."""
    paths = {key: shelf.path(key) for key in keys if shelf.path(key).is_file()} if shelf else {}
    if not always and sum(path.stat().st_size for path in paths.values()) > _MOST_EMBEDDED:
        return {}
    return {key: path.read_text().replace("<", "\\u003c") for key, path in paths.items()}


def report_page(document: dict[str, Any], shelf: Shelf | None, lesson: Sequence[str] = (), alone: bool = False) -> str:
    """``lesson`` is paragraphs to open with. ``alone`` says that the shelf will not lie beside the page."""
    results, names, methods = document["results"], document["metrics"], document["methods"]
    clips = [
        clip for clip in (*document["clips"], *document["left_out"]) if any(clip in found for found in results.values())
    ]
    records = [[results[method].get(clip) for method in methods] for clip in clips]
    metrics = [
        {
            "name": name,
            "about": f"{METRICS[name].summary}; {METRICS[name].direction} is better",
            "higher": METRICS[name].higher_is_better,
            "mapped": METRICS[name].has_map,
            "scores": [[one and one["scores"].get(name) for one in row] for row in records],
            "frames": [[_rounded(one["frames"].get(name, [])) if one else [] for one in row] for row in records],
        }
        for name in names
    ]
    reels = [
        [reel_key(clip), *(one and reel_key(clip, method) for method, one in zip(methods, row, strict=True))]
        for clip, row in zip(clips, records, strict=True)
    ]
    data = {"methods": methods, "clips": clips, "metrics": metrics, "heat": HEAT_STOPS}
    data |= {"reels": reels if shelf else None, "folder": shelf and shelf.folder.name}
    notes = [
        *document["notes"],
        *(note for found in results.values() for record in found.values() for note in record["notes"]),
    ]
    notes = list(dict.fromkeys(notes))
    return render(
        "report.html",
        document=document,
        data=json.loads(json_text(data, None)),
        embedded=_embedded(shelf, [key for row in reels for key in row if key], alone),
        lesson=lesson,
        caption=caption(document),
        arrows=ARROWS,
        lead_is_real=lead_is_real,
        heat=", ".join(f"rgb{stop}" for stop in HEAT_STOPS),
        notes=notes[:_NOTES_SHOWN]
        + [f"And {len(notes) - _NOTES_SHOWN} more, in results.json."] * (len(notes) > _NOTES_SHOWN),
    )
