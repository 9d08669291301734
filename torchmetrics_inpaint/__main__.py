"""``python -m torchmetrics_inpaint``."""

from .cli import main

main(prog_name="inpaint-metrics")
