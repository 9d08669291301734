"""PSNR, SSIM, the presets, PCons, warping error and the sources of flow."""

import cv2
import numpy as np
import pytest
import torch
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from torchmetrics_inpaint import InputError, RAFTFlow, evaluate, functional

from .helpers import interleaved, real_case, save_case


def arrays(case):
    preds, target, mask = case
    noisy = (preds + torch.randint(-9, 9, preds.shape)).clamp(0, 255).byte()
    return (noisy, target, mask), zip(interleaved(noisy[0]), interleaved(target[0]), interleaved(mask[0]), strict=True)


def test_regions_equal_scikit_image(backend):
    (case, frames), expected = arrays(real_case()), {}
    for preds, target, hole in frames:
        composited = np.where(hole, preds, target)
        for suffix, image, region in (
            ("", composited, ...),
            ("_hole", composited, hole[..., 0]),
            ("_background", preds, ~hole[..., 0]),
        ):
            mean, full = structural_similarity(image, target, channel_axis=2, full=True)
            expected.setdefault(f"ssim{suffix}", []).append(full[region].mean() if suffix else mean)
            expected.setdefault(f"psnr{suffix}", []).append(peak_signal_noise_ratio(target[region], image[region]))
    result = evaluate(*case, expected, backend=backend)
    for name, values in expected.items():
        np.testing.assert_allclose(result.frames[name][0], values, rtol=2e-5, err_msg=name)
    assert functional.psnr(*case, region="hole", backend=backend) == result.scores["psnr_hole"]


@pytest.mark.parametrize("floats", [False, True])
def test_presets_equal_scikit_image(floats, backend):
    (case, frames), expected = arrays(real_case("bunny", 2, (432, 240))), []
    for preds, target, hole in frames:
        grown = cv2.dilate(hole.astype(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)), iterations=4)
        wide, plain = np.where(grown[..., None], preds, target), np.where(hole, preds, target)
        expected.append(
            [
                peak_signal_noise_ratio(target, wide),
                structural_similarity(wide, target, channel_axis=2, win_size=65),
                peak_signal_noise_ratio(target, plain),
                structural_similarity(plain / 255, target / 255, channel_axis=2, data_range=2),
            ]
        )
    case = (case[0] / 255, case[1] / 255, case[2]) if floats else case
    found = evaluate(*case, ["propainter", "devil_psnr", "devil_ssim"], backend=backend).scores
    np.testing.assert_allclose(torch.cat(list(found.values())), np.mean(expected, 0), rtol=1e-5)


@pytest.mark.parametrize("corner", [False, True])
def test_pcons_equals_a_plain_search(corner, backend):
    preds, target, mask = real_case("bikes-1", 2, (120, 90), "flickering")
    mask = mask.roll((-34, 40), (3, 4)) if corner else mask
    first, second = interleaved(torch.where(mask, preds, target)[0]) / 255
    top, left = (
        min(max(int(axis.mean()) - 25, 0), size - 50)
        for axis, size in zip(mask[0, 0, 0].numpy().nonzero(), (90, 120), strict=True)
    )
    places = [
        (y, x) for y in range(top - 20, top + 20) for x in range(left - 20, left + 20) if 0 <= y <= 40 and 0 <= x <= 70
    ]
    best = min(
        np.mean((first[top : top + 50, left : left + 50] - second[y : y + 50, x : x + 50]) ** 2) for y, x in places
    )
    assert float(functional.pcons(preds, target, mask, backend=backend)) == pytest.approx(
        -10 * np.log10(best), rel=1e-5
    )


def panning():
    scene = real_case("bunny", 1, (140, 70))[1][0, 0] / 255
    video = torch.stack([scene[:, 2 * t : 2 * t + 64, 4 * t : 4 * t + 128] for t in range(3)])[None]
    return video, torch.tensor([-4.0, -2.0]).view(1, 1, 2, 1, 1).expand(1, 2, 2, 64, 128)


@pytest.mark.parametrize("source", ["search", "motion", "given", "pair", "function"])
def test_warping_error_sees_flicker_and_not_motion(source):
    video, forward = panning()

    def guess(first, second):
        return forward[0] if torch.allclose(first[..., 2:, 4:], second[..., :-2, :-4]) else -forward[0]

    flow = {"given": forward, "pair": (forward, -forward), "function": guess}.get(source, source)
    flickering = video + 0.1 * torch.tensor([0, 1, 0]).view(1, 3, 1, 1, 1)
    assert functional.warp_error(video, video, flow=flow) < 2e-4
    result = evaluate(flickering, video, None, "warp_error", flow=flow)
    assert float(result.scores["warp_error"]) == pytest.approx(0.01, rel=0.03)
    assert result.settings["flow"] == {"pair": "given", "function": "guess"}.get(source, source)


def test_occluded_pixels_are_left_out():
    target, forward = torch.zeros(1, 2, 3, 8, 8), torch.zeros(1, 1, 2, 8, 8)
    preds, backward = target.clone(), forward.clone()
    preds[:, 1, :, :, :4] = 1
    backward[..., :3] = 2
    assert float(functional.warp_error(preds, target, flow=(forward, backward))) == pytest.approx(1 / 5)


def test_true_flow_gives_the_searchs_temporal_score():
    video, forward = panning()
    preds, mask = video + 0.1 * torch.rand_like(video), torch.zeros(64, 128)
    mask[24:40, 50:70] = 1
    names = ["dssim_dt", "c_dssim_dt"]
    torch.testing.assert_close(
        evaluate(preds, video, mask, names, flow=forward).scores,
        evaluate(preds, video, mask, names).scores,
        rtol=0.05,
        atol=0,
    )
    with pytest.raises(InputError, match="T - 1"):
        functional.ms_dssim_dt(preds, video, mask, flow=forward[:, :1])


def test_raft_from_a_local_file(tmp_path, cli):
    from torchvision.models.optical_flow import raft_small

    model, (first, second) = raft_small().eval(), torch.rand(2, 1, 3, 128, 136)
    torch.save(model.state_dict(), path := tmp_path / "raft.pth")
    torch.testing.assert_close(RAFTFlow(path, 2)(first, second), model(2 * first - 1, 2 * second - 1, 2)[-1].detach())
    found = cli.json("score", *save_case(tmp_path, real_case(frames=2)), "-m", "ms_dssim_dt", "--raft-weights", path)
    assert found["settings"]["flow"].startswith("raft_small:") and found["scores"]["ms_dssim_dt"] > 0
    torch.save({"a": print}, path)
    with pytest.raises(InputError, match="not a state dict"):
        RAFTFlow(path)


def test_raft_from_the_hub(monkeypatch):
    from torchvision.models import _api
    from torchvision.models.optical_flow import raft_large

    def offline(url, **_):
        raise OSError("no network")

    monkeypatch.setattr(_api, "load_state_dict_from_url", lambda url, **_: raft_large().state_dict())
    flow = RAFTFlow(iterations=1)
    assert flow.name == "raft_large:C_T_SKHT_V2:1" and flow(*torch.rand(2, 1, 3, 9, 20)).shape == (1, 2, 9, 20)
    monkeypatch.setattr(_api, "load_state_dict_from_url", offline)
    with pytest.raises(InputError, match="--raft-weights"):
        RAFTFlow()
