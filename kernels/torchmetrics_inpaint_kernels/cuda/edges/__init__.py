"""ERQA's steps."""
