"""One contract for every metric class, and the traps of torchmetrics."""

import copy
import gc
import inspect
import pickle
import sys
import tracemalloc

import pytest
import torch
from torchmetrics import MetricCollection

from torchmetrics_inpaint import MSDSSIM, MSMSE, PSNR, InpaintingMetrics, InputError, ProPainterPSNR, classes, evaluate
from torchmetrics_inpaint.catalog import METRICS
from torchmetrics_inpaint.classes import _base

from ..helpers import random_case, real_case, torchrun
from ..weights import small_networks

CLASSES = {
    getattr(classes, name)._name: getattr(classes, name) for name in classes.__all__ if name != "InpaintingMetrics"
}


def test_every_metric_has_a_class():
    assert set(CLASSES) == {name for name in METRICS if not name.startswith(("psnr_", "ssim_"))}


@pytest.mark.parametrize("name", [name for name in CLASSES if not METRICS[name].of_set])
def test_contract(name):
    clips = [real_case(shot, 3, (96, 64), "copied", 0.02) for shot in ("bunny", "carphone", "bikes-2")]
    options = {"search": "fast", **small_networks(name)}
    batches = [tuple(map(torch.cat, zip(*clips[:2], strict=True))), clips[2]]
    expected = [evaluate(*batch, name, **options).scores[name] for batch in batches]
    metric = CLASSES[name](**options)
    wanted = inspect.signature(metric.update).parameters
    named = [
        {key: clip for key, clip in zip(("preds", "target", "mask"), batch, strict=True) if key in wanted}
        for batch in batches
    ]
    metric.update(**named[0])
    metric = pickle.loads(pickle.dumps(copy.deepcopy(metric)))
    torch.testing.assert_close(metric(*named[1].values()), expected[1].mean())
    torch.testing.assert_close(metric.compute(), torch.cat(expected).mean())
    assert metric.higher_is_better == METRICS[name].higher_is_better and not metric.state_dict()
    metric.reset()
    metric(**named[1])
    torch.testing.assert_close(metric.compute(), expected[1].mean())


def test_a_set_is_one_pass_and_forward_does_not_repeat_it(monkeypatch):
    runs, original, case = [], _base.run, random_case()
    monkeypatch.setattr(_base, "run", lambda *given, **named: runs.append(1) or original(*given, **named))
    found = InpaintingMetrics()(*case)
    assert len(runs) == 1
    torch.testing.assert_close(found, {name: score.mean() for name, score in evaluate(*case).scores.items()})


def test_an_error_in_forward_keeps_the_state_and_the_syncing():
    (preds, target, mask), metric = random_case(), MSDSSIM()
    before = metric(preds, target, mask)
    with pytest.raises(InputError):
        metric(preds * torch.nan, target, mask)
    assert metric.compute() == before and metric._to_sync


def test_a_perfect_first_batch_does_not_merge_a_collection():
    preds, target, mask = random_case()
    members = {"a": MSDSSIM(), "b": MSMSE(), "c": MSDSSIM(weights=[1, 0, 0, 0, 0]), "d": MSDSSIM(composite=False)}
    collection = MetricCollection(copy.deepcopy(members))
    for result in (target, preds):
        collection.update(result, target, mask)
        for metric in members.values():
            metric.update(result, target, mask)
    assert collection.compute() == {name: metric.compute() for name, metric in members.items()}
    assert len({float(value) for value in collection.compute().values()}) == 4


def test_a_misspelt_mask_is_an_error_in_a_collection():
    preds, target, mask = random_case()
    with pytest.raises(TypeError, match="mask"):
        MetricCollection([MSDSSIM()]).update(preds, target, masks=mask)


@pytest.mark.parametrize(
    "cast",
    [lambda m: m.to(torch.bfloat16), lambda m: torch.nn.ModuleList([m]).half(), lambda m: m.set_dtype(torch.float16)],
)
def test_casting_leaves_the_accumulators(cast):
    metric, case = MSDSSIM(), random_case()
    expected = metric(*case)
    cast(metric)
    metric.update(*case)
    assert metric.compute() == expected and metric.total.dtype == torch.float64


def test_propainter_pools_frames_and_capped_frames_are_counted():
    (preds, target, mask), pooled, psnr = real_case(), ProPainterPSNR(), PSNR(region="hole")
    for batch in ((preds, target, mask), (target[:, :1], target[:, :1], mask[:, :1])):
        pooled.update(*batch)
        psnr.update(*batch)
    scores = evaluate(preds, target, mask, ["propainter_psnr", "psnr_hole"]).scores
    torch.testing.assert_close(pooled.compute(), (4 * scores["propainter_psnr"][0] + 100) / 5)
    torch.testing.assert_close(psnr.compute(), (scores["psnr_hole"][0] + 100) / 2)
    assert psnr.capped == 1


def growth_over_1000_updates(update):
    (preds, target, mask), sizes = random_case((1, 1, 1, 4, 4)), []
    update(preds, target, mask)
    tracemalloc.start()
    for number in range(1000):
        update(preds.clone().requires_grad_(), target, mask)
        if number in (99, 999):
            gc.collect()
            # CPython's cache of attribute names takes thousands of calls to fill, and would look like a leak.
            getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return sizes[1] - sizes[0]


def test_memory_stays_flat_over_1000_updates():
    metric, kept = classes.DSSIM(), []
    a_list_state = growth_over_1000_updates(lambda preds, *_: kept.append(preds.detach().mean()))
    assert growth_over_1000_updates(metric.update) < a_list_state / 2 and not metric.total.requires_grad


def test_two_processes_give_the_result_of_one():
    evaluate(*random_case())  # So that the children find the kernels compiled.
    done = torchrun("tests.classes.distributed_checks")
    assert done.stdout.count("agreed") == 2


def test_metrics_plot_and_a_set_logs_each_member_from_one_pass():
    import matplotlib

    matplotlib.use("agg")
    case, several, one = real_case(), InpaintingMetrics(["ms_dssim", "psnr"]), MSDSSIM()
    several.update(*case), one.update(*case)
    torch.testing.assert_close({name: member.compute() for name, member in several.items()}, several.compute())
    assert one.plot()[1].lines[0].get_ydata() == pytest.approx(float(one.compute()))
    assert {line.get_label() for line in several.plot()[1].lines} == {"ms_dssim", "psnr"}
