"""A comparison as CSV, Markdown and LaTeX."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from ..catalog import METRICS, PSNR_CAP
from ..io.tables import csv_text

Document = dict[str, Any]
SIGNIFICANCE = 0.05
ARROWS = {"lower": "↓", "higher": "↑"}

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "},
}


def number(value: float | None) -> str:
    """Four significant digits."""
    if value is None or math.isnan(value):
        return "n/a"
    return "0" if value == 0 else f"{value:.3e}" if abs(value) < 1e-4 else f"{value:#.4g}".rstrip(".")


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.splitlines()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def lead_is_real(summary: Document) -> bool:
    others = [entry["p"] for method, entry in summary["methods"].items() if method != summary["leader"]]
    return bool(others) and all(p is not None and p < SIGNIFICANCE for p in others)


def capped_frames(document: Document) -> list[str]:
    """A frame equal to its truth would have an infinite PSNR, and at the cap it still lifts a mean far."""
    lines = []
    for name in document["metrics"]:
        counts = {
            method: sum(clips[clip]["capped_frames"].get(name, 0) for clip in document["clips"])
            for method, clips in document["results"].items()
        }
        if listed := ", ".join(f"{count} of {method}" for method, count in counts.items() if count):
            lines.append(f"Frames at which {name} is capped at {PSNR_CAP:g} dB: {listed}.")
    return lines


def caption(document: Document) -> str:
    count, left_out = len(document["clips"]), len(document["left_out"])
    text = f"Means over {count} clips, with 95% bootstrap intervals." if count != 1 else "One clip."
    if count > 1 and len(document["methods"]) > 1:
        text += " The best is bold, and starred if it beats every other method in a paired test (Holm's p < 0.05)."
    if left_out:
        text += f" Left out for every method, because at least one could not be scored: {left_out} clips."
    fewer = [
        f"{name} has {summary['clips']}" for name, summary in document["summary"].items() if summary["clips"] < count
    ]
    text += f" Clips with nothing to score are skipped: {', '.join(fewer)}." if fewer else ""
    for name in (name for name in document["metrics"] if METRICS[name].of_set):
        text += f" {name} is one value for the whole set: it needs two clips, and compares only at the same number."
    return " ".join([text, *capped_frames(document)])


def cells(document: Document, method: str, bold: Callable[[str], str], star: str, gap: str = " ") -> Iterator[str]:
    for summary in document["summary"].values():
        entry = summary["methods"][method]
        text = number(entry["mean"])
        if method == summary["leader"] and len(document["methods"]) > 1:
            text = bold(text) + star * lead_is_real(summary)
        yield text + (
            f"{gap}({number(entry['interval'][0])}, {number(entry['interval'][1])})" if entry["interval"] else ""
        )


def markdown_table(document: Document) -> str:
    heads = [f"{markdown_text(name)} {ARROWS[summary['direction']]}" for name, summary in document["summary"].items()]
    rows = [["Method", *heads], ["---", *["--:"] * len(heads)]]
    rows += [
        [markdown_text(method), *cells(document, method, "**{}**".format, r"\*")] for method in document["methods"]
    ]
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    return "\n".join([*lines, "", markdown_text(caption(document)), "", markdown_text(document["settings_line"]), ""])


def latex_table(document: Document) -> str:
    arrows = {"lower": r"$\downarrow$", "higher": r"$\uparrow$"}
    heads = [f"{latex_text(name)} {arrows[summary['direction']]}" for name, summary in document["summary"].items()]
    rows = [
        [latex_text(method), *cells(document, method, r"\textbf{{{}}}".format, "$^*$", r" \scriptsize ")]
        for method in document["methods"]
    ]
    head, *body = (" & ".join(row) + r" \\" for row in (["Method", *heads], *rows))
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table*}", r"\centering"]
    lines += [r"\caption{" + latex_text(f"{caption(document)} Computed with {document['settings_line']}.") + "}"]
    lines += [r"\begin{tabular}{l" + "r" * len(heads) + "}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", r"\end{table*}", ""])


def _records(document: Document) -> Iterator[tuple[str, str, Document]]:
    return ((method, clip, record) for method, clips in document["results"].items() for clip, record in clips.items())


def clip_rows(document: Document) -> str:
    names, common = document["metrics"], set(document["clips"])
    capped = [name for name in names if METRICS[name].capped]
    rows = [
        [method, clip, int(clip in common), record["length"], record["hole_share"], *map(record["scores"].get, names)]
        + [record["capped_frames"].get(name, 0) for name in capped]
        for method, clip, record in _records(document)
    ]
    return csv_text(
        [
            [
                "method",
                "clip",
                "in_mean",
                "frames",
                "hole_share",
                *names,
                *(f"{name}_capped_frames" for name in capped),
            ],
            *rows,
        ]
    )


def frame_rows(document: Document) -> str:
    def rows() -> Iterator[list[Any]]:
        yield ["method", "clip", "frame", *document["metrics"]]
        for method, clip, record in _records(document):
            for frame, values in enumerate(zip(*map(record["frames"].get, document["metrics"]), strict=True)):
                yield [method, clip, frame, *values]

    return csv_text(rows())
