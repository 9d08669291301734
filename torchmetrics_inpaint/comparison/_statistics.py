"""Means over clips, their intervals, and whether a lead is real."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from ..catalog import METRICS
from ..engine.family import moments
from ..functional.scoring import families_of
from ..io.source import Array
from .clip import Record, unpack

ROUNDS = 2000
_SIGN_FLIPS = 10_000


def paired_p_value(differences: Array) -> float:
    """Two-sided, by flipping the sign of each clip's difference: in every way if there are few, else at random."""
    count = len(differences)
    exact = 2**count <= _SIGN_FLIPS
    if exact:
        signs = np.array(list(itertools.product((1, -1), repeat=count)), np.int8)
    else:
        signs = np.random.default_rng(0).integers(0, 2, (_SIGN_FLIPS, count), np.int8) * 2 - 1
    sums = np.concatenate([part @ differences for part in np.array_split(signs, 1 + count // 100)])
    extreme = np.count_nonzero(np.abs(sums) >= abs(differences.sum()) * (1 - 1e-9))
    return float(extreme / len(signs) if exact else (extreme + 1) / (len(signs) + 1))


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return [float(value) for value in adjusted[np.argsort(order)]]


def _resampled_means(values: Array, weights: Array) -> Array:
    """``(ROUNDS, methods)``. Every method is resampled on the same clips."""
    generator = np.random.default_rng(0)
    draws = (generator.integers(0, len(weights), len(weights)) for _ in range(ROUNDS))
    return np.array([np.average(values[:, clips], 1, weights[clips]) for clips in draws])


def _of_set(name: str, results: dict[str, dict[str, Record]], clips: Sequence[str]) -> dict[str, Any]:
    """One value for each method. It is biased by the number of clips, so resampling them gives no honest interval."""
    usable = [clip for clip in clips if all(name in found[clip].get("features", {}) for found in results.values())]
    formula, values = families_of([name])[name].over_set, {}
    if formula and len(usable) > 1:
        for method, found in results.items():
            values[method] = float(
                formula(moments(torch.stack([unpack(found[clip]["features"][name]) for clip in usable])))
            )
    entries = {method: {"mean": values.get(method), "interval": None, "p": None} for method in results}
    leader = min(values, key=values.__getitem__, default=None)
    return {"direction": METRICS[name].direction, "clips": len(usable), "leader": leader, "methods": entries}


def summarise(name: str, results: dict[str, dict[str, Record]], clips: Sequence[str]) -> dict[str, Any]:
    """One metric over those of ``clips`` on which every method has a value."""
    if METRICS[name].of_set:
        return _of_set(name, results, clips)
    methods, info = list(results), METRICS[name]
    values = np.array([[results[method][clip]["scores"][name] for clip in clips] for method in methods], float)
    usable = np.isfinite(values).all(0)
    weights = np.array([results[methods[0]][clip]["length"] if info.pooled else 1 for clip in clips], float)[usable]
    values, count = values[:, usable], int(usable.sum())
    summary: dict[str, Any] = {"direction": info.direction, "clips": count, "leader": None}
    summary["methods"] = {method: {"mean": None, "interval": None, "p": None} for method in methods}
    if not count:
        return summary
    means = np.average(values, 1, weights)
    leader = int(means.argmax() if info.higher_is_better else means.argmin())
    summary["leader"] = methods[leader]
    for method, mean in zip(methods, means, strict=True):
        summary["methods"][method]["mean"] = float(mean)
    if count > 1:
        for method, interval in zip(
            methods, np.percentile(_resampled_means(values, weights), [2.5, 97.5], 0).T, strict=True
        ):
            summary["methods"][method]["interval"] = interval.tolist()
        # The leader was chosen by looking, so the correction is for every pair and not only for its own.
        pairs = list(itertools.combinations(range(len(methods)), 2))
        p_values = holm([paired_p_value((values[a] - values[b]) * weights) for a, b in pairs]) if pairs else []
        summary["pairs"] = [
            {"methods": [methods[a], methods[b]], "p": p} for (a, b), p in zip(pairs, p_values, strict=True)
        ]
        for (a, b), p in zip(pairs, p_values, strict=True):
            if leader in (a, b):
                summary["methods"][methods[a + b - leader]]["p"] = p
    return summary
