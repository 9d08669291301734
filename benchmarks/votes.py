"""Simulated votes."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from torchmetrics_inpaint.study.votes import Vote


def simulated_votes(scores: Mapping[str, Mapping[str, float]], participants: int, pairs: int, seed: int) -> list[Vote]:
    """Random pairs, judged by Thurstone's model from each clip's true scores."""
    generator, clips, votes = np.random.default_rng(seed), list(scores), []
    for number, noise in enumerate(generator.normal(size=participants * pairs)):
        clip = clips[generator.integers(len(clips))]
        a, b = (list(scores[clip])[at] for at in generator.permutation(len(scores[clip]))[:2])
        votes.append(
            Vote(str(number // pairs), clip, *((a, b) if scores[clip][a] - scores[clip][b] > noise else (b, a)))
        )
    return votes


def write_votes(path: Path, votes: Sequence[Vote]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([Vote._fields[:4], *(vote[:4] for vote in votes)])
