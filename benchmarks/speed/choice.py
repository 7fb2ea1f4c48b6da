"""`auto` beside the fastest exact method, also where elimination cannot pay.

`tea` and `egs` are left out: the comparison with the paper shows them well behind `lowpass`.
"""

from __future__ import annotations

import argparse
import functools
import itertools

import numpy as np

from opta import core

from ..timing import Race, print_head, print_row
from ..workloads import SIZES_PX, WHITE_NOISE, workload

_SCENES = ("sea ice", "prairie", "Las Vegas", "craters", WHITE_NOISE)
# The threshold, the number of templates, and the limit.
_SEARCHES = ((0.8, 50, 1), (0.5, 50, 1), (0.8, 1, None), (0.5, 1, None))
_MOST_SLOWDOWN = 1.2


def run(options: argparse.Namespace) -> bool:
    print("Time of `auto` over that of the fastest other exact method, which is named.\n")
    titles = [f"{count} at {threshold}" for threshold, count, _ in _SEARCHES]
    print_head("Scene", "Size", *titles)
    slowdowns = []
    for scene, size_px in itertools.product(_SCENES, SIZES_PX):
        cells = [_case(scene, size_px, search, options.rounds) for search in _SEARCHES]
        slowdowns += [slowdown for slowdown, _ in cells]
        print_row(scene, size_px, *(f"{slowdown:.2f} `{best}`" for slowdown, best in cells))
    print(f"\nMedian {np.median(slowdowns):.2f}, worst {max(slowdowns):.2f} (target 1.2).")
    return max(slowdowns) <= _MOST_SLOWDOWN


def _case(
    scene: str, size_px: int, asked: tuple[float, int, int | None], rounds: int
) -> tuple[float, str]:
    threshold, count, limit = asked
    image, templates = workload(scene, size_px, count)
    search = functools.partial(core.find_many, image, templates, threshold, limit)
    contenders = {m: functools.partial(search, m) for m in ("auto", "fft", "lowpass")}
    race = Race(contenders, rounds * (2 if count > 1 else 7))
    best = min(("fft", "lowpass"), key=race.seconds)
    return race.ratio("auto", best).median, best
