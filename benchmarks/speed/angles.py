"""A search at 36 angles, beside 36 OpenCV calls with the same masks on the same cores."""

from __future__ import annotations

import argparse
import math

import cv2
import numpy as np

from opta import core
from opta.core.chip import Chip
from opta.core.variants import posed

from ..timing import Race, print_head, print_row
from ..workloads import SIZES_PX, THRESHOLD, workload
from .peers import OpenCv, on_all_cores

_ANGLES = range(0, 360, 10)


def run(options: argparse.Namespace) -> bool:
    print_head("Scene", "Size", "Ours, s", "Over OpenCV", "Same best match")
    cases = [(scene, size_px) for scene in ("drone", "farm") for size_px in SIZES_PX]
    verdicts = [_case(*case, options.rounds) for case in cases]
    return all(verdicts)


def _case(scene: str, size_px: int, rounds: int) -> bool:
    image, (template,) = workload(scene, size_px, 1)
    opencv = OpenCv(image, template)
    turned = [posed(Chip(template[None], None), angle, 1) for angle in _ANGLES]

    def best_of(chip: Chip) -> tuple[float, int, int]:
        mask = None if chip.mask is None else chip.mask.astype(np.uint8)
        scores = opencv.scores(chip.pixels[0].round().clip(0, 255), mask)
        # With a mask, flat windows come out as infinity or NaN.
        _, score, _, (col, row) = cv2.minMaxLoc(scores, (np.abs(scores) <= 1).view(np.uint8))
        return score, row, col

    contenders = {
        "ours": lambda: core.find(image, template, THRESHOLD, angles=list(_ANGLES)).matches,
        "OpenCV": lambda: max(on_all_cores(best_of, turned)),
    }
    race = Race(contenders, rounds)
    score, *place = race.answers["OpenCV"]
    # OpenCV's templates are rounded to its input type, which can tip a tie between neighbours.
    agrees, ratio = score < THRESHOLD, race.ratio("OpenCV", "ours")
    for best in race.answers["ours"][:1]:
        agrees = abs(best.score - score) < 0.005 and math.dist((best.row, best.col), place) < 2
    print_row(scene, size_px, f"{race.seconds('ours'):.2f}", ratio, "yes" if agrees else "NO")
    return agrees and ratio.median >= 4
