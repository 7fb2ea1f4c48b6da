"""Examples from shapes on a raster and from pictures, on a scene's grid and in its bands."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.box import Box
from ..core.chip import Chip
from ..core.errors import OptaError
from ..core.example import Example
from .example_bands import follows_band_choice, stored_band_count, with_scene_bands
from .example_grid import grid_steps, on_scene_grid
from .example_outline import Outline, outlines_of, require_size
from .georef import Georef
from .raster import Raster
from .shapes import Shape

_UNNAMED = "template"


def examples_from_shapes(
    raster: Raster, shapes: Sequence[Shape], template_size_px: int | None = None
) -> list[Example]:
    """One example for each shape. A point stands for a square of `template_size_px`.

    That square is turned and resized by the shape's pose, as a match's footprint is.
    """
    outlines = outlines_of(raster, shapes, template_size_px)
    return [_cut(raster, shape, outline) for shape, outline in zip(shapes, outlines)]


def example_georef(raster: Raster, shape: Shape, template_size_px: int | None = None) -> Georef:
    """Where the surroundings of a shape's example lie, as a template set records it."""
    return raster.georef.window(outlines_of(raster, [shape], template_size_px)[0].surroundings)


def example_from_file(
    path: str | os.PathLike[str], scene: Raster, name: str | None = None
) -> Example:
    """A whole picture or raster, masked by its alpha band and nodata."""
    with Raster(path) as file, _in_bands_of(scene, file) as source:
        name = name or source.name
        require_size(source.shape, f"Template '{name}'")
        pixels, valid = source.read(Box.of(source.shape))
    if valid is not None and not valid.any():
        raise OptaError(f"Template '{name}' is all transparent or nodata.")
    example = Example(Chip(pixels, valid), np.ones(source.shape, bool), name)
    return on_scene_grid(with_scene_bands(example, scene), source.georef, scene)


def example_cut_from(
    other: Raster, shape: Shape, scene: Raster, template_size_px: int | None = None
) -> Example:
    """An example from a shape on another raster. `template_size_px` is in the scene's pixels."""
    (outline,) = outlines_of(other, [shape], template_size_px)
    size_px = int(template_size_px or 0) if outline.is_point else 0
    if size_px:
        steps, _ = grid_steps(other.georef, np.array([outline.box.left, outline.box.top]), scene)
        own_size_px = math.ceil(round(size_px * np.hypot(*steps).max(), 2))
        (outline,) = outlines_of(other, [shape], max(own_size_px, 2))
    with _in_bands_of(scene, other) as source:
        example = with_scene_bands(_cut(source, shape, outline), scene)
    example = on_scene_grid(example, other.georef.window(outline.surroundings), scene)
    if not size_px or (shape.angle, shape.scale) != (0, 1):
        return example
    # Rounding on two grids must not change the size that was asked for.
    square = np.zeros_like(example.outline)
    top, left = ((side - size_px) // 2 for side in square.shape)
    square[Box.of((size_px, size_px), top, left).slices] = True
    return replace(example, outline=square)


def _in_bands_of(scene: Raster, source: Raster) -> Raster:
    """Another handle on the source, with the scene's choice of bands if that applies."""
    follows = follows_band_choice(source.bands, stored_band_count(source), scene)
    return Raster(source.path, scene.bands if follows else source.bands, source.check)


def _cut(raster: Raster, shape: Shape, outline: Outline) -> Example:
    box = outline.surroundings
    pixels = np.zeros((raster.band_count, *box.shape), raster.dtype)
    valid, on_object = np.zeros(box.shape, bool), np.zeros(box.shape, bool)
    inside = box.clipped(Box.of(raster.shape))
    rows, cols = inside.moved(-box.top, -box.left).slices
    pixels[:, rows, cols], held = raster.read(inside)
    valid[rows, cols] = True if held is None else held
    on_object[outline.box.moved(-box.top, -box.left).slices] = outline.mask
    if not (valid & on_object).any():
        raise OptaError(f"{outline.label} lies on nodata in {raster.name}.")
    chip = Chip(pixels, None if valid.all() else valid)
    return Example(chip, on_object, shape.name or _UNNAMED, shape.wrong, outline.angle, shape.scale)
