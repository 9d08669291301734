"""The patch metrics against independent computations."""

import json

import numpy as np
import pytest
import torch

from torchmetrics_inpaint import evaluate, functional, prepare_target
from torchmetrics_inpaint.catalog import HEADLINE, METRICS
from torchmetrics_inpaint.io import read_mask, read_video
from torchmetrics_inpaint.ops.search import searcher as search

from .. import oracle
from ..helpers import FLAT_METRICS, PATCH_METRICS, interleaved, random_case, real_case


def brute_force_case(kind):
    if kind == "real":
        preds, target, mask = real_case("bikes-2", 3, (27, 18), "flickering", 0.02)
        return preds.double() / 255, target.double() / 255, mask
    preds, target, mask = random_case(
        (1, 3, 3, *{"thin": (1, 23), "ties": (10, 21), "dot": (1, 1)}[kind]), torch.float64
    )
    if kind == "ties":
        target = (torch.arange(21) % 2 * 0.4 + 0.2).double().expand_as(target)
        preds = target + preds / 1000  # The same in 8 bits, so only the tie rule decides.
    return preds, target, mask


@pytest.mark.parametrize("kind", ["real", "thin", "ties", "dot"])
def test_exact_search_equals_brute_force(kind, backend):
    preds, target, mask = brute_force_case(kind)
    expected = oracle.flat_levels(interleaved(preds[0]), interleaved(target[0]), mask[0, :, 0].numpy())
    result = evaluate(preds, target, mask, FLAT_METRICS, search="exact", backend=backend, per_level=True)
    for base, levels in expected.items():
        np.testing.assert_allclose(result.levels[f"ms_{base}"][0], levels, rtol=1e-7, atol=1e-12, err_msg=base)
        assert float(result.scores[base]) == pytest.approx(levels[0], abs=1e-12)
        assert float(result.scores[f"ms_{base}"]) == pytest.approx(
            np.dot(levels, METRICS[f"ms_{base}"].weights), abs=1e-12
        )


@pytest.mark.parametrize("name, weight", [("ms_c3d_mse", 0), ("ms_c3d_tmse", 50)])
@pytest.mark.parametrize("frames", [2, 9])
def test_space_time_metrics_equal_brute_force(name, weight, frames, backend):
    preds, target, _ = (clip.double() / 255 for clip in real_case("bunny", frames, (15, 11), "copied", 2))
    mask = torch.zeros(1, frames, 1, 11, 15, dtype=torch.bool)
    mask[:, :2, :, :3, 6:10] = True
    expected = oracle.volume_levels(interleaved(preds[0]), interleaved(target[0]), mask[0, :, 0].numpy(), weight)
    result = evaluate(preds, target, mask, name, search="exact", backend=backend)
    np.testing.assert_allclose(result.levels[name][0], expected, rtol=1e-8)


@pytest.mark.parametrize(
    "part, backend, dtype, tolerance",
    [
        ("crop", "torch", torch.float32, 1e-3),
        ("crop", "numba", torch.float64, 1e-8),
        ("first_8_frames", "numba", torch.float32, 1e-3),
        ("whole", "torch", torch.float64, 1e-8),
    ],
)
def test_stored_values_of_a_real_result(data, part, backend, dtype, tolerance):
    expected = json.loads((data / "devil" / "expected.json").read_text())[part]
    frames, rows, columns = (slice(*expected[key]) for key in ("frames", "rows", "columns"))
    preds, target = (
        read_video(data / "devil" / name)[frames, :, rows, columns].to(dtype) / 255 for name in ("outputs", "inputs")
    )
    mask = read_mask(data / "devil" / "inputs", hole="black")[frames, :, rows, columns]
    result = evaluate(
        preds, target, mask, expected["metrics"], layout="TCHW", search="exact", backend=backend, per_level=True
    )
    for name, values in expected["metrics"].items():
        assert float(result.scores[name]) == pytest.approx(values["score"], rel=tolerance)
        np.testing.assert_allclose(result.levels[name][0], values["levels"], rtol=tolerance)
    if part == "first_8_frames":
        found = evaluate(preds, target, mask, layout="TCHW").scores
        for name, limit in zip(HEADLINE, (1e-3, 0.02, 0.02, 0.05), strict=True):
            assert float(found[name]) == pytest.approx(expected["metrics"][name]["score"], rel=limit)


