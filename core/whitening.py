"""Takes out of a template what the scene shows everywhere: slopes, edges, plain brightness."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .appearance import normalised
from .background import Background

# Patterns that hold more than this share of the variance of the scene's windows are damped.
_RIDGE = 0.02
# Finer patterns than so many half waves across the template never hold that much.
_WAVES = 10


def whitened(templates: np.ndarray, background: Background) -> np.ndarray:
    """Each of (n, bands, rows, cols) times ridge / (covariance of the scene's windows + ridge)."""
    down, across = (_cosines(side) for side in templates.shape[-2:])
    thin_down, thin_across = (_cosines(side) for side in background.mask.shape)
    scene = thin_down @ normalised(background.windows, background.mask) @ thin_across.T
    scene = scene.reshape(len(scene), -1) / np.sqrt(len(scene))
    coarse = down @ templates @ across.T
    common = _common_part(coarse.reshape(len(coarse), -1), scene).reshape(coarse.shape)
    return templates - down.T @ common @ across


def _common_part(vectors: np.ndarray, scene: np.ndarray) -> np.ndarray:
    """Rows times covariance / (covariance + ridge), by the smaller of two equal systems."""
    if len(scene) < scene.shape[1]:
        return _ridge_solve(scene @ scene.T, scene @ vectors.T).T @ scene
    covariance = scene.T @ scene
    return _ridge_solve(covariance, covariance @ vectors.T).T


def _ridge_solve(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return linalg.cho_solve(linalg.cho_factor(matrix + _RIDGE * np.eye(len(matrix))), columns)


def _cosines(length: int) -> np.ndarray:
    """The first rows of the orthonormal cosine transform."""
    waves = np.arange(min(length, _WAVES))[:, None]
    basis = np.cos(np.pi * waves * (np.arange(length) + 0.5) / length)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)
