"""``python -m benchmarks``."""

import click

from . import (
    accuracy,
    bases,
    fit_screening,
    gpu_counts,
    interpolation,
    people,
    reconstruction,
    scale,
    speed,
    throughput,
    train_blind,
)

_MODULES = (
    speed,
    accuracy,
    people,
    gpu_counts,
    scale,
    throughput,
    reconstruction,
    interpolation,
    fit_screening,
    train_blind,
    bases,
)


@click.group(commands=[module.main for module in _MODULES], context_settings={"help_option_names": ["-h", "--help"]})
def main() -> None:
    """Measurements. Start with speed, which prints the headline ratios."""


main()
