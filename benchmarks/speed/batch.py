"""The best match of each of many templates, with all our preparation counted."""

from __future__ import annotations

import argparse
import collections

from opta import core

from ..timing import Race, Ratio, geometric_mean, print_head, print_row
from ..workloads import CASES, THRESHOLD, workload
from .peers import OpenCv, judge_best, skimage_best_places
from .plot import plot_ratios

# scikit-image shares nothing between templates, so a few give its time for all.
_SKIMAGE_TEMPLATES = 4


def run(options: argparse.Namespace) -> bool:
    print_head(
        "Scene", "Size", "Ours, s", "Over OpenCV", "Over scikit-image", "Eliminated", "Two threads"
    )
    ratios, gains, verdicts = {}, [], collections.Counter[str]()
    for scene, size_px in CASES:
        ratios[scene, size_px], gain = _case(scene, size_px, options, verdicts)
        gains.append(gain)
    medians = [ratio.median for ratio in ratios.values()]
    print(
        f"\nOver OpenCV: {geometric_mean(medians):.1f}x as the geometric mean (target 8), "
        f"{min(medians):.1f}x at the least (target 3). "
        f"Two threads over one: {geometric_mean(gains):.2f}x (target 1.6).\n"
        f"Best matches: {verdicts['agree']} agree; by float64 the peer is wrong in "
        f"{verdicts['peer']} and we are in {verdicts['ours']}."
    )
    if options.plot:
        plot_ratios(ratios, options.plot)
    is_fast = geometric_mean(medians) >= 8 and min(medians) >= 3 and geometric_mean(gains) >= 1.6
    return is_fast and not verdicts["ours"]


def _case(
    scene: str, size_px: int, options: argparse.Namespace, verdicts: collections.Counter[str]
) -> tuple[Ratio, float]:
    image, templates = workload(scene, size_px, options.templates)
    opencv, few = OpenCv(image, templates[0]), templates[:_SKIMAGE_TEMPLATES]
    contenders = {
        "ours": lambda: core.find_many(image, templates, THRESHOLD, 1),
        "OpenCV": lambda: opencv.best_places(templates),
        "scikit-image": lambda: skimage_best_places(image, few),
        "one thread": lambda: core.find_many(image, templates, THRESHOLD, 1, threads=1),
        "two threads": lambda: core.find_many(image, templates, THRESHOLD, 1, threads=2),
    }
    race = Race(contenders, options.rounds)
    results = race.answers["ours"]
    for peer in ("OpenCV", "scikit-image"):
        for template, result, place in zip(templates, results, race.answers[peer]):
            verdicts[judge_best(image, template, result.matches, place, THRESHOLD)] += 1
    ratio, gain = race.ratio("OpenCV", "ours"), race.ratio("one thread", "two threads").median
    print_row(
        scene,
        size_px,
        f"{race.seconds('ours'):.2f}",
        ratio,
        f"{race.ratio('scikit-image', 'ours').median * len(templates) / len(few):.0f}x",
        f"{sum(result.eliminated for result in results) / len(results):.1%}",
        f"{gain:.1f}x",
    )
    return ratio, gain
