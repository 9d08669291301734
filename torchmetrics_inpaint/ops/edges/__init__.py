"""Canny's edges, and how ERQA pairs them."""
