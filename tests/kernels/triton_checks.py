"""Triton is set up once a process, so ``test_devices`` runs each of these in its own."""

import sys

import torch

from torchmetrics_inpaint import PatchMatch, evaluate
from torchmetrics_inpaint.ops.dispatch import fused
from torchmetrics_inpaint.ops.search import searcher as search

from ..helpers import random_case
from .samples import check_parity, outputs_and_gradients, sample_calls


def compare_with_tensor_path(device, shape, **options):
    preds, target, mask = (tensor.to(device) for tensor in random_case(shape))
    names, found = ["ms_dssim", "ms_mse_dt", "ms_c_dssim", "ms_c_dssim_dt", "ms_c3d_mse"], []
    for backend in ("torch", "triton"):
        leaf = preds.clone().requires_grad_()
        scores = evaluate(leaf, target, mask, names, backend=backend, **options).scores
        torch.stack(list(scores.values())).square().sum().backward()
        found.append(
            (scores, leaf.grad, PatchMatch(backend=backend, **options)((preds * 255).byte(), target.half(), mask))
        )
    torch.testing.assert_close(found[0], found[1], rtol=1e-4, atol=1e-7)  # Integers must be equal.


def interpret():
    check_parity("triton", torch.device("cpu"))
    search.EFFORTS["fast"] = search.Effort((1, 0, 0, 0, 0), (1,) * 5, 0, (1, 0, 0, 0, 0), 0)
    compare_with_tensor_path("cpu", (1, 2, 3, 7, 9), search="fast")


def compile_all():
    import triton
    from torchmetrics_inpaint_kernels import cuda
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource
    from triton.runtime import JITFunction

    types = {torch.uint8: "*u8", torch.int32: "*i32", torch.int64: "*i64", torch.float32: "*fp32"}
    modules, compiled = [cuda.convert, cuda.pyramid, cuda.distance, cuda.patchmatch], set()

    def compile_instead(kernel, count, block, *arguments, **constants):
        values, constants = dict(zip(kernel.arg_names, (count, *arguments), strict=False)), constants | {"BLOCK": block}
        signature = {
            p.name: "constexpr" if p.is_constexpr else p.annotation_type or types[values[p.name].dtype]
            for p in kernel.params
        }
        for capability in (80, 90):
            binary = triton.compile(ASTSource(kernel, signature, constants), GPUTarget("cuda", capability, 32))
            assert binary.asm["cubin"].startswith(b"\x7fELF")
        compiled.add(kernel)

    for module in modules:
        module.launch = compile_instead
    for op, arguments in sample_calls(torch.device("cpu")):
        outputs_and_gradients(fused(op, "triton"), arguments)
    entry_points = {
        f
        for m in modules
        for f in vars(m).values()
        if isinstance(f, JITFunction) and f.arg_names[0] == "count" and f.__name__ != "items"
    }
    assert compiled == entry_points and len(compiled) == 8


if __name__ == "__main__":
    globals()[sys.argv[1]]()