@pytest.mark.parametrize("setting", ["fast", "exact"])
def test_a_perfect_result_scores_exactly_zero(setting, backend):
    _, target, mask = real_case(size=(24, 16))
    scores = evaluate(target, target, mask, PATCH_METRICS, search=setting, backend=backend).scores
    assert {float(score) for score in scores.values()} == {0}


def test_backends_agree_on_every_metric_with_a_windowed_search():
    case = real_case("bikes-2", 3, (130, 20), "flickering", 0.01)
    first, second = (
        evaluate(*case, PATCH_METRICS, search="fast", backend=backend).scores for backend in ("torch", "numba")
    )
    torch.testing.assert_close(first, second, rtol=2e-5, atol=1e-9)


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("names", [PATCH_METRICS, ["ms_dssim", "dssim_dt", "psnr", "pcons", "warp_error", "erqa"]])
def test_the_memory_budget_changes_no_score(names, floats):
    preds, target, mask = map(
        torch.cat, zip(real_case(frames=19, size=(130, 24)), real_case("bunny", 19, (130, 24)), strict=True)
    )
    case = (preds / 255, target / 255, mask) if floats else (preds, target, mask)
    whole, cut = (
        evaluate(*case, names, search="fast", cuts=[[8], [3]], maps=True, memory_budget=budget) for budget in (None, 1)
    )
    for part in ("scores", "frames", "maps"):
        torch.testing.assert_close(getattr(cut, part), getattr(whole, part), rtol=0, atol=0, equal_nan=True)


def test_functions_equal_evaluate_and_do_not_affect_each_other():
    case = real_case()
    together = evaluate(*case, PATCH_METRICS).scores
    for name in PATCH_METRICS:
        assert torch.equal(getattr(functional, name)(*case), together[name]) and together[name] > 0


def test_frames_levels_and_maps_locate_the_fault():
    _, target, _ = real_case()
    preds, mask = target.clone(), torch.ones(48, 72)
    preds[0, 2, :, 10:14, 50:54] ^= 128
    result = evaluate(preds, target, mask, ["dssim", "ms_dssim", "ms_dssim_dt"], maps=True)
    assert result.frames["ms_dssim"][0].nonzero().tolist() == [[2]]
    torch.testing.assert_close(result.maps["dssim"].mean((2, 3)), result.frames["dssim"])
    t, y, x = np.unravel_index(int(result.maps["ms_dssim"].argmax()), (4, 48, 72))
    assert t == 2 and abs(y - 12) < 9 and abs(x - 52) < 9
    assert result.levels["ms_dssim_dt"][0].isnan().tolist() == [True, True, False, False, False]


def test_weights_replace_the_papers(tmp_path):
    case, weights = real_case(), [0.5, 0, 0, 0, 2]
    expected = evaluate(*case, "ms_dssim").levels["ms_dssim"] @ torch.tensor(weights)
    (path := tmp_path / "w.json").write_text(
        json.dumps({"format": "torchmetrics_inpaint.weights", "version": 1, "weights": {"ms_dssim": weights}})
    )
    for given_weights in (weights, {"ms_dssim": weights}, path, str(path)):
        result = evaluate(*case, "ms_dssim", weights=given_weights)
        torch.testing.assert_close(result.scores["ms_dssim"], expected)
        assert "weights=ms_dssim:0.5,0,0,0,2" in result.settings_line


def test_a_prepared_target_gives_the_same_scores_and_searches_once(monkeypatch):
    preds, target, mask = real_case()
    masks, calls = [mask, mask, mask.roll(9, 4), mask.roll(5, 3)], []
    expected = [evaluate(preds, target, one, ["ms_dssim_dt", "ms_c_dssim"]).scores for one in masks]
    for name in ("window", "index"):
        original = getattr(search.Searcher, name)
        monkeypatch.setattr(search.Searcher, name, lambda *arguments, f=original: calls.append(1) or f(*arguments))
    prepared, counts = prepare_target(target), []
    for one, scores in zip(masks, expected, strict=True):
        torch.testing.assert_close(evaluate(preds, prepared, one, scores).scores, scores, rtol=0, atol=0)
        counts.append(len(calls))
    assert counts[0] == counts[1] == 8 and counts[3] <= 11
