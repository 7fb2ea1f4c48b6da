"""Ties an image to a reference, starting from a guess at its place."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.box import Box
from ...core.motion.models import Fit, beats_chance, fit_model
from ...core.motion.picking import pick_chips
from ...core.motion.subpixel import MARGIN_PX
from ...core.motion.tracking import Flag, Tracker
from ...core.progress import Progress
from ...core.scene import Scene
from ..georef import Georef
from ..raster import Raster
from ..warp import footprint_box, on_grid
from .grids import carried, coarsened, cross, pixel_axes, remapped
from .jobs import MIN_CHIP_PX, TiePointsJob
from .pairing import comparable, view_of

_USUAL_CHIP_PX = 64
_CHIPS_ACROSS = 5
# Below this ratio of pixel sizes, averaging the finer raster would cost more than it gains.
_COARSER = 1.2
_LEAST_INLIER_SHARE = 0.25
# Chips are matched again if the model bends them by more than this from side to side.
_BEND_PX = 0.3
_AGAIN_REACH_PX = 8


@dataclass(frozen=True, eq=False)
class Ties:
    """The clear matches: `centres` in the image and `found` in the reference, as columns and rows.

    `flags` are of all chips. `matrix` takes positions by `prior` to the true ones, if a model
    holds. The fit's residuals are in pixels of the coarser raster.
    """

    prior: Georef
    centres: np.ndarray
    found: np.ndarray
    scores: np.ndarray
    flags: np.ndarray
    fit: Fit | None = None
    matrix: np.ndarray | None = None
    pixel_size: float = math.nan
    chip_px: float = 0

    @property
    def support(self) -> int:
        return 0 if self.fit is None else int(self.fit.inliers.sum())


@dataclass(frozen=True)
class Pair:
    """`image` has been relieved of its georeferencing: each method is told where it may lie."""

    image: Raster
    reference: Raster
    job: TiePointsJob

    def factors(self, guess: Georef) -> np.ndarray:
        """How many of the image's columns and rows make a pixel of the coarser raster."""
        centre, *steps = carried(cross(self.reference.shape), self.reference.georef, guess)
        sizes = np.hypot(*(steps - centre))
        return np.where(sizes > _COARSER, sizes, 1.0)

    def image_at(self, factors: np.ndarray) -> Scene:
        """The image, averaged over that many columns and rows."""
        if (factors == 1).all():
            return self.image
        cols, rows = np.maximum(self.image.shape[::-1] / factors + 1e-6, 1).astype(int).tolist()
        return on_grid(self.image, coarsened(Georef(), self.image.shape, factors), (rows, cols))

    def refined(self, ties: Ties, progress: Progress) -> Ties:
        """Matches again through the model, if that turns or resizes the chips."""
        if ties.matrix is None:
            return ties
        if np.abs(ties.matrix[:, :2] - np.eye(2)).max() * ties.chip_px < _BEND_PX:
            return ties
        guess = remapped(ties.prior, self.image.shape, ties.matrix)
        again = self.tie(ties.prior, guess, (_AGAIN_REACH_PX,) * 2, progress)
        return ties if again.matrix is None else again

    def tie(
        self, prior: Georef, guess: Georef, reach_px: tuple[int, int], progress: Progress
    ) -> Ties:
        """Seeks chips near where `guess` puts them, and fits a correction to `prior`."""
        job, factors = self.job, self.factors(guess)
        reach_px = tuple(max(reach, math.ceil(4 * job.tolerance)) for reach in reach_px)  # type: ignore[assignment]
        image, grid = self.image_at(factors), coarsened(guess, self.image.shape, factors)
        covered = footprint_box(self.reference, grid)
        region = covered.clipped(Box.of(image.shape))
        if 4 * region.area < covered.grown(max(reach_px)).clipped(Box.of(image.shape)).area:
            region = covered.grown(max(reach_px)).clipped(Box.of(image.shape))
        needed = covered.clipped(region.grown(max(reach_px) + 1 + MARGIN_PX))
        if not (region.area and needed.area):
            return no_ties(prior)
        fitting_px = min(*image.shape, *covered.shape) // _CHIPS_ACROSS
        side_px = job.chip_size or min(max(fitting_px, 2 * MIN_CHIP_PX), _USUAL_CHIP_PX)
        view = view_of(self.reference, grid, needed)
        first, second = comparable(image, view.scene)
        corners = pick_chips(first, region, side_px, job.count, progress, job.threads)
        tracker = Tracker(first, second, side_px, reach_px, job.threshold, view.origin)
        tracks = tracker.track(corners, progress, job.threads)

        centres = corners[:, ::-1] + side_px / 2
        ends = centres + (tracks["shift"] + view.origin)[:, ::-1]
        found = carried(ends, view.grid, self.reference.georef)
        expected = carried(found, self.reference.georef, prior)
        clear = (tracks["flag"] == Flag.VALID) & np.isfinite(expected).all(axis=1)
        centres, expected = centres[clear] * factors, expected[clear]
        # Models are fitted where pixels are square on the ground, and a matched pixel measures 1.
        axes = pixel_axes(prior, self.image.shape)
        plane = axes / math.sqrt(abs(np.linalg.det(axes)) * factors.prod())
        fit = fit_model(job.model, expected @ plane.T, centres @ plane.T, job.tolerance)
        area_px = math.prod(min(2 * r + 1, extent) for r, extent in zip(reach_px, needed.shape))
        matrix = None
        if fit and fit.inliers.mean() >= _LEAST_INLIER_SHARE:
            chance = math.pi * job.tolerance**2 / area_px
            if beats_chance(fit, centres / factors, side_px, chance):
                matrix = np.linalg.solve(plane, fit.matrix @ _homogeneous(plane))
        size = math.sqrt(abs(np.linalg.det(pixel_axes(grid, image.shape))))
        scores = tracks["score"][clear]
        return Ties(
            prior, centres, found[clear], scores, tracks["flag"], fit, matrix, size, side_px
        )


def no_ties(prior: Georef) -> Ties:
    return Ties(prior, np.empty((0, 2)), np.empty((0, 2)), np.empty(0), np.empty(0, np.uint8))


def _homogeneous(linear: np.ndarray) -> np.ndarray:
    matrix = np.eye(3)
    matrix[:2, :2] = linear
    return matrix
