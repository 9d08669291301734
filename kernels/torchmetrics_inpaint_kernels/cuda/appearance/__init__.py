"""The statistics of screening."""
