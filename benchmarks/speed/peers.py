"""The same searches with OpenCV and scikit-image, and whether their answers agree with ours."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Callable

import cv2
import numpy as np
from skimage.feature import match_template

from opta.core import Match
from opta.core.threads import core_count

from ..timing import Race

Place = tuple[int, int]
# A peer's float32 scores may be this far off, so closer ones may come in either order.
_PEER_ERROR = 1e-3


class OpenCv:
    """matchTemplate on whichever input type is faster here. Converting the scene is not timed."""

    def __init__(self, image: np.ndarray, template: np.ndarray) -> None:
        images = {np.dtype(np.float32).name: image.astype(np.float32)}
        if image.dtype == np.uint8:
            images[image.dtype.name] = image
        race = Race({name: _trial(pixels, template) for name, pixels in images.items()}, 3)
        self._image = images[min(images, key=race.seconds)]

    def best_places(self, templates: Sequence[np.ndarray]) -> list[Place]:
        return on_all_cores(lambda one: cv2.minMaxLoc(self.scores(one))[3][::-1], templates)

    def peaks(self, template: np.ndarray, threshold: float) -> list[Place]:
        """Local maxima that reach the threshold; it is spared the removal of overlaps."""
        scores = self.scores(template)
        rows, cols = np.divmod(np.flatnonzero(scores >= threshold), scores.shape[1])
        for down, right in np.ndindex(3, 3):
            beside = scores[
                (rows + down - 1).clip(0, len(scores) - 1),
                (cols + right - 1).clip(0, scores.shape[1] - 1),
            ]
            is_peak = scores[rows, cols] >= beside
            rows, cols = rows[is_peak], cols[is_peak]
        return list(zip(rows.tolist(), cols.tolist()))

    def scores(self, template: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
        pixels = template.astype(self._image.dtype)
        return cv2.matchTemplate(self._image, pixels, cv2.TM_CCOEFF_NORMED, mask=mask)


def skimage_best_places(image: np.ndarray, templates: Sequence[np.ndarray]) -> list[Place]:
    def best(template: np.ndarray) -> Place:
        scores = match_template(image, template)
        return divmod(int(scores.argmax()), scores.shape[1])

    return on_all_cores(best, templates)


def on_all_cores(run: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    with ThreadPoolExecutor(core_count()) as pool:
        return list(pool.map(run, items))


def true_score(image: np.ndarray, template: np.ndarray, place: Place) -> float:
    window = image[place[0] :, place[1] :][: len(template), : template.shape[1]]
    if window.min() == window.max():
        return -np.inf
    return float(np.corrcoef(window.ravel(), template.ravel())[0, 1])


def judge_best(
    image: np.ndarray, template: np.ndarray, ours: Sequence[Match], theirs: Place, threshold: float
) -> str:
    """ "agree", or who is wrong by the float64 scores of both places: "peer" or "ours"."""
    our_score = true_score(image, template, (ours[0].row, ours[0].col)) if ours else threshold
    their_score = max(true_score(image, template, theirs), threshold)
    if their_score > our_score + 1e-9 or (ours and abs(ours[0].score - our_score) > 1e-9):
        return "ours"
    return "agree" if their_score > our_score - _PEER_ERROR else "peer"


def all_agree(
    image: np.ndarray,
    template: np.ndarray,
    ours: Sequence[Match],
    theirs: Sequence[Place],
    threshold: float,
) -> bool:
    """Our scores are true, and each of the peer's peaks is ours or overlaps a better one."""
    found = np.array([(m.row, m.col, m.score) for m in ours]).reshape(-1, 3)
    if any(abs(true_score(image, template, (m.row, m.col)) - m.score) > 1e-9 for m in ours):
        return False
    for place in theirs[:: len(theirs) // 300 + 1]:
        score = true_score(image, template, place) - _PEER_ERROR
        overlaps = (np.abs(found[:, :2] - place) < template.shape).all(axis=1)
        if score >= threshold and not (found[overlaps, 2] >= score).any():
            return False
    return True


def _trial(image: np.ndarray, template: np.ndarray) -> Callable[[], Any]:
    return lambda: cv2.matchTemplate(image, template.astype(image.dtype), cv2.TM_CCOEFF_NORMED)
