"""What can be checked of the GPU path without a GPU, and the tests for those who have one."""

import importlib.util

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from torchmetrics_inpaint_kernels.schedule import device_table

from torchmetrics_inpaint import MSCDSSIMdtLoss, baselines, evaluate, motion, reconstruct
from torchmetrics_inpaint.catalog import METRICS
from torchmetrics_inpaint.ops import backends
from torchmetrics_inpaint.ops.search.patches import Space
from torchmetrics_inpaint.ops.search.searcher import Searcher

from ..helpers import python, real_case
from . import samples as parity
from .triton_checks import compare_with_tensor_path

needs_triton = pytest.mark.skipif(not importlib.util.find_spec("triton"), reason="Triton is not available here")
needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA card")


@needs_triton
def test_triton_kernels_equal_the_tensor_path_in_the_interpreter():
    python("-m", "tests.kernels.triton_checks", "interpret", TRITON_INTERPRET="1")


@needs_triton
def test_every_triton_kernel_compiles_for_ampere_and_hopper():
    python("-m", "tests.kernels.triton_checks", "compile_all", TRITON_INTERPRET="0")


class Watch(TorchDispatchMode):
    """Refuses float64, and tensors on the default device when that is not where the inputs are."""

    def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
        made = function(*arguments, **keywords or {})
        for tensor in tree_leaves(made):
            assert not isinstance(tensor, torch.Tensor) or tensor.dtype != torch.float64 and not tensor.is_meta, (
                function
            )
        return made


def everything(preds, target, mask, **options):
    names = [name for name in METRICS if name != "blind"]  # Its last step takes float64 wherever a device has it.
    scores = evaluate(preds, target, mask, names, search="fast", cuts="auto", maps=True, **options).scores
    scores["exact"] = evaluate(preds, target, mask, "ms_c_dssim", search="exact", **options).scores["ms_c_dssim"]
    scores["flow"] = evaluate(preds, target, mask, "ms_dssim_dt", flow="motion", **options).scores["ms_dssim_dt"]
    MSCDSSIMdtLoss(search="fast", **options)((preds / 255).requires_grad_(), target, mask).backward()
    reconstruct(preds, target, mask, rounds=1, search="fast", **options)
    motion.interpolate(target[0, :1], target[0, 1:2], **options)
    for method in ("spectral", "motion"):
        baselines.fill(preds, mask, method, **options)
    return scores


def test_no_tensor_is_made_on_the_wrong_device_or_in_float64():
    case = real_case(frames=2, size=(24, 16))
    expected = everything(*case)  # Also loads the models, whose files are read on the CPU.
    with torch.device("meta"), Watch():
        found = everything(*case, backend="torch")
        with pytest.raises(AssertionError):
            torch.zeros(1)
    torch.testing.assert_close(found, expected, rtol=1e-3, atol=1e-7)
    rating = evaluate(*case, "blind").scores
    with torch.device("meta"):
        torch.testing.assert_close(evaluate(*case, "blind", backend="torch").scores, rating, rtol=1e-3, atol=0)


def test_the_search_loop_needs_nothing_from_the_device():
    """Fake tensors hold no values, so any synchronisation raises, as does mixing devices."""
    searcher, space = Searcher("fast", 0, "torch"), Space(2, 2)
    try:
        with FakeTensorMode():
            pixels, points = (
                torch.empty(2, 20, 24, 3, dtype=torch.uint8, device="cuda"),
                torch.empty(30, dtype=torch.int64, device="cuda"),
            )
            lookup = searcher.features(pixels, points), searcher.index(pixels, 2, 0)
            follows = torch.empty(2, dtype=torch.bool, device="cuda")
            assert searcher.patch_match(pixels, pixels, points, follows, space, 0, None, lookup).field.shape == (30, 4)
            with pytest.raises(RuntimeError):
                int(points.sum())
    finally:
        device_table.cache_clear()


@needs_triton
def test_auto_falls_back_with_one_warning(monkeypatch):
    def broken(backend, device):
        raise RuntimeError("pyr_down differs")

    monkeypatch.setattr(parity, "check_parity", broken)
    with pytest.warns(UserWarning, match="pyr_down differs") as caught:
        assert [backends.resolve_backend("auto", torch.device("cuda:7")) for _ in range(2)] == ["torch"] * 2
    assert len(caught) == 1
    backends._automatic.cache_clear()


@needs_gpu
@pytest.mark.parametrize("shape", [(2, 9, 3, 37, 53), (1, 3, 1, 5, 530)])
def test_gpu_kernels_equal_the_tensor_path(shape):
    parity.check_parity("triton", torch.device("cuda"))
    compare_with_tensor_path("cuda", shape)


@needs_gpu
def test_gpu_scores_equal_cpu_scores():
    case = real_case(size=(160, 120))
    torch.testing.assert_close(
        everything(*(clip.cuda() for clip in case)), everything(*case), rtol=5e-3, atol=1e-7, check_device=False
    )
    torch.testing.assert_close(
        evaluate(*case, device="cuda").scores, evaluate(*case).scores, rtol=1e-4, atol=0, check_device=False
    )
