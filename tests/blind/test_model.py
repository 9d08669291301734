import json

import numpy as np
import pytest
import scipy.linalg
import torch
from PIL import Image, ImageDraw

from benchmarks.footage import SHOTS
from torchmetrics_inpaint import InputError, baselines, blind, functional
from torchmetrics_inpaint.blind._training import describe, features_of, fit_model
from torchmetrics_inpaint.io import read_mask, read_video
from torchmetrics_inpaint.ops.appearance.descriptors import basis_matrix
from torchmetrics_inpaint.report.pictures import as_frame

from ..helpers import real_case, save_case, save_frames


def display(kind, odd):
    image = Image.new("RGB", (400, 400), (40, 40, 40))
    for row, column in np.ndindex(5, 5):
        x, y, differs = 40 + 80 * column, 40 + 80 * row, (row, column) == odd
        colours = {"colour": ((60, 180, 60), (180, 60, 60)), "intensity": ((110,) * 3, (250,) * 3)}.get(
            kind, ((220,) * 3,) * 2
        )
        half = (22, 4) if kind == "orientation" and differs else (4, 22)
        ImageDraw.Draw(image).rectangle((x - half[0], y - half[1], x + half[0], y + half[1]), colours[differs])
    return as_frame(image)


@pytest.mark.parametrize("kind", ["colour", "intensity", "orientation"])
@pytest.mark.parametrize("odd", [(1, 3), (2, 2), (3, 0)])
def test_saliency_finds_the_odd_one_out(kind, odd):
    y, x = divmod(int(blind.saliency(display(kind, odd), layout="CHW").argmax()), 400)
    assert (y // 80, x // 80) == odd


def test_places_and_baselines_follow_their_formulas():
    image, mask = display("colour", (2, 2)), torch.zeros(400, 400, dtype=torch.bool)
    mask[150:250, 150:250] = True
    found, original = blind.attention(image, mask, layout="CHW"), display("colour", None)
    own, true = found.saliency[0, 0], blind.saliency(original, layout="CHW")[0, 0]
    assert torch.equal(found.places[0, 0], mask & (own > own[~mask].mean())) and not found.whole_hole
    torch.testing.assert_close(functional.asvs(image, mask, layout="CHW")[0], own[mask].square().mean())
    expected = sum(region.float().mean() * own[region].sum() / true[region].sum() for region in (mask, ~mask))
    torch.testing.assert_close(functional.dn(image, original, mask, layout="CHW")[0], expected, rtol=1e-3, atol=0)
    flat = blind.attention(torch.zeros(3, 400, 400), mask, layout="CHW")
    assert flat.whole_hole and torch.equal(flat.places[0, 0], mask)


def test_bases():
    haar, walsh, fourier = (
        torch.complex(*basis_matrix(name, 8, "cpu")).numpy() for name in ("haar", "walsh", "fourier")
    )
    np.testing.assert_allclose(fourier, scipy.linalg.dft(8, "sqrtn"), atol=1e-6)
    assert sorted(np.sign(walsh.real).tolist()) == sorted(scipy.linalg.hadamard(8).tolist())
    np.testing.assert_allclose(haar @ haar.T, np.eye(8), atol=1e-6)
    assert np.count_nonzero(haar, 1).tolist() == [8, 8, 4, 4, 2, 2, 2, 2]


@pytest.fixture(scope="module")
def examples():
    made = []
    for shot in list(SHOTS)[:4]:
        _, target, mask = (clip[0, 0] for clip in real_case(shot, 1, (96, 72), share=0.15))
        smooth = baselines.fill(target, mask, layout="CHW").float()
        made += [
            blind.Example(torch.lerp(smooth, target.float(), t).byte(), mask, 1 + 4 * t, shot, target)
            for t in (0, 0.3, 0.6, 1)
        ]
    return made


@pytest.mark.parametrize("descriptor, basis", [("words", "haar"), ("both", "fourier"), ("contrast", "walsh")])
def test_prediction_equals_scikit_learn_after_a_trip_to_disk(examples, descriptor, basis, tmp_path):
    described = [describe(example, basis) for example in examples]
    model, regressor = fit_model(described[:12], descriptor, basis, "test", 0)
    (path := tmp_path / "model.json").write_text(json.dumps(model.document()))
    features = (features_of(described, descriptor, model._arrays["words"]) - model._arrays["mean"]) / model._arrays[
        "scale"
    ]
    reach = model.document()["reach"]
    found = [float(functional.blind_score(one.image, one.mask, layout="CHW", blind_model=path)) for one in examples]
    np.testing.assert_allclose(found, regressor.predict(features.double().clamp(-reach, reach)).clip(1, 5), atol=1e-5)
    path.write_text(json.dumps(model.document() | {"vectors": model.document()["mean"]}))
    with pytest.raises(InputError, match="damaged"):
        blind.BlindModel.load(path)


def test_training_from_a_table(examples, cli, tmp_path):
    rows = ["Ratings", "", "IMAGE;Mask;MOS;Scene;original"]
    for number, one in enumerate(examples):
        for name, image in (("image", one.image), ("mask", one.mask), ("original", one.original)):
            save_frames(tmp_path, image[None], f"{name}{number}.png")
        rows.append(
            f"image{number}.png;mask{number}.png;{one.rating:.1f};{one.scene};original{number}.png".replace(
                ".0;", ",0;"
            )
        )
    (table := tmp_path / "ratings.csv").write_text("\n".join(rows), "utf-16")
    found = cli.json(
        "blind",
        "train",
        table,
        "-o",
        tmp_path / "model.json",
        "--labels",
        "simulated ratings",
        "--descriptor",
        "contrast",
    )
    assert found["correlations"]["blind"]["spearman"] > 0.6 and set(found["correlations"]) == {"blind", "asvs", "dn"}
    used = cli("blind", "score", tmp_path / "image0.png", tmp_path / "mask0.png", "--model", tmp_path / "model.json")
    assert "simulated ratings" in used.stderr and found["model"] in used.stdout
    table.write_text("\n".join([*rows, "image0.png;mask0.png;good;a;original0.png"]))
    assert "line 20" in cli.refuses("blind", "train", table, "-o", tmp_path / "model.json")


@pytest.mark.parametrize("shot", SHOTS)
def test_the_shipped_model_prefers_unseen_footage_untouched(shot):
    _, target, mask = real_case(shot, 2, (432, 240), share=0.05)
    assert 5 >= functional.blind_score(target, mask) > functional.blind_score(baselines.fill(target, mask), mask) >= 1


def test_the_shipped_model_prefers_the_truth_of_the_sample(data):
    mask = read_mask(data / "devil" / "inputs", hole="black")
    truth, result = (
        functional.blind_score(read_video(data / "devil" / name), mask, layout="TCHW") for name in ("inputs", "outputs")
    )
    assert truth > result


def test_the_command_says_that_its_labels_are_not_human(cli, tmp_path):
    preds, _, mask = save_case(tmp_path)
    result = cli("blind", "score", preds, mask, "--picture", tmp_path / "places", "--json")
    assert (
        "not from human ratings" in result.stderr
        and "0.892" in result.stderr
        and len(read_video(tmp_path / "places")) == 4
    )
    frames = json.loads(result.stdout)["frames"]["blind"]
    assert float(functional.blind_score(real_case()[0], real_case()[2])) == pytest.approx(np.mean(frames))
