"""Which files of a folder are its frames, and in what order."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from pathlib import PurePath

from ..errors import InputError

ROLE_WORDS = {
    "target": {"gt", "truth", "target", "targets", "reference", "ref", "original", "orig"},
    "mask": {"mask", "masks", "matte", "hole"},
    "preds": {"pred", "preds", "result", "results", "output", "out", "inpainted", "comp", "fill"},
}
_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx", "@eadir"}


def natural_key(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def is_stray(name: str) -> bool:
    return name.startswith(".") or name.endswith("~") or name.casefold() in _SYSTEM_FILES


def role_of(name: str) -> str | None:
    words = set(re.findall(r"[a-z]+", name.casefold()))
    roles = [role for role, known in ROLE_WORDS.items() if words & known]
    return "mask" if "mask" in roles else roles[0] if len(roles) == 1 else None


_DECIMAL = r"[0-9]+(?:\.[0-9]+)?"


def _pattern(name: str) -> str:
    return re.sub(_DECIMAL, "*", PurePath(name).stem)


def _last_number(name: str) -> str:
    return next(reversed(re.findall(_DECIMAL, PurePath(name).stem)), "")


def seconds_in(names: Sequence[str]) -> list[Fraction] | None:
    """The times in names such as ``frame_0.25``. In ``take1.10`` or ``a1.0001``, the dot is no decimal point."""
    numbers = [_last_number(name) for name in names]
    fractions = [number.partition(".")[2] for number in numbers]
    if (
        not all(numbers)
        or not any(fractions)
        or len({re.sub(_DECIMAL + "(?=[^0-9]*$)", "", PurePath(name).stem) for name in names}) > 1
    ):
        return None
    padded = len(set(map(len, fractions))) == 1
    if (
        padded
        and len({number.partition(".")[0] for number in numbers}) == 1
        or not padded
        and any(re.fullmatch(".+0", one) for one in fractions)
    ):
        return None
    return [Fraction(number) for number in numbers]


def numbers_in(names: Sequence[str]) -> list[int] | None:
    numbers = [int(number.rpartition(".")[2]) for name in names if (number := _last_number(name))]
    rising = len(numbers) == len(names) > 1 and all(a < b for a, b in itertools.pairwise(numbers))
    return numbers if rising and len(set(map(_pattern, names))) == 1 and not seconds_in(names) else None


def choose_series(where: str, names: Sequence[str], role: str) -> tuple[list[str], list[str]]:
    """The frames among a folder's images, in order, and notes on anything odd."""
    series: dict[str, list[str]] = defaultdict(list)
    for name in sorted(names, key=natural_key):
        series[_pattern(name)].append(name)
    numbered = [pattern for pattern in series if "*" in pattern and len(series[pattern]) > 1]
    named = [pattern for pattern in series if role_of(pattern) == role]
    unnamed = [pattern for pattern in numbered if role_of(pattern) is None]
    notes = []
    if len(series) > 1 and len(named) == 1:
        chosen = series[named[0]]
    elif len(numbered) > 1 and len(unnamed) == 1 and role != "mask":
        chosen = series[unnamed[0]]
    elif len(numbered) > 1:
        patterns = ", ".join(pattern + PurePath(series[pattern][0]).suffix for pattern in numbered[:4])
        raise InputError(f"{where} holds several series of frames ({patterns}). Pick one with a quoted glob.")
    elif numbered:
        chosen = series[numbered[0]]
        if others := sorted(set(names) - set(chosen)):
            notes.append(f"{where}: left out {', '.join(others[:3])}, named unlike the frames.")
    else:
        return sorted(names, key=natural_key), notes
    stems = [PurePath(name).with_suffix("") for name in chosen]
    if len(set(stems)) < len(stems):
        raise InputError(f"{where} holds frames in several formats. Pick one with a quoted glob, such as '*.png'.")
    if seconds := seconds_in(chosen):
        return [name for _, name in sorted(zip(seconds, chosen, strict=True))], notes
    steps = [after - before for before, after in itertools.pairwise(numbers_in(chosen) or [])]
    if steps and min(steps) != max(steps):
        notes.append(f"{where}: the numbering jumps after {chosen[steps.index(max(steps))]}. Frames pair by order.")
    return chosen, notes
