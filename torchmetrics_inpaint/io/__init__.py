"""Reading and writing frames and masks as people have them."""

from ._api import read_mask, read_video, write_video

__all__ = ["read_mask", "read_video", "write_video"]
