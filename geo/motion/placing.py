"""Where to look for an image in a reference: near its own position first, then anywhere."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.box import Box
from ...core.errors import OptaError
from ...core.motion.locating import CHIP_SIDE_PX, TOLERANCE_PX, locate
from ...core.progress import Progress
from ...core.ranges import angles_for, scales_for
from ..crs import same_crs, transform_points
from ..georef import Georef
from ..warp import footprint_box
from .grids import affine_grid, carried, coarsened, cross, on_map, pixel_axes, remapped
from .jobs import DEFAULT_REACH_PX, MIN_CHIP_PX
from .pairing import comparable, view_of
from .registering import Pair, Ties, no_ties

# Beyond this, the engine finds the place sooner than a search area for every chip does.
_NEAR_PX = 150
# A search of the whole reference starts with the smaller raster about this many pixels across.
_COARSE_SIDE_PX = 200
_COARSE_SIDE_WITH_POSES_PX = 120
_FINER = 3
_ALIKE = 0.03
_PROMISING = 3


def find_ties(pair: Pair, claimed: Georef, progress: Progress) -> Ties:
    """The first ties to which a model holds or, failing that, those that came closest."""
    job, best = pair.job, no_ties(claimed)
    for ties in _attempts(pair, claimed, progress.part(0, 0.85)):
        if ties.matrix is not None:
            return pair.refined(ties, progress.part(0.85, 1))
        best = max(best, ties, key=lambda tried: (tried.support, len(tried.flags)))
    if job.distance is not None and not len(best.flags) and not _within(pair, claimed).area:
        raise OptaError(
            f"{pair.image.name} and {pair.reference.name} do not overlap, nor come within the "
            "search distance. Leave the distance out to search anywhere."
        )
    return best


def has_position(claimed: Georef, pair: Pair) -> bool:
    """Whether the image's georeferencing says anything of its place in the reference."""
    if not (claimed.is_georeferenced and pair.reference.georef.is_georeferenced):
        return False
    try:
        return bool(
            np.isfinite(carried(cross(pair.image.shape), claimed, pair.reference.georef)).all()
        )
    except OptaError:  # Such as between two planets.
        return False


def _attempts(pair: Pair, claimed: Georef, progress: Progress) -> Iterator[Ties]:
    job, shape = pair.job, (CHIP_SIDE_PX, CHIP_SIDE_PX)
    angles, scales = angles_for(job.angles, shape), scales_for(job.scales, shape)
    is_placed = has_position(claimed, pair)
    if job.distance is not None and not is_placed:
        raise OptaError(
            f"A search distance needs both {pair.image.name} and {pair.reference.name} to have a "
            "position on one map. Leave it out to search anywhere."
        )
    if is_placed and not job.anywhere:
        reach_px = _reach_px(pair, claimed)
        if max(reach_px) <= _NEAR_PX:
            ties = pair.tie(claimed, claimed, reach_px, progress.part(0, 0.3))
            yield ties
            # Where much has changed, the ground that has not may hold too few chips of that size.
            half_px = int(ties.chip_px) // 2
            if job.chip_size is None and ties.support >= _PROMISING and half_px >= 2 * MIN_CHIP_PX:
                smaller = replace(pair, job=replace(job, chip_size=half_px))
                yield smaller.tie(claimed, claimed, reach_px, progress.part(0.3, 0.4))
            if job.distance is not None and (angles, scales) == ((0,), (1,)):
                return
    priors = [claimed] if job.distance is not None else _priors(pair, claimed, is_placed)
    for number, prior in enumerate(priors):
        stage = progress.part(0.4, 1).part(number / len(priors), (number + 1) / len(priors))
        yield from _located(pair, prior, angles, scales, stage)


def _reach_px(pair: Pair, claimed: Georef) -> tuple[int, int]:
    """The search distance in rows and columns of the coarser raster."""
    if pair.job.distance is None:
        return DEFAULT_REACH_PX, DEFAULT_REACH_PX
    per_unit = np.linalg.inv(pixel_axes(claimed, pair.image.shape))
    reach = pair.job.distance * np.hypot(*per_unit.T) / pair.factors(claimed)
    return math.ceil(min(reach[1], 1e9)), math.ceil(min(reach[0], 1e9))


