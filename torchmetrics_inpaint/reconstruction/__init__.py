"""Reconstruction by minimising the metrics. The public names are exported by the package."""
