"""Runs metrics without knowing any: arguments, chunks, shared pyramids and fields, results. Not public."""
