"""Roughly where one scene lies in another, from chips that are each sought in all of it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..api import find_many
from ..box import Box
from ..index import Index
from ..progress import Progress
from ..result import Match
from ..scene import Scene
from .ground import centred_windows
from .models import Fit, beats_chance, fit_model
from .picking import pick_chips

CHIP_SIDE_PX = 32
TOLERANCE_PX = 4.0
_CHIPS = 64
_SCOUTS, _SCOUTS_AT_ONCE = 16, 2
_POSES_AT_ONCE = 4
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
    corners = pick_chips(first, Box.of(first.shape), side_px, _CHIPS, progress, threads)
    chips = [first.read(Box.of((side_px, side_px), *corner))[0] for corner in corners.tolist()]
    varied = [n for n, chip in enumerate(chips) if _middle_varies(chip)]
    varied = np.random.default_rng(0).permutation(varied).tolist()  # Scouts come from all over.
    chips, centres = [chips[n] for n in varied], corners[varied, ::-1] + side_px / 2
    search = functools.partial(_best_matches, Index(second, memory_bytes=0), threads)
    for (angle, scale), stage in _poses(search, chips, angles, scales, progress):
        fit = _agreed(search(chips, [angle], [scale], stage), centres, side_px, second)
        if fit and 1 / _SCALE_SLACK < _scale_of(fit) / scale < _SCALE_SLACK:
            return fit.matrix
    return None


def _poses(
    search: Callable[..., list[Match | None]],
    chips: list[np.ndarray],
    angles: Sequence[float],
    scales: Sequence[float],
    progress: Progress,
) -> Iterator[tuple[tuple[float, float], Progress]]:
    """Angles and scales to try all chips in: those in which a few scouts match best."""
    if len(angles) * len(scales) == 1:
        yield (angles[0], scales[0]), progress
        return
    tried: set[tuple[float, float]] = set()
    for start in range(0, min(len(chips), _SCOUTS), _SCOUTS_AT_ONCE):
        stage = progress.part(start / _SCOUTS, (start + _SCOUTS_AT_ONCE) / _SCOUTS)
        scouts = chips[start : start + _SCOUTS_AT_ONCE]
        matches: list[Match] = []
        for number, scale in enumerate(scales):
            part = stage.part(number / len(scales), (number + 1) / len(scales))
            matches += filter(None, search(scouts, angles, [scale], part))
        ranked = [(m.angle, m.scale) for m in sorted(matches, key=_surprise, reverse=True)]
        for pose in [pose for pose in dict.fromkeys(ranked) if pose not in tried][:_POSES_AT_ONCE]:
            tried.add(pose)
            yield pose, stage.part(1, 1)


def _surprise(match: Match) -> float:
    """Fisher's z, weighted by the side: a shrunken chip more easily scores well by chance."""
    return math.atanh(min(match.score, 0.999)) * math.sqrt(match.scale)


def _best_matches(
    index: Index,
    threads: int | None,
    chips: list[np.ndarray],
    angles: Sequence[float],
    scales: Sequence[float],
    progress: Progress,
) -> list[Match | None]:
    results = find_many(
        index,
        chips,
        _THRESHOLD,
        limit=1,
        angles=angles,
        scales=scales,
        threads=threads,
        progress=progress.report,
    )
    return [result.matches[0] if result.matches else None for result in results]


def _agreed(
    matches: list[Match | None], centres: np.ndarray, side_px: int, searched: Scene
) -> Fit | None:
    """The similarity that takes more matches to their chips' centres than luck would."""
    found = [(m.col + m.shape[1] / 2, m.row + m.shape[0] / 2) for m in matches if m]
    centres = centres[[match is not None for match in matches]]
    fit = fit_model("similarity", np.reshape(found, (-1, 2)), centres, TOLERANCE_PX)
    if fit is None:
        return None
    chance = math.pi * (TOLERANCE_PX * _scale_of(fit)) ** 2 / math.prod(searched.shape)
    return fit if beats_chance(fit, centres, side_px, chance) else None


def _scale_of(fit: Fit) -> float:
    return float(np.linalg.det(fit.matrix[:, :2]) ** -0.5)


def _middle_varies(chip: np.ndarray) -> bool:
    """The engine refuses a flat template, which a chip may become once it is turned."""
    return bool(centred_windows(chip[None, :, 2:-2, 2:-2], np.array([True]))[1][0])
