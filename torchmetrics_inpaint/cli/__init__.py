"""The ``inpaint-metrics`` command. Commands import torch only when they run, so that help is instant."""

import atexit
import gc
from typing import Any

import click

from .. import __version__
from .._errors import InputError
from ._console import printable
from .blind import blind
from .compare import compare
from .composite import composite
from .demo import demo
from .erqa import erqa
from .fill import fill
from .interpolate import interpolate
from .reconstruct import reconstruct
from .score import score
from .screen import screen
from .study import study

__all__ = ["main"]


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except InputError as error:
            raise click.ClickException(printable(str(error))) from None
        except (MemoryError, RuntimeError) as error:
            if not isinstance(error, MemoryError) and "memory" not in str(error).lower():
                raise
            raise click.ClickException("Out of memory. Use --frames, --resize or a lower --memory-budget.") from None

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[demo, score, compare, reconstruct, composite, fill, erqa, blind, interpolate, screen, study],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="torchmetrics_inpaint")
def main() -> None:
    """Score and compare video inpainting results. Start with `inpaint-metrics demo`."""
    # Importing torch makes a million long-lived objects, and walking them again and again takes about a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
