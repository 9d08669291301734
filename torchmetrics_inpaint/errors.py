"""The error that every refusal raises."""

from collections.abc import Iterable


class InputError(ValueError):
    """An argument or file cannot be used. The message says why, and what to do."""


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    options = list(choices)
    if not isinstance(value, str | int) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
