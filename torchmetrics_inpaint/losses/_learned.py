"""A loss for each differentiable metric on a pretrained network, whose weights stay fixed."""

from .base import PatchLoss


class DINOLoss(PatchLoss):
    """``dino`` as a loss."""

    _name = "dino"


class CDINOLoss(PatchLoss):
    """``c_dino`` as a loss."""

    _name = "c_dino"


class LPIPSLoss(PatchLoss):
    """``lpips`` as a loss."""

    _name = "lpips"


class LPIPSHoleLoss(PatchLoss):
    """``lpips_hole`` as a loss."""

    _name = "lpips_hole"
