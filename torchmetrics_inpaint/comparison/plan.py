"""The check of a whole layout, before anything is computed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.clips import Reading
from ..io.layout import Layout
from ..io.open import open_source
from ..io.pairing import Track, check_counts
from ..io.source import Source

Failure = dict[str, Any]
_WORDS = {"preds": "result", "target": "truth", "mask": "mask"}


def failure(clip: str, method: str | None, error: object) -> Failure:
    return {"clip": clip, "method": method, "error": str(error)}


@dataclass(frozen=True)
class Task:
    """A clip with the methods that have a result for it. ``length`` is what its header or listing claims."""

    clip: str
    shared: dict[str, Path]
    results: dict[str, Path]
    length: int


@dataclass
class Plan:
    layout: Layout
    tasks: list[Task] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def inputs(self) -> list[Path]:
        return [path for task in self.tasks for path in (*task.shared.values(), *task.results.values())]

    def share(self, rank: int, processes: int) -> list[Task]:
        """Longest clips first, each to the process with least work, so every process works out the same split."""
        loads, mine = [0] * processes, set()
        for task in sorted(self.tasks, key=lambda task: -task.length):
            idlest = loads.index(min(loads))
            loads[idlest] += task.length
            if idlest == rank:
                mine.add(task.clip)
        return [task for task in self.tasks if task.clip in mine]


def _open(found: dict[str, Path], clip: str, role: str) -> Source:
    if clip not in found:
        raise InputError(f"There is no {_WORDS[role]} for this clip.")
    return open_source(found[clip], role)


def _check_counts(source: Source, leading: Source, reading: Reading) -> None:
    """Only a listing is certain. A video's header can be wrong, so videos are counted as they are decoded."""
    if len(source.files) > 1 and len(leading.files) > 1:
        check_counts([Track.of(source), Track.of(leading)], reading)


def _task(layout: Layout, clip: str, reading: Reading, failures: list[Failure]) -> Task:
    roles = {"mask": layout.masks} if layout.truth is None else {"target": layout.truth, "mask": layout.masks}
    shared = [_open(found, clip, role) for role, found in roles.items()]
    _check_counts(shared[-1], shared[0], reading)
    both = {file.resolve() for file in shared[0].files} & {file.resolve() for file in shared[-1].files}
    if len(shared) > 1 and any(file.suffix.lower() not in (".npz", ".safetensors") for file in both):
        raise InputError(f"{min(both)} would be both the truth and the mask. Give the masks a root of their own.")
    results, length = {}, shared[0].count or 2
    for method, found in layout.methods.items():
        try:
            _check_counts(source := _open(found, clip, "preds"), shared[0], reading)
            results[method], length = found[clip], length if layout.truth else max(length, source.count or 2)
        except InputError as error:
            failures.append(failure(clip, method, error))
    return Task(clip, {role: found[clip] for role, found in roles.items()}, results, length)


def make_plan(layout: Layout, reading: Reading) -> Plan:
    plan, known = Plan(layout, notes=list(layout.notes)), set(layout.clips)
    for clip in layout.clips:
        try:
            plan.tasks.append(_task(layout, clip, reading, plan.failures))
        except InputError as error:
            plan.failures.append(failure(clip, None, error))
    for method, found in layout.methods.items():
        if extra := [clip for clip in found if clip not in known]:
            plan.notes.append(f"{method} has {len(extra)} clips that the data set lacks, such as {extra[0]!r}.")
    if not any(len(task.results) == len(layout.methods) for task in plan.tasks):
        first = plan.failures[0]
        whose = f"{first['method']}, " if first["method"] else ""
        raise InputError(
            " ".join(
                [
                    f"No clip can be scored for every method. {whose}clip {first['clip']!r}: {first['error']}",
                    *plan.notes,
                ]
            )
        )
    return plan
