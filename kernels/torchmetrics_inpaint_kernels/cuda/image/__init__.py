"""Frames: borders, colour, pyramids, regions, and distances between patches."""
