"""Bringing an example to a scene's pixel size, CRS and axis direction."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..core.chip import Chip
from ..core.errors import OptaError
from ..core.example import Example
from ..core.limits import MAX_TEMPLATE_SIDE_PX
from .crs import metres_per_unit, same_crs, spatial_reference, to_wkt, transform_points
from .georef import Georef
from .raster import Raster

MIN_TEMPLATE_SIDE_PX = 2
# Resampling blurs, so grids agree where it would move no corner of an example by more than this.
_AGREEING_PX = 0.2
# Tips a pixel whose middle is just on an edge the same way on every machine.
_NUDGE_PX = 1e-6
# A position, then a step along the columns and one along the rows.
_STEPS = np.array([[0.0, 1, 0], [0, 0, 1]])


def on_scene_grid(example: Example, georef: Georef, scene: Raster) -> Example:
    """`georef` places the example's surroundings, which may lie anywhere on the globe."""
    size = np.array(example.outline.shape[::-1], float)
    steps, place = grid_steps(georef, size / 2, scene)
    if np.linalg.det(steps) < 0:  # A mirror reverses a turn.
        example = replace(example, angle=-example.angle)
    whole = np.round(steps)
    if (np.abs(steps - whole) @ size / 2 < _AGREEING_PX).all() and (
        whole @ whole.T == np.eye(2)
    ).all():
        return _flipped(example, whole)
    to_scene = np.abs(np.linalg.inv(steps))
    cols, rows = (to_scene @ example.chip().shape[::-1]).round()
    if min(cols, rows) < MIN_TEMPLATE_SIDE_PX or max(cols, rows) > MAX_TEMPLATE_SIDE_PX:
        raise OptaError(
            f"Template '{example.name}' would be {cols:.0f} x {rows:.0f} px at the pixel size of "
            f"{scene.name}; a side must be {MIN_TEMPLATE_SIDE_PX} to {MAX_TEMPLATE_SIDE_PX} px."
        )
    reach = to_scene @ size / 2
    # On the scene, the new pixels are the scene's own, so that the example matches it in place.
    middle = reach.round(3) if place is None else place
    start, end = np.floor(middle - reach + 0.5), np.floor(middle + reach + 0.5)
    origin = size / 2 + steps @ (start - middle)
    return _resampled(example, steps, origin, (int(end[1] - start[1]), int(end[0] - start[0])))


def grid_steps(
    georef: Georef, position: np.ndarray, scene: Raster
) -> tuple[np.ndarray, np.ndarray | None]:
    """The matrix from steps in the scene's columns and rows to those of a grid, at a position.

    Also that position in the scene's pixels, if it is on the scene.
    """
    if _is_plain(georef) or _is_plain(scene.georef):
        return np.eye(2), None
    target, extent = scene.georef, np.array(scene.shape[::-1])
    x, y = transform_points(*_probes(georef, position), georef.crs_wkt, target.crs_wkt)
    place = np.array(target.to_pixel(x[0], y[0]))
    is_on_scene = bool(((place >= 0) & (place <= extent)).all())
    if is_on_scene or same_crs(georef.crs_wkt, target.crs_wkt):
        own = _differences(x, y)
        wanted = _differences(*_probes(target, place if is_on_scene else extent / 2))
    else:  # A projection distorts far from its zone, so each grid is measured where it lies.
        own, wanted = _ground_steps_m(georef, position), _ground_steps_m(target, extent / 2)
    if not (np.isfinite([own, wanted]).all() and np.linalg.det(own) and np.linalg.det(wanted)):
        raise OptaError(
            f"Cannot compare a template's pixels with {scene.name}'s; check their CRSs."
        )
    return np.linalg.solve(own, wanted), place if is_on_scene else None


def _is_plain(georef: Georef) -> bool:
    """A crop of a plain picture is placed by whole pixels, with no CRS."""
    if georef.geotransform and not georef.crs_wkt:
        _, a, b, _, c, d = georef.geotransform
        return (a, b, c, abs(d)) == (1, 0, 0, 1)
    return not georef.is_georeferenced


def _probes(georef: Georef, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return georef.to_map(*(position[:, None] + _STEPS))


def _differences(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.array([x[1:] - x[0], y[1:] - y[0]])


def _ground_steps_m(georef: Georef, position: np.ndarray) -> np.ndarray:
    """Metres east and north of a step along the columns and along the rows."""
    globe = to_wkt(spatial_reference(georef.crs_wkt).CloneGeogCS())
    longitude, latitude = transform_points(*_probes(georef, position), georef.crs_wkt, globe)
    degrees = (_differences(longitude, latitude) + 180) % 360 - 180
    return degrees * np.array(metres_per_unit(globe, longitude[:1], latitude[:1]))


def _flipped(example: Example, steps: np.ndarray) -> Example:
    """Where the grids differ at most in the order and direction of their axes."""
    if (steps == np.eye(2)).all():
        return example
    across, down = steps.sum(axis=0).astype(int)

    def moved(values: np.ndarray) -> np.ndarray:
        values = values if steps[0, 0] else values.swapaxes(-1, -2)
        return np.ascontiguousarray(values[..., ::down, ::across])

    pixels, valid = example.surroundings.pixels, example.surroundings.mask
    chip = Chip(moved(pixels), None if valid is None else moved(valid))
    return replace(example, surroundings=chip, outline=moved(example.outline))


def _resampled(
    example: Example, steps: np.ndarray, origin: np.ndarray, shape: tuple[int, int]
) -> Example:
    """Each new pixel is the mean of cubic samples at most one old pixel apart."""
    matrix, corner = steps[::-1, ::-1], origin[::-1] - 0.5 + _NUDGE_PX

    def sampled(values: np.ndarray, counts: np.ndarray, order: int, mode: str) -> np.ndarray:
        fine = matrix / counts
        samples = ndimage.affine_transform(
            values, fine, corner + fine.sum(axis=1) / 2, tuple(counts * shape), None, order, mode
        )
        return samples.reshape(shape[0], counts[0], shape[1], counts[1]).mean(axis=(1, 3))

    def covered(mask: np.ndarray) -> np.ndarray:
        return sampled(mask.astype(np.uint8), np.array([1, 1]), 0, "grid-constant") > 0

    pixels, valid = example.surroundings.pixels, example.surroundings.mask
    if valid is not None:  # Hidden values must not bleed into their neighbours.
        nearest = ndimage.distance_transform_edt(
            ~valid, return_distances=False, return_indices=True
        )
        pixels = pixels[:, nearest[0], nearest[1]]
    counts = np.ceil(np.hypot(*matrix) - 0.2).clip(1).astype(int)
    dtype = np.result_type(pixels.dtype, np.float32)
    bands = np.array([sampled(band.astype(float), counts, 3, "nearest") for band in pixels], dtype)
    held = covered(np.ones(example.outline.shape, bool) if valid is None else valid)
    chip = Chip(bands, None if held.all() else held)
    return replace(example, surroundings=chip, outline=covered(example.outline))
