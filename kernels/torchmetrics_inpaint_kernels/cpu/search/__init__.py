"""Matching patches: exact search, windows, PatchMatch and its index."""
