"""Measurements of speed, accuracy and quality. Run ``python -m benchmarks --help``."""
