"""Roughly where one scene lies in another, from chips that are each sought in all of it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..api import find_many
from ..box import Box
from ..index import Index
from ..progress import Progress
from ..scene import Scene
from .ground import centred_windows
from .models import beats_chance, fit_model
from .picking import pick_chips

CHIP_SIDE_PX = 32
TOLERANCE_PX = 4.0
_CHIPS = 64
_CHIPS_WITH_POSES = 32
_THRESHOLD = 0.4
_SCALE_SLACK = 1.3


def locate(
    first: Scene,
    second: Scene,
    angles: Sequence[float],
    scales: Sequence[float],
    progress: Progress,
    threads: int | None,
) -> np.ndarray | None:
    """The similarity (2, 3) from columns and rows of `second` to those of `first`; None if none."""
    if 2 * math.prod(second.shape) >= math.prod(first.shape) * min(scales) ** 2:
        return _similarity(first, second, angles, scales, progress, threads)
    # Few chips of the larger scene would lie in the smaller.
    back = [-angle for angle in angles], [1 / scale for scale in scales]
    matrix = _similarity(second, first, *back, progress, threads)
    return None if matrix is None else np.linalg.inv(np.vstack([matrix, [0, 0, 1]]))[:2]


def _similarity(
    first: Scene,
    second: Scene,
    angles: Sequence[float],
    scales: Sequence[float],
    progress: Progress,
    threads: int | None,
) -> np.ndarray | None:
    # The smallest variant keeps enough pixels to be told apart.
    side_px = min(max(CHIP_SIDE_PX, round(0.6 * CHIP_SIDE_PX / min(scales))), min(first.shape) // 3)
    widest = side_px * (math.sqrt(2) if any(angles) else 1)
    scales = [s for s in scales if side_px * s >= 8 and widest * s + 2 <= min(second.shape)]
    if side_px < 8 or not scales:
        return None
    count = _CHIPS if len(angles) * len(scales) == 1 else _CHIPS_WITH_POSES
    corners = pick_chips(first, Box.of(first.shape), side_px, count, progress, threads)
    chips = [first.read(Box.of((side_px, side_px), *corner))[0] for corner in corners.tolist()]
    varied = [n for n, chip in enumerate(chips) if _middle_varies(chip)]
    results = find_many(
        Index(second, memory_bytes=0),
        [chips[number] for number in varied],
        _THRESHOLD,
        limit=1,
        angles=angles,
        scales=scales,
        threads=threads,
        progress=progress.report,
    )
    pairs = [
        (m.col + m.shape[1] / 2, m.row + m.shape[0] / 2, *(corners[number, ::-1] + side_px / 2))
        for number, result in zip(varied, results)
        for m in result.matches
    ]
    found, centres = np.array(pairs).reshape(-1, 2, 2).swapaxes(0, 1)
    fit = fit_model("similarity", found, centres, TOLERANCE_PX)
    if fit is None:
        return None
    scale = np.linalg.det(fit.matrix[:, :2]) ** -0.5
    chance = math.pi * (TOLERANCE_PX * scale) ** 2 / math.prod(second.shape)
    is_plausible = min(scales) / _SCALE_SLACK < scale < max(scales) * _SCALE_SLACK
    return fit.matrix if is_plausible and beats_chance(fit, centres, side_px, chance) else None


def _middle_varies(chip: np.ndarray) -> bool:
    """The engine refuses a flat template, which a chip may become once it is turned."""
    return bool(centred_windows(chip[None, :, 2:-2, 2:-2], np.array([True]))[1][0])
