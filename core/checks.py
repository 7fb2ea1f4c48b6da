"""What ZNCC is blind to: whether a window has the examples' contrast and colour."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .appearance import band_means, bell, contrast
from .background import Background
from .scene import grey_of

# Contrast as a multiple of the examples'. Faint look-alikes are far commoner than strong ones.
_FAINTEST, _STRONGEST = 1 / 1.5, 3.0
_SLACK = 1.05
# Of the examples beyond so many, the faintest third may fail: they would let in too much.
_ALL_PASS = 5
# Widths, as shares of the window, of the middle in which contrast and colour are measured.
_CONTRAST_WIDTH, _COLOUR_WIDTH = 0.3, 0.1
# A few examples say little of their spread, so two imagined ones vary half as much as the scene.
_IMAGINED, _IMAGINED_DEVIATION = 2, 0.5
_DEVIATIONS = 2.5
_RIDGE = 0.03

_Gate = tuple[np.ndarray, float]


@dataclass(frozen=True, eq=False)
class Check:
    """Passes windows whose `_traits`, along each of `directions`, reach the matching limit."""

    directions: np.ndarray
    limits: np.ndarray

    def __call__(self, windows: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
        """Which of `windows` (n, bands, rows, cols), in any pose, could be the object."""
        if windows.shape[1] != self.directions.shape[1] - 1:
            windows = grey_of(windows.swapaxes(0, 1)).swapaxes(0, 1)
        if mask is None:
            traits = _traits(windows, np.ones(windows.shape[-2:], bool))
        else:
            traits = _traits(np.where(mask, windows, 0), mask)
        return (traits @ self.directions.T >= self.limits).all(axis=1)


def learn_check(
    right: np.ndarray, wrong: np.ndarray, mask: np.ndarray, background: Background | None
) -> Check:
    """Limits round the `right` windows, on the sides that face the scene and the `wrong` ones."""
    traits = _traits(right, mask)
    gates = _contrast_gates(traits)
    if background is not None:
        scene = _traits(background.windows, background.mask)
        # In one band, colour is only brightness, which changes with the light.
        if right.shape[1] > 1:
            direction, limit = _gate(traits[:, 1:], scene[:, 1:], scene[:, 1:])
            gates.append((np.append(0, direction), limit))
        if len(wrong):
            gates.append(_gate(traits, _traits(wrong, mask), scene))
    directions, limits = zip(*gates)
    return Check(np.array(directions), np.array(limits))


def _traits(windows: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Per window, the logarithm of its contrast and then its colour."""
    strength = np.maximum(contrast(windows, bell(mask, _CONTRAST_WIDTH)), np.finfo(float).tiny)
    return np.column_stack([np.log(strength), band_means(windows, bell(mask, _COLOUR_WIDTH))])


def _contrast_gates(traits: np.ndarray) -> list[_Gate]:
    strengths = np.sort(traits[:, 0])[max(len(traits) - _ALL_PASS, 0) // 3 :]
    low = min(np.median(strengths) + math.log(_FAINTEST), strengths[0] - math.log(_SLACK))
    high = max(np.median(strengths) + math.log(_STRONGEST), strengths[-1] + math.log(_SLACK))
    direction = np.eye(traits.shape[1])[0]
    return [(direction, low), (-direction, -high)]


def _gate(right: np.ndarray, others: np.ndarray, scene: np.ndarray) -> _Gate:
    """Fisher's direction from `others` to `right`, and how far back along it an object may lie."""
    spread = scene.std(axis=0)
    spread[spread <= 1e-9 * np.abs(scene).max(axis=0)] = np.inf
    standard = (scene - scene.mean(axis=0)) / spread
    covariance = standard.T @ standard / len(scene) + _RIDGE * np.eye(len(spread))
    gap = (right.mean(axis=0) - others.mean(axis=0)) / spread
    weights = np.linalg.solve(covariance, gap)
    direction = weights / spread / (math.sqrt(weights @ gap) or 1)
    along = right @ direction
    scatter = along.var() * len(along) + _IMAGINED * _IMAGINED_DEVIATION**2
    deviation = math.sqrt(scatter / (len(along) - 1 + _IMAGINED))
    return direction, min(along.mean() - _DEVIATIONS * deviation, along.min() - deviation / 4)
