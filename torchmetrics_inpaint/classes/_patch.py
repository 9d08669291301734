"""A class for each patch metric."""

from ._base import NoReference, SingleMetric


class MSDSSIM(SingleMetric):
    """Multi-scale structural dissimilarity, 1 - SSIM."""

    _name = "ms_dssim"


class DSSIM(SingleMetric):
    """``ms_dssim`` at full size alone."""

    _name = "dssim"


class MSMSE(SingleMetric):
    """Multi-scale mean squared error of patches."""

    _name = "ms_mse"


class MSE(SingleMetric):
    """``ms_mse`` at full size alone."""

    _name = "mse"


class MSDSSIMdt(SingleMetric):
    """Multi-scale temporal instability, in DSSIM."""

    _name = "ms_dssim_dt"


class DSSIMdt(SingleMetric):
    """``ms_dssim_dt`` at full size alone."""

    _name = "dssim_dt"


class MSMSEdt(SingleMetric):
    """Multi-scale temporal instability, in MSE."""

    _name = "ms_mse_dt"


class MSEdt(SingleMetric):
    """``ms_mse_dt`` at full size alone."""

    _name = "mse_dt"


class MSCDSSIM(SingleMetric):
    """Multi-scale DSSIM to the nearest true patch."""

    _name = "ms_c_dssim"


class CDSSIM(SingleMetric):
    """``ms_c_dssim`` at full size alone."""

    _name = "c_dssim"


class MSCMSE(SingleMetric):
    """Multi-scale MSE to the nearest true patch."""

    _name = "ms_c_mse"


class CMSE(SingleMetric):
    """``ms_c_mse`` at full size alone."""

    _name = "c_mse"


class MSCDSSIMdt(SingleMetric):
    """Multi-scale change over time of the DSSIM to the nearest true patch."""

    _name = "ms_c_dssim_dt"


class CDSSIMdt(SingleMetric):
    """``ms_c_dssim_dt`` at full size alone."""

    _name = "c_dssim_dt"


class MSCMSEdt(SingleMetric):
    """Multi-scale change over time of the MSE to the nearest true patch."""

    _name = "ms_c_mse_dt"


class CMSEdt(SingleMetric):
    """``ms_c_mse_dt`` at full size alone."""

    _name = "c_mse_dt"


class MSC3DMSE(SingleMetric):
    """Multi-scale squared distance to the nearest true space-time patch."""

    _name = "ms_c3d_mse"


class C3DMSE(SingleMetric):
    """``ms_c3d_mse`` at full size alone."""

    _name = "c3d_mse"


class MSC3DTMSE(SingleMetric):
    """``ms_c3d_mse`` with texture features."""

    _name = "ms_c3d_tmse"


class C3DTMSE(SingleMetric):
    """``ms_c3d_tmse`` at full size alone."""

    _name = "c3d_tmse"


class MSSelfDSSIM(NoReference):
    """Multi-scale DSSIM to the nearest known patch of the result's own clip."""

    _name = "ms_self_dssim"


class MSSelfDSSIMdt(NoReference):
    """How much more the hole changes than the ring round it."""

    _name = "ms_self_dssim_dt"
