"""The pose in which one example looks most like a reference, found on a coarse grid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from .appearance import bell, normalised, products
from .variants import Pose, source_places

_POINTS = 24  # Along the template's longer side.
_REACH = 0.25  # How far a box may be off the object, as a share of its size.
_FOCUS = 0.4
_SLOPES = 0.35  # Shading broader than this share of the template is ignored.
_HALVINGS = 4
_MOVES = 3


class Grid:
    """The points of a template at which examples are compared."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.step_px = max(max(shape) / _POINTS, 1.0)
        self.shape = (
            max(round(shape[0] / self.step_px), 1),
            max(round(shape[1] / self.step_px), 1),
        )
        self.reach = math.ceil(_REACH * math.sqrt(self.shape[0] * self.shape[1]))
        # The middle counts most: the rim of a box is other ground in each example.
        self.weights = bell(np.ones(self.shape, bool), _FOCUS)


class View:
    """One example's surroundings, blurred to the grid's step."""

    def __init__(self, pixels: np.ndarray, grid: Grid, scale: float) -> None:
        sigma = 0.5 * grid.step_px / scale
        pixels = ndimage.gaussian_filter(pixels, (0, sigma, sigma), mode="nearest", truncate=3)
        # Any two slopes can be made to agree, so they are taken out.
        side = 2 * math.ceil(_SLOPES * max(grid.shape) * sigma) + 1
        self._pixels = pixels - ndimage.uniform_filter(pixels, (1, side, side), mode="nearest")
        self._grid = grid

    def unit(self, pose: Pose) -> np.ndarray:
        """The normalised window in that pose."""
        return self._units([pose])[0]

    def best_of(self, poses: Sequence[Pose], reference: np.ndarray) -> Pose:
        """The best of `poses`, each tried at every shift within reach."""
        grid = self._grid
        wide = self._windows(
            poses, (grid.shape[0] + 2 * grid.reach, grid.shape[1] + 2 * grid.reach)
        )
        scores = _shifted_scores(wide, reference, grid.weights)
        index, down, right = np.unravel_index(scores.argmax(), scores.shape)
        shift = (np.array([down, right]) - grid.reach) * grid.step_px
        return poses[int(index)].moved(*shift)

    def refined(self, pose: Pose, reference: np.ndarray, turn: bool, resize: bool) -> Pose:
        """Climbs to the nearest peak in ever smaller steps."""
        for halving in range(1, _HALVINGS + 1):
            for _ in range(_MOVES):
                poses = self._neighbours(pose, 0.5**halving, turn, resize)
                best = int(products(self._units(poses), reference).argmax())
                if best == 0:
                    break
                pose = poses[best]
        return pose

    def _neighbours(self, pose: Pose, share: float, turn: bool, resize: bool) -> list[Pose]:
        """`pose`, and those that move a typical point by that share of the grid's step."""
        poses = [pose]
        for step in (-share, share):
            step_px, ratio = step * self._grid.step_px, 3 * step / max(self._grid.shape)
            poses += [pose.moved(step_px, 0), pose.moved(0, step_px)]
            if turn:
                poses.append(pose._replace(angle=pose.angle + math.degrees(ratio)))
            if resize:
                poses.append(pose._replace(scale=pose.scale * math.exp(ratio)))
        return poses

    def _units(self, poses: Sequence[Pose]) -> np.ndarray:
        return normalised(self._windows(poses, self._grid.shape), self._grid.weights)

    def _windows(self, poses: Sequence[Pose], shape: tuple[int, int]) -> np.ndarray:
        coarse = [pose._replace(scale=pose.scale / self._grid.step_px) for pose in poses]
        places = np.stack([source_places(pose, shape) for pose in coarse], axis=1)
        bands = [ndimage.map_coordinates(b, places, order=1, mode="nearest") for b in self._pixels]
        return np.stack(bands, axis=1)


def _shifted_scores(wide: np.ndarray, reference: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`products(normalised(window, weights), reference)` of every window of each of `wide`."""
    shape = [fft.next_fast_len(side, real=True) for side in wide.shape[-2:]]
    rows, cols = np.array(wide.shape[-2:]) - weights.shape + 1

    def sums(spectra: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectra * fft.rfft2(kernel, shape).conj(), shape)[..., :rows, :cols]

    spectra = fft.rfft2(wide, shape)
    means = sums(spectra, weights / weights.sum())
    energy = sums(fft.rfft2((wide**2).sum(axis=1), shape), weights**2)
    energy += (means * (means * (weights**2).sum() - 2 * sums(spectra, weights**2))).sum(axis=1)
    kernel = reference * weights
    cross = sums(spectra, kernel) - means * kernel.sum(axis=(1, 2), keepdims=True)
    return cross.sum(axis=1) / np.sqrt(np.maximum(energy, 1e-9 * energy.max() + 1e-300))