def _within(pair: Pair, claimed: Georef) -> Box:
    """The part of the reference within the search distance, in the image's pixels."""
    reach_px = math.ceil(max(_reach_px(pair, claimed)) * pair.factors(claimed).max())
    return footprint_box(pair.reference, claimed).clipped(Box.of(pair.image.shape).grown(reach_px))


def _priors(pair: Pair, claimed: Georef, is_placed: bool) -> list[Georef]:
    """Pixel sizes and directions to try: the image's own, the reference's, and north up."""
    reference, shape = pair.reference.georef, pair.reference.shape
    centre, *steps = on_map(cross(shape), reference)
    own_axes, ground_axes = np.transpose(steps - centre), pixel_axes(reference, shape)
    upright = own_axes @ np.linalg.solve(ground_axes, np.diag([1, -1]))
    candidates = [own_axes, *(upright * size for size in np.hypot(*ground_axes))]
    if is_placed:
        x, y = on_map(cross(pair.image.shape), claimed).T
        corners = np.column_stack(transform_points(x, y, claimed.crs_wkt, reference.crs_wkt))
        candidates.insert(0, np.transpose(corners[1:] - corners[0]))
    distinct = [
        axes
        for number, axes in enumerate(candidates)
        if all(
            np.abs(np.linalg.solve(axes, a) - np.eye(2)).max() > _ALIKE for a in candidates[:number]
        )
    ]
    priors = [affine_grid(np.column_stack([axes, centre]), reference.crs_wkt) for axes in distinct]
    if is_placed:
        is_nearby = footprint_box(pair.reference, claimed).clipped(
            Box.of(pair.image.shape).grown(max(pair.image.shape))
        )
        if is_nearby.area or (
            claimed.geotransform and same_crs(claimed.crs_wkt, reference.crs_wkt)
        ):
            priors[0] = claimed
    return priors


def _located(
    pair: Pair,
    prior: Georef,
    angles: tuple[float, ...],
    scales: tuple[float, ...],
    progress: Progress,
) -> Iterator[Ties]:
    """Ties near each place that a coarse search of the reference suggests."""
    job, shape = pair.job, pair.image.shape
    # The grid takes up the middle of the scales, so that chips are resized as little as can be.
    middle = math.sqrt(min(scales) * max(scales))
    about_centre = np.column_stack([np.eye(2), cross(shape)[0] * (middle - 1)]) / middle
    resized = prior if middle == 1 else remapped(prior, shape, about_centre)
    finest = pair.factors(resized)
    region = (
        footprint_box(pair.reference, resized) if job.distance is None else _within(pair, resized)
    )
    if not region.area:
        return
    shortest_px = (np.minimum(shape, region.shape)[::-1] / finest).min()
    side_px = _COARSE_SIDE_PX if len(angles) * len(scales) == 1 else _COARSE_SIDE_WITH_POSES_PX
    coarsest = max(int(shortest_px / side_px), 1)
    levels = list(dict.fromkeys([coarsest, max(coarsest // _FINER, 1)]))
    for number, level in enumerate(levels):
        stage, factors = (
            progress.part(number / len(levels), (number + 1) / len(levels)),
            finest * level,
        )
        box = Box(*(round(edge) for edge in np.array(region) / np.tile(factors[::-1], 2)))
        if not box.area:
            return
        view = view_of(pair.reference, coarsened(resized, shape, factors), box)
        scenes = comparable(pair.image_at(factors), view.scene)
        relative = [scale / middle for scale in scales]
        matrix = locate(*scenes, angles, relative, stage.part(0, 0.7), job.threads)
        if matrix is None:
            continue
        guess = remapped(view.grid, box.shape, matrix * factors[:, None])
        move = carried(cross(shape), guess, prior)[0] - cross(shape)[0]
        if job.distance is None or _is_within(move, pair, prior):
            reach_px = math.ceil(2 * TOLERANCE_PX * (level + 1))
            yield pair.tie(prior, guess, (reach_px, reach_px), stage.part(0.7, 1))


def _is_within(move: np.ndarray, pair: Pair, claimed: Georef) -> bool:
    return bool((np.abs(move) / pair.factors(claimed) <= _reach_px(pair, claimed)[::-1]).all())
