"""Torch's global settings change no score."""

import pytest
import torch

from torchmetrics_inpaint import MSCDSSIMdtLoss, evaluate
from torchmetrics_inpaint.catalog import METRICS
from torchmetrics_inpaint.engine.isolation import full_precision

from ..helpers import real_case

SETTINGS = {
    "float64": (torch.set_default_dtype, torch.float64, torch.float32),
    "bfloat16": (torch.set_default_dtype, torch.bfloat16, torch.float32),
    "matmul": (torch.set_float32_matmul_precision, "medium", "highest"),
    "deterministic": (torch.use_deterministic_algorithms, True, False),
}


def everything(preds, target, mask):
    names = [name for name, info in METRICS.items() if not info.network]
    MSCDSSIMdtLoss(search="fast")(leaf := (preds.float() / 255).requires_grad_(), target, mask).backward()
    return evaluate(preds, target, mask, names, search="fast", cuts="auto").scores, leaf.grad


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_global_setting_changes_nothing(setting):
    (change, unusual, usual), case = SETTINGS[setting], real_case(frames=3, size=(96, 64), share=0.03)
    expected = everything(*case)
    try:
        change(unusual)
        found = everything(*case)
    finally:
        change(usual)
    torch.testing.assert_close(found, expected, rtol=1e-5, atol=1e-9)


def test_tf32_is_off_inside_and_back_afterwards():
    assert torch.backends.cudnn.allow_tf32
    with full_precision(torch.device("cuda")):
        inside = getattr(getattr(torch.backends.cudnn, "conv", None), "fp32_precision", None)
        assert inside == "ieee" or not torch.backends.cudnn.allow_tf32
    assert torch.backends.cudnn.allow_tf32
