"""From the pictures of a mask to its hole."""

import numpy as np

from ..errors import InputError
from .source import Array, Picture


def _plane(picture: Picture, wants_ids: bool) -> tuple[Array, bool]:
    """The one channel that holds the mask, and whether its values are certainly labels."""
    values = picture.values
    if picture.palette is not None:
        # An optimiser or a GIF may store a plain grey picture with its colours in any order.
        used = picture.palette[np.flatnonzero(np.bincount(values.ravel()))]
        if wants_ids or (used != used[:, :1]).any() or used.max() < 250 and picture.palette[0].max() < 250:
            return values[..., 0], True
        return picture.palette[:, 0][values[..., 0]], False
    if values.shape[2] in (2, 4):
        opaque = np.iinfo(values.dtype).max if values.dtype.kind == "u" else 1
        if values[..., -1].min() < opaque and (values[..., -1].min() != values[..., -1].max() or not values[0, 0, -1]):
            return values[..., -1], False
        values = values[..., :-1]
    return np.maximum.reduce([values[..., channel] for channel in range(values.shape[2])]), False


def _is_soft(plane: Array) -> bool:
    """Labels fill areas. The levels of an anti-aliased or feathered edge change from pixel to pixel."""
    peak = plane.max()
    between = (plane > 0) & (plane < peak)
    if peak < 128 or not between.any():
        return False
    edged = np.pad(plane, 1, mode="edge")
    solid = (
        (plane == edged[:-2, 1:-1])
        & (plane == edged[2:, 1:-1])
        & (plane == edged[1:-1, :-2])
        & (plane == edged[1:-1, 2:])
    )
    return bool(plane.min() > 0 or 2 * np.count_nonzero(solid & between) < np.count_nonzero(between))


class MaskLevels:
    """Turns each picture into uint8 levels. Once all are in, ``threshold`` separates hole from background."""

    def __init__(self, ids: tuple[int, ...]) -> None:
        self._ids, self._soft, self._peak = ids, False, 0
        self.unseen_ids = set(ids)

    @property
    def threshold(self) -> int:
        """Mid-level, or half the peak for a dim mask, such as a JPEG of a dark red label."""
        return 127 if self._peak >= 192 else max(self._peak // 2, 16)

    def __call__(self, picture: Picture) -> Array:
        plane, labels = _plane(picture, bool(self._ids))
        if plane.dtype.kind == "f" and not np.isfinite(plane).all():
            raise InputError(f"{picture.origin} has NaN or infinite values.")
        if self._ids:
            if picture.lossy:
                raise InputError(f"{picture.origin} is lossy ({picture.lossy}), so it has no exact ids. Drop --ids.")
            self.unseen_ids -= {label for label in self.unseen_ids if (plane == label).any()}
            hole = np.isin(plane, self._ids)
        elif plane.dtype.kind == "f" and plane.max() <= 1:
            hole = plane > 0.5
        elif not labels and plane.dtype != bool and (self._soft or picture.lossy or _is_soft(plane)):
            self._soft, deep = True, plane.max() > 255
            levels = (plane // 257 if deep else plane).clip(0, 255).astype(np.uint8)
            self._peak = max(self._peak, int(levels.max()))
            return levels
        else:
            hole = plane != 0
        self._peak = 255 if hole.any() else self._peak
        return hole.view(np.uint8) * np.uint8(255)
