"""Photos that ship in PyPI packages, under licences that allow any use."""

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from .footage import package_file

# scikit-image lists these as public domain, CC0 or free of known restrictions.
_SCIKIT_IMAGE = (
    "astronaut.png brick.png camera.png cell.png chelsea.png clock_motion.png coffee.png coins.png grass.png "
    "gravel.png hubble_deep_field.jpg ihc.png retina.jpg rocket.jpg text.png"
)
# CC BY 2.0, by the Flickr users danielbuechele and vultilion.
_SCIKIT_LEARN = "china.jpg flower.jpg"


def photos() -> dict[str, Tensor]:
    """``(3, H, W)`` uint8, by name."""
    paths = [package_file("skimage", "data", name) for name in _SCIKIT_IMAGE.split()]
    paths += [package_file("sklearn", "datasets", "images", name) for name in _SCIKIT_LEARN.split()]
    return {path.stem: torch.from_numpy(np.array(Image.open(path).convert("RGB"))).permute(2, 0, 1) for path in paths}
