"""PSNR, SSIM, the presets, PCons, warping error and the sources of flow."""

import cv2
import numpy as np
import pytest
import torch
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from torchmetrics_inpaint import evaluate, functional

from ..helpers import interleaved, real_case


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
