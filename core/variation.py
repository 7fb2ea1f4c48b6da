"""How much values vary, from their sums, with bounds on the rounding."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# The spread of a window with no score: nothing reaches it and, unlike infinity, it makes no NaN.
NO_SPREAD = 1e30


class Spread(NamedTuple):
    """Bounds on the length of centred windows: the paper's sigma."""

    low: np.ndarray
    high: np.ndarray


def variation_of(energy: np.ndarray, sums: np.ndarray, count: float | np.ndarray) -> np.ndarray:
    """The centred energy of windows, from their energy and their sums in each band."""
    squares = sums[0] * sums[0]
    for band in sums[1:]:
        squares += band * band
    squares *= -1 / count
    squares += energy
    return squares


def energy_of(samples: np.ndarray) -> np.ndarray:
    """Each pixel's square, summed over the bands."""
    return (
        np.square(samples[0])
        if len(samples) == 1
        else np.einsum("b...,b...->...", samples, samples)
    )


def variation_error(energy: np.ndarray, depth: int, count: int) -> np.ndarray:
    """Bounds the rounding in `variation_of`, where no sum took more than `depth` additions."""
    limits = np.finfo(energy.dtype)
    error = energy * ((3 * depth + 8) * float(limits.eps) / 2)
    error += count * float(limits.tiny)  # Squares that underflowed.
    return error


def spread_of(variation: np.ndarray, error: np.ndarray) -> Spread:
    low, high = variation - error, variation + error
    np.maximum(low, 0, out=low)
    return Spread(np.sqrt(low, out=low), np.sqrt(np.abs(high, out=high), out=high))
