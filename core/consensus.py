"""Keeps of a few examples what they agree on.

The mean of five examples still holds a fifth of the variance of whatever happened to lie round
each. Examples are split into layers of detail, and each layer is weighted by the share of its mean
that the examples have in common. Identical examples lose nothing.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, sparse

from .appearance import centred
from .variants import Pose, nearest, source_places

_TURNS = (-60, -45, -30, -15, 0, 15, 30, 45, 60)
# The layers' upper ends, in half waves across the template.
_DETAIL = (4, 8, 16, 32)
_LEAST_SHARE = 0.1


def agreed(units: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Normalised examples (n, bands, rows, cols), each damped where they disagree."""
    if len(units) < 2:
        return units
    rounded = centred(_smeared_round(units, mask), mask)
    return centred(_damped(rounded, first_layer=1) + _damped(units - rounded, first_layer=0), mask)


def _damped(parts: np.ndarray, first_layer: int) -> np.ndarray:
    """Shrinks the layers from `first_layer` on, as a Wiener filter would."""
    spectra = fft.dctn(parts, axes=(-2, -1), norm="ortho")
    layers = np.digitize(np.hypot(*np.indices(parts.shape[-2:])), _DETAIL)
    power = np.bincount(layers.ravel(), (spectra.mean(axis=0) ** 2).sum(axis=0).ravel())
    chance = np.bincount(layers.ravel(), spectra.var(axis=0, ddof=1).sum(axis=0).ravel())
    shares = 1 - chance / len(parts) / np.maximum(power, np.finfo(float).eps)
    shares = shares.clip(_LEAST_SHARE, 1)
    shares[:first_layer] = 1
    return fft.idctn(spectra * shares[layers], axes=(-2, -1), norm="ortho")


def _smeared_round(units: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Each pixel's mean along an arc about the centre: rims and shadows stay, and clutter goes."""
    middle = (np.array(mask.shape) - 1) / 2
    targets, sources = [], []
    for angle in _TURNS:
        places = source_places(Pose(middle[0], middle[1], angle), mask.shape)
        inside = nearest(mask, places) & mask
        targets.append(np.flatnonzero(inside))
        rows, cols = np.rint(places[:, inside]).astype(int)
        sources.append(np.ravel_multi_index((rows, cols), mask.shape, mode="clip"))
    target, source = np.concatenate(targets), np.concatenate(sources)
    mean = sparse.csr_matrix((1 / np.bincount(target)[target], (target, source)), (mask.size,) * 2)
    return (mean @ units.reshape(-1, mask.size).T).T.reshape(units.shape)
