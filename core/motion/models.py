"""Shift, similarity and affine models, fitted to pairs of points of which many may be wrong."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

# The points that determine each model, which has twice as many parameters.
SAMPLE_SIZES = {"shift": 1, "similarity": 2, "affine": 3}

_TRIALS = 3000
_TRIAL_VALUES = 500_000
_MOST_JUDGES = 1000
_REFITS = 10
# How many sets of unrelated matches may be expected to agree as well as an accepted one.
_FALSE_ALARMS = 1e-4
_SPARE_POINTS = 3
# Neighbouring points err alike, so a richer model always fits a little better. It must lower the
# logarithm of the cost by this much.
_WORTHWHILE = 0.35
_EXACT_PX = 0.02


class Fit(NamedTuple):
    """`matrix` (2, 3) takes (x, y, 1) of the sources to the targets, missing by `residuals`."""

    kind: str
    matrix: np.ndarray
    residuals: np.ndarray
    inliers: np.ndarray

    @property
    def rms(self) -> float:
        return math.sqrt(np.mean(self.residuals[self.inliers] ** 2))


def fit_model(kind: str, sources: np.ndarray, targets: np.ndarray, tolerance: float) -> Fit | None:
    """The model that most (n, 2) points fit to within `tolerance`, by seeded random sampling.

    "auto" is the simplest kind that is about as good as any. None if the points do not fix one.
    """
    if kind == "auto":
        fits = [fit_model(name, sources, targets, tolerance) for name in SAMPLE_SIZES]
        found = [fit for fit in fits if fit is not None]
        judges = np.any([fit.inliers for fit in found], axis=0)
        return min(found, key=lambda fit: _penalised_cost(fit, judges, tolerance), default=None)
    if len(sources) < SAMPLE_SIZES[kind]:
        return None
    matrix, inliers = _best_trial(kind, sources, targets, tolerance), None
    for _ in range(_REFITS):
        residuals = _residuals(matrix, sources, targets)
        former, inliers = inliers, residuals <= tolerance
        if inliers.sum() < SAMPLE_SIZES[kind]:
            return None
        fit = Fit(kind, matrix, residuals, inliers)
        if former is not None and np.array_equal(former, inliers):
            break
        matrix = _solved(kind, sources[inliers], targets[inliers])
    # Points along one line say nothing of the scale across it.
    if (
        kind == "affine"
        and np.linalg.eigvalsh(np.cov(sources[fit.inliers].T))[0] < 25 * tolerance**2
    ):
        return None
    return fit if abs(np.linalg.det(fit.matrix[:, :2])) > 1e-9 else None


def beats_chance(fit: Fit, centres: np.ndarray, side: float, chance: float) -> bool:
    """Whether too many points agree for luck, each wrong one agreeing with that `chance`.

    Chips of `side` at those `centres` count only as far as they do not overlap.
    """
    size, agreeing = SAMPLE_SIZES[fit.kind], _apart(centres[fit.inliers], side)
    total = agreeing + _apart(centres[~fit.inliers], side)
    if agreeing < size + _SPARE_POINTS:
        return False
    tail = special.bdtrc(agreeing - size - 1, total - size, min(chance, 1.0))
    return bool(special.comb(total, size) * tail < _FALSE_ALARMS)


def applied(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 2) points through one (2, 3) matrix, or through each of many."""
    return points @ matrix[..., :2].swapaxes(-1, -2) + matrix[..., None, :, 2]


def _residuals(matrix: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    misses = applied(matrix, sources) - targets
    return np.hypot(misses[..., 0], misses[..., 1])


def _best_trial(
    kind: str, sources: np.ndarray, targets: np.ndarray, tolerance: float
) -> np.ndarray:
    random = np.random.default_rng(0)
    samples = random.integers(len(sources), size=(_TRIALS, SAMPLE_SIZES[kind]))
    matrices = _solved(kind, *(points[np.unique(samples, axis=0)] for points in (sources, targets)))
    judges = random.permutation(len(sources))[:_MOST_JUDGES]
    parts = np.array_split(matrices, 1 + len(matrices) * len(judges) // _TRIAL_VALUES)
    costs = [
        np.square(_residuals(part, sources[judges], targets[judges]).clip(0, tolerance)).sum(axis=1)
        for part in parts
    ]
    return matrices[np.concatenate(costs).argmin()]


def _solved(kind: str, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The least-squares matrix of each set of points (..., n, 2)."""
    source_mean, target_mean = sources.mean(axis=-2), targets.mean(axis=-2)
    a, b = sources - source_mean[..., None, :], targets - target_mean[..., None, :]
    if kind == "affine":
        linear = (np.linalg.pinv(a) @ b).swapaxes(-1, -2)
    elif kind == "similarity":
        a, b = a @ [1, 1j], b @ [1, 1j]
        turn = (a.conj() * b).sum(axis=-1) / np.maximum((np.abs(a) ** 2).sum(axis=-1), 1e-12)
        linear = np.multiply.outer(turn, [[1, 1j], [-1j, 1]]).real
    else:
        linear = np.broadcast_to(np.eye(2), (*source_mean.shape, 2))
    return np.concatenate([linear, target_mean[..., None] - linear @ source_mean[..., None]], -1)


def _penalised_cost(fit: Fit, judges: np.ndarray, tolerance: float) -> float:
    """Schwarz's criterion on capped residuals, with a floor under each added parameter's price."""
    values = 2 * judges.sum()
    cost = np.mean(fit.residuals[judges].clip(0, tolerance) ** 2) + _EXACT_PX**2
    return math.log(cost) + SAMPLE_SIZES[fit.kind] * max(2 * math.log(values) / values, _WORTHWHILE)


def _apart(centres: np.ndarray, side: float) -> int:
    """How many of the chips are left once each that covers much of an earlier one is dropped."""
    count = 0
    while len(centres):
        centres = centres[np.abs(centres - centres[0]).max(axis=1) >= 0.75 * side]
        count += 1
    return count
