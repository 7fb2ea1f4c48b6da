"""Transitive bounds (Mahmood, Mian and Owens).

ZNCC is the cosine of the angle between two centred windows, and angles obey the triangle
inequality. So the correlations of a template t with a pivot c, and of c with a window o, bound
that of t with o.
"""

from __future__ import annotations

import math
from typing import Union

import numpy as np

Rho = Union[float, np.ndarray]


def transitive_bounds(rho_tc: Rho, rho_co: Rho) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that rho_to can be."""
    gap = np.sqrt(np.maximum((1 - np.square(rho_tc)) * (1 - np.square(rho_co)), 0))
    return rho_tc * rho_co - gap, rho_tc * rho_co + gap


def highest_score(rho_tc_at_most: np.ndarray, rho_co_at_least: np.ndarray) -> np.ndarray:
    """The upper bound, where rounding leaves each correlation known on one side only."""
    upper = transitive_bounds(rho_tc_at_most, rho_co_at_least)[1]
    return np.where(rho_tc_at_most >= rho_co_at_least, 1.0, upper + 1e-7)


def least_autocorrelation(threshold: float) -> float:
    """The rho_co above which a window is expected to be eliminated, taking rho_tc to be 0."""
    return math.sqrt(1 - max(threshold, 0) ** 2)


def blur_limit(threshold: float, rho_max: float) -> float:
    """The paper's lambda: the least correlation of a blurred window with its original at which a
    score of `rho_max` is sure to stay above the threshold. It is 1 where there is no room."""
    return 1.0 if rho_max <= threshold else float(transitive_bounds(threshold, rho_max)[1])
