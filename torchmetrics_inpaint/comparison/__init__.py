"""Scoring files: one clip, or many methods on a data set. The public names are exported by the package."""
