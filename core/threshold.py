"""A threshold from the examples' own scores."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

# A new object scores this share of the way from the held-out scores to the examples' own.
_OWN = 0.3
# Shares of that score: in general, and the range for examples that agree closely.
_USUAL, _CLOSE = 0.63, (0.8, 0.85)
# The best of several poses scores higher by chance, in deviations of the scene's scores.
_LUCK = 1.3
# In shares of the first proposal: how sharply a mark counts, and how far one mark can move it.
_SOFTNESS, _PULL = 0.05, 0.6
_LOWEST = 0.05


def proposed_threshold(
    own: np.ndarray, held_out: np.ndarray, wrong: np.ndarray, scene_deviation: float, poses: int
) -> float:
    """`own` are the right examples' scores, and `held_out` those with a template of the others.

    The first flatter the template and the second undersell it, as it lacks one example.
    """
    right = held_out + _OWN * np.maximum(own - held_out, 0)
    luck = _LUCK * scene_deviation * math.sqrt(2 * math.log(poses))
    # Examples that score no better than luck cannot be found at any useful threshold.
    expected = right[right >= min(luck, np.median(right))].mean()
    threshold = math.hypot(_USUAL * max(expected, 0), luck)
    # Examples that agree closely stand for objects that all score much as they do.
    doubt = held_out.std() + (right - held_out).mean()
    least, most = _CLOSE[0] * expected - 2 * doubt, _CLOSE[1] * expected + doubt
    threshold = max(min(threshold, most), least, _LOWEST)
    if len(wrong):
        threshold = _between_marks(threshold, right, wrong)
    return math.floor(min(threshold, 0.99) * 100) / 100


def _between_marks(start: float, right: np.ndarray, wrong: np.ndarray) -> float:
    """The threshold, from `start` up, that gets the fewest marks wrong without straying far."""
    tried = np.linspace(start, 1, 200)[:, None]
    margins = np.hstack([tried - right, wrong - tried]) / (_SOFTNESS * start)
    costs = special.expit(margins).sum(axis=1) + ((tried[:, 0] / start - 1) / _PULL) ** 2
    return float(tried[costs.argmin(), 0])
