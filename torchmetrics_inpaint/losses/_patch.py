"""A loss for each patch metric."""

from .base import PatchLoss


class MSDSSIMLoss(PatchLoss):
    """``ms_dssim`` as a loss."""

    _name = "ms_dssim"


class DSSIMLoss(PatchLoss):
    """``dssim`` as a loss."""

    _name = "dssim"


class MSMSELoss(PatchLoss):
    """``ms_mse`` as a loss."""

    _name = "ms_mse"


class MSELoss(PatchLoss):
    """``mse`` as a loss."""

    _name = "mse"


class MSDSSIMdtLoss(PatchLoss):
    """``ms_dssim_dt`` as a loss."""

    _name = "ms_dssim_dt"


class DSSIMdtLoss(PatchLoss):
    """``dssim_dt`` as a loss."""

    _name = "dssim_dt"


class MSMSEdtLoss(PatchLoss):
    """``ms_mse_dt`` as a loss."""

    _name = "ms_mse_dt"


class MSEdtLoss(PatchLoss):
    """``mse_dt`` as a loss."""

    _name = "mse_dt"


class MSCDSSIMLoss(PatchLoss):
    """``ms_c_dssim`` as a loss."""

    _name = "ms_c_dssim"


class CDSSIMLoss(PatchLoss):
    """``c_dssim`` as a loss."""

    _name = "c_dssim"


class MSCMSELoss(PatchLoss):
    """``ms_c_mse`` as a loss."""

    _name = "ms_c_mse"


class CMSELoss(PatchLoss):
    """``c_mse`` as a loss."""

    _name = "c_mse"


class MSCDSSIMdtLoss(PatchLoss):
    """``ms_c_dssim_dt`` as a loss."""

    _name = "ms_c_dssim_dt"


class CDSSIMdtLoss(PatchLoss):
    """``c_dssim_dt`` as a loss."""

    _name = "c_dssim_dt"


class MSCMSEdtLoss(PatchLoss):
    """``ms_c_mse_dt`` as a loss."""

    _name = "ms_c_mse_dt"


class CMSEdtLoss(PatchLoss):
    """``c_mse_dt`` as a loss."""

    _name = "c_mse_dt"


class MSC3DMSELoss(PatchLoss):
    """``ms_c3d_mse`` as a loss."""

    _name = "ms_c3d_mse"


class C3DMSELoss(PatchLoss):
    """``c3d_mse`` as a loss."""

    _name = "c3d_mse"


class MSC3DTMSELoss(PatchLoss):
    """``ms_c3d_tmse`` as a loss."""

    _name = "ms_c3d_tmse"


class C3DTMSELoss(PatchLoss):
    """``c3d_tmse`` as a loss."""

    _name = "c3d_tmse"
