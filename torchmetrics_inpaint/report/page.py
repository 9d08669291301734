"""The report: one HTML file that needs no network."""

import json
from typing import Any

import jinja2
import numpy as np

from ..catalog import METRICS
from ..io.atomic import json_text
from .pictures import HEAT_STOPS, data_url, from_data_url, heat_over
from .previews import Gallery
from .tables import ARROWS, caption, lead_is_real, number

_NOTES_SHOWN = 50


def render(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader(__package__)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = number
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(**values)


def _worst_frames(document: dict[str, Any], gallery: Gallery, name: str, images: dict[str, int]) -> dict[str, Any]:
    """Pictures are numbers into ``images``, since several metrics often pick the same frame."""
    by_method = [gallery.worst.get((method, name), []) for method in document["methods"]]
    scale = max((preview.get("peak", 0) for previews in by_method for preview in previews), default=0)

    def entry(preview: dict[str, Any]) -> dict[str, Any]:
        urls: dict[str, str] = {key: preview[key] for key in ("truth", "result", "edges") if key in preview}
        if "heat" in preview:
            heat = np.asarray(from_data_url(preview["heat"])) * (preview["peak"] / 255)
            urls["heat"] = data_url(heat_over(from_data_url(preview["result"]), heat, scale))
        pictures = {key: images.setdefault(url, len(images)) for key, url in urls.items()}
        return {"clip": preview["clip"], "frame": preview["frame"], "value": preview["value"], "pictures": pictures}

    return {"scale": scale, "methods": [[entry(preview) for preview in previews] for previews in by_method]}


def _rounded(values: list[float | None]) -> list[float | None]:
    return [None if value is None else float(f"{value:.5g}") for value in values]


def report_page(document: dict[str, Any], gallery: Gallery) -> str:
    results, names = document["results"], document["metrics"]
    clips = [
        clip for clip in (*document["clips"], *document["left_out"]) if any(clip in found for found in results.values())
    ]
    images: dict[str, int] = {}
    metrics = [
        {
            "name": name,
            "about": f"{METRICS[name].summary}; {METRICS[name].direction} is better",
            "scores": [
                [found[clip]["scores"][name] if clip in found else None for found in results.values()] for clip in clips
            ],
            "frames": [
                [_rounded(found[clip]["frames"][name]) if clip in found else [] for found in results.values()]
                for clip in clips
            ],
            "worst": _worst_frames(document, gallery, name, images),
        }
        for name in names
    ]
    data = {"methods": document["methods"], "clips": clips, "metrics": metrics, "images": list(images)}
    notes = [
        *document["notes"],
        *(note for found in results.values() for record in found.values() for note in record["notes"]),
    ]
    notes = list(dict.fromkeys(notes))
    return render(
        "report.html",
        document=document,
        data=json.loads(json_text(data, None)),
        caption=caption(document),
        arrows=ARROWS,
        lead_is_real=lead_is_real,
        heat=", ".join(f"rgb{stop}" for stop in HEAT_STOPS),
        notes=notes[:_NOTES_SHOWN]
        + [f"And {len(notes) - _NOTES_SHOWN} more, in results.json."] * (len(notes) > _NOTES_SHOWN),
    )
