"""Measures of stacks of windows, (n, bands, rows, cols), that the steps of learning share."""

from __future__ import annotations

import math

import numpy as np


def centred(windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each band less its weighted mean, times `weights`: a mask, or any (rows, cols) weights."""
    deviations = windows - band_means(windows, weights)[..., None, None]
    deviations *= weights
    return deviations


def band_means(windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,ij->...", windows, weights / weights.sum())


def contrast(windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted standard deviation of each window about its bands' means."""
    return _lengths(centred(windows, weights)) / math.sqrt((weights**2).sum() * windows.shape[-3])


def varied(windows: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Which windows vary by more than the rounding of resampling could explain."""
    return contrast(windows, mask) > 1e-12 * np.abs(windows * mask).max(axis=(-3, -2, -1))


def normalised(windows: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Centred windows of length 1, so that the `products` of two are their ZNCC."""
    windows = centred(windows, mask)
    lengths = _lengths(windows)
    return windows / np.where(lengths > 0, lengths, 1)[..., None, None, None]


def products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...bij,...bij->...", first, second)


def bell(mask: np.ndarray, width: float) -> np.ndarray:
    """Gaussian weights on the mask, of `width` times its size; they turn and stretch with it."""
    places = np.argwhere(mask)
    offsets = np.moveaxis(np.indices(mask.shape), 0, -1) - places.mean(axis=0)
    # A bar of length 1 has variance 1/12, and so has a pixel itself.
    size = 12 * np.cov(places.T, bias=True) + np.eye(2)
    distances = ((offsets @ np.linalg.inv(size)) * offsets).sum(axis=-1)
    return np.exp(-distances / (2 * width**2)) * mask


def _lengths(windows: np.ndarray) -> np.ndarray:
    return np.sqrt(products(windows, windows))
