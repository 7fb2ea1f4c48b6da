"""All matches of one template: in a fresh scene, and in one that an earlier search prepared."""

from __future__ import annotations

import argparse

from opta import core

from ..timing import Race, geometric_mean, print_head, print_row
from ..workloads import CASES, THRESHOLD, workload
from .peers import OpenCv, all_agree

_TEMPLATES = 10
_LEAST_PIXELS = 2_000_000


def run(options: argparse.Namespace) -> bool:
    print_head("Scene", "Size", "OpenCV, ms", "Fresh scene", "Prepared scene")
    large = [case for case in CASES if workload(*case, 0)[0].size > _LEAST_PIXELS]
    fresh, prepared, agreed = zip(*(_case(*case, options.rounds) for case in large))
    print(
        f"\nGeometric means: {geometric_mean(fresh):.1f}x fresh (target 2), "
        f"{geometric_mean(prepared):.1f}x prepared (target 5). "
        f"The matches {'agree' if all(agreed) else 'DIFFER'}."
    )
    return all(agreed) and min(fresh) >= 2 and min(prepared) >= 5


def _case(scene: str, size_px: int, rounds: int) -> tuple[float, float, bool]:
    image, templates = workload(scene, size_px, _TEMPLATES)
    opencv, index = OpenCv(image, templates[0]), core.Index(image)
    contenders = {
        "OpenCV": lambda: [opencv.peaks(template, THRESHOLD) for template in templates],
        "fresh": lambda: [core.find(image, template, THRESHOLD) for template in templates],
        "prepared": lambda: [core.find(index, template, THRESHOLD) for template in templates],
    }
    contenders["prepared"]()
    race = Race(contenders, rounds)
    agreed = all(
        all_agree(image, template, result.matches, peaks, THRESHOLD)
        for ours in ("fresh", "prepared")
        for template, result, peaks in zip(templates, race.answers[ours], race.answers["OpenCV"])
    )
    fresh, prepared = (race.ratio("OpenCV", ours) for ours in ("fresh", "prepared"))
    print_row(scene, size_px, f"{race.seconds('OpenCV') / _TEMPLATES * 1e3:.0f}", fresh, prepared)
    return fresh.median, prepared.median, agreed
