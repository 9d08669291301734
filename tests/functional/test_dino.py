"""Scores on DINOv2's tokens."""

import sys

import pytest
import torch

from torchmetrics_inpaint import CDINOLoss, DINOLoss, InputError, compare, evaluate
from torchmetrics_inpaint.networks import dino

from ..helpers import data_set, real_case
from ..weights import small_dino

NAMES = ["dino", "c_dino", "self_dino"]


def scored(*case, **options):
    return evaluate(*case, NAMES, dino_model=small_dino(), **options)


def test_the_truth_scores_zero_and_the_nearest_token_is_no_further_than_the_aligned_one():
    preds, target, mask = real_case(fill="copied")
    perfect, found = scored(target, target, mask).scores, scored(preds, target, mask, maps=True)
    assert abs(perfect["dino"]) < 1e-5 and abs(perfect["c_dino"]) < 1e-5
    assert (found.frames["c_dino"] > 1e-3).all() and (found.frames["c_dino"] <= found.frames["dino"] + 1e-6).all()
    heat = found.maps["dino"].reshape(mask.shape)
    assert heat[mask].mean() > 5 * heat[~mask].mean() and "dino_model=" in found.settings_line


def test_chunks_and_batches_change_nothing():
    cases = [real_case(shot, 6) for shot in ("bunny", "carphone")]
    together = scored(*map(torch.cat, zip(*cases, strict=True))).frames
    for number, case in enumerate(cases):
        alone = scored(*case, memory_budget=1).frames
        torch.testing.assert_close(alone, {name: together[name][number, None] for name in NAMES}, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("kind, name", [(DINOLoss, "dino"), (CDINOLoss, "c_dino")])
def test_a_step_down_a_losss_gradient_lowers_it(kind, name):
    preds, target, mask = real_case(frames=2, fill="copied")
    loss, leaf = kind(dino_model=small_dino()), (preds / 255).requires_grad_()
    (value := loss(leaf, target, mask)).backward()
    torch.testing.assert_close(value, scored(preds, target, mask).scores[name][0], rtol=1e-3, atol=0)
    assert not (leaf.grad * ~mask).any() and all(one.grad is None for one in small_dino().parameters())
    assert loss((leaf - 0.02 * leaf.grad / leaf.grad.abs().max()).clamp(0, 1), target, mask) < value


def test_compare_takes_a_folder_and_makes_a_truths_tokens_once(tmp_path, monkeypatch):
    small_dino().save_pretrained(tmp_path / "model")
    inputs, images, tokens = data_set(tmp_path, clips=1), [], dino.Dino.tokens
    monkeypatch.setattr(dino.Dino, "tokens", lambda *given: images.append(len(given[1])) or tokens(*given))
    means = compare(*inputs, metrics="removal", dino_model=tmp_path / "model", out=tmp_path / "out").means
    assert sum(images) == 3 * (1 + len(means)) and all(scores["dino"] > 0 for scores in means.values())


def test_a_missing_extra_or_model_gets_one_clear_message(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="could not be loaded"):
        evaluate(*real_case(), "dino", dino_model=tmp_path)
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(InputError, match="extra `learned`"):
        evaluate(*real_case(), "dino", dino_model="not/loaded")
    assert evaluate(*real_case(), "all", search="fast").scores["ms_dssim"] > 0


@pytest.mark.slow
def test_the_real_model_sees_a_small_hole_in_a_large_frame_at_any_size():
    found = []
    for size in ((1280, 720), (1152, 648)):
        preds, target, mask = real_case("bunny", 1, size, share=0.004)
        found.append(evaluate(preds, target, mask, NAMES).scores)
    torch.testing.assert_close(*found, rtol=0.15, atol=0)
    assert (
        found[0]["dino"] > 0.1 and found[0]["self_dino"] > evaluate(target, None, mask, "self_dino").scores["self_dino"]
    )
