"""A class for each metric on a pretrained network."""

from ._base import NoReference, SingleMetric


class SelfDINO(NoReference):
    """The distance of the hole's tokens to the nearest outside it."""

    _name = "self_dino"


class DINO(SingleMetric):
    """The distance of the hole's tokens to the truth's at the same place."""

    _name = "dino"


class CDINO(SingleMetric):
    """The distance of the hole's tokens to the nearest of the truth."""

    _name = "c_dino"


class LPIPS(SingleMetric):
    """LPIPS of whole composited frames."""

    _name = "lpips"


class LPIPSHole(SingleMetric):
    """LPIPS of the hole."""

    _name = "lpips_hole"


class VFID(SingleMetric):
    """One value for all the clips seen, which depends on their number. Needs ``i3d_weights``."""

    _name = "vfid"


class ProPainterVFID(SingleMetric):
    """``VFID`` on the frames of ``propainter_psnr``."""

    _name = "propainter_vfid"


class RCS(NoReference):
    """PROVE's RC-S."""

    _name = "rc_s"


class RCT(NoReference):
    """PROVE's RC-T."""

    _name = "rc_t"
