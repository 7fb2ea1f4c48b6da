"""A threshold from the examples' own scores."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

# Shares of the score that an object like the examples can expect.
_USUAL, _HIGHEST = 0.62, 0.85
# The best of several poses scores higher by chance; neighbouring poses are far from independent.
_LUCK = 0.7
# In shares of the first proposal: how sharply a mark counts, and how far one mark can move it.
_SOFTNESS, _PULL = 0.04, 0.5
_LOWEST = 0.05


def proposed_threshold(
    own: np.ndarray, held_out: np.ndarray, wrong: np.ndarray, scene_deviation: float, poses: int
) -> float:
    """`own` are the right examples' scores, and `held_out` those with a template of the others.

    The first flatter the template and the second undersell it, as it lacks one example.
    """
    flattery = max(own.mean() - held_out.mean(), 0)
    expected = held_out.mean() + _OWN * flattery
    luck = _LUCK * scene_deviation * math.sqrt(2 * math.log(poses))
    # Examples that agree closely must all be found, however many poses are tried.
    ceiling = _HIGHEST * expected + held_out.std() + _OWN * flattery
    threshold = max(min(_USUAL * expected + luck, ceiling), _LOWEST)
    if len(wrong):
        threshold = _between_marks(threshold, (own + held_out) / 2, wrong)
    return math.floor(threshold * 100) / 100

_OWN = 0.3
_DOWN = 1

def _between_marks(start: float, right: np.ndarray, wrong: np.ndarray) -> float:
    """The threshold, from `start` up, that gets the fewest marks wrong without straying far."""
    tried = np.linspace(start*_DOWN, 1, 200)[:, None]
    margins = np.hstack([tried - right, wrong - tried]) / (_SOFTNESS * start)
    costs = special.expit(margins).sum(axis=1) + ((tried[:, 0] / start - 1) / _PULL) ** 2
    return float(tried[costs.argmin(), 0])
