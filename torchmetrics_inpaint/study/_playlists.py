"""Which pairs each participant sees."""

import itertools
from collections.abc import Sequence

import numpy as np

Pair = list[str]


def playlists(
    groups: Sequence[Sequence[str]], controls: Sequence[Pair], pairs: int, count: int, generator: np.random.Generator
) -> list[list[Pair]]:
    """``groups`` holds each clip's items, with the methods in one order.

    Each pair is dealt equally often over all playlists, and within one, clips, methods and sides are kept even.
    """
    deck = np.array(
        [(clip, *pair) for clip, items in enumerate(groups) for pair in itertools.combinations(range(len(items)), 2)]
    )
    clip, first, second = deck.T
    dealt, leaning, lists = np.zeros(len(deck)), np.zeros(len(deck)), []
    for _ in range(count):
        own, clips, (shown, on_left) = np.zeros(len(deck)), np.zeros(len(groups)), np.zeros((2, len(groups[0])))
        playlist = []
        for _ in range(pairs):
            crowding = 2 * clips[clip] + shown[first] + shown[second]
            at = int((1e3 * own + dealt + crowding + generator.random(len(deck)) / 2).argmin())
            side = (
                1 if on_left[first[at]] - on_left[second[at]] + leaning[at] + generator.uniform(-0.5, 0.5) < 0 else -1
            )
            left, right = (first[at], second[at])[::side]
            playlist.append([groups[clip[at]][left], groups[clip[at]][right]])
            own[at], dealt[at], leaning[at], clips[clip[at]] = (
                own[at] + 1,
                dealt[at] + 1,
                leaning[at] + side,
                clips[clip[at]] + 1,
            )
            shown[[left, right]] += 1
            on_left[[left, right]] += 1, -1
        playlist += [control[:: generator.choice([1, -1])] for control in controls]
        lists.append([playlist[at] for at in generator.permutation(len(playlist))])
    return lists
