"""A slow pan over a photograph, and fills that go wrong in different ways."""

import torch
from torch import Tensor

from ..baselines import fill

CREDIT = "The photograph is by danielbuechele, under CC BY 2.0, and comes with scikit-learn."
_WIDTH, _HEIGHT, _LENGTH, _PAN, _LEFT, _TOP = 384, 216, 16, 2, 10, 110
_CENTRE, _RADII, _DRIFT, _SHIFT, _FLICKER = (165, 135), (44, 34), 0.5, 14, 0.22


def demo_case() -> tuple[Tensor, Tensor, dict[str, Tensor]]:
    """The truth, the mask and the fills by name. The hole nearly keeps pace with the scene, and hides its middle."""
    from sklearn.datasets import load_sample_image

    scene = torch.tensor(load_sample_image("china.jpg")).permute(2, 0, 1)

    def view(left: int) -> Tensor:
        return torch.stack([scene[:, _TOP:, left + _PAN * frame :][:, :_HEIGHT, :_WIDTH] for frame in range(_LENGTH)])

    time, y, x = torch.meshgrid(*map(torch.arange, (_LENGTH, _HEIGHT, _WIDTH)), indexing="ij")
    across, down = (x + (_PAN - _DRIFT) * time - _CENTRE[0]) / _RADII[0], (y - _CENTRE[1]) / _RADII[1]
    truth, mask = view(_LEFT), (across**2 + down**2 < 1)[:, None]
    fills = {method: fill(truth * ~mask, mask, method, layout="TCHW") for method in ("exemplar", "smooth")}
    flicker = 1 + _FLICKER * (-1) ** torch.arange(_LENGTH).view(-1, 1, 1, 1)
    fills["shifted"] = torch.where(mask, view(_LEFT + _SHIFT), truth)
    fills["flickering"] = torch.where(mask, (truth * flicker).clamp(0, 255).byte(), truth)
    ball = torch.stack([235 - 60 * down, 90 - 50 * across, 160 + 0 * down], 1).clamp(0, 255).byte()
    fills["object_left"] = torch.where(mask, ball, truth)
    return truth, mask, fills
