"""The layout of the sample scene: a farm with fields, tracks, a pond and an orchard.

Places are in pixels along and across the farm's own axes, from the middle of the picture.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from . import sample_objects as objects
from .sample_canvas import Brush, Canvas, Colour

SHAPE = (1200, 1600)
_SEED = 7
_TURN = 11.0
_DUST = (192, 175, 146)
_POND = (440, 270)
# Middle, size, soil, crop, the spacing of its rows, and the share of the soil that they hide.
_FIELDS = (
    ((-640, 290), (560, 440), (150, 126, 96), (80, 106, 62), 7.0, 0.8),
    ((-150, 290), (390, 440), (146, 124, 98), (112, 94, 74), 5.0, 0.45),
    ((-400, 680), (890, 310), (196, 178, 128), (168, 150, 102), 19.0, 0.4),
    ((690, -380), (520, 700), (194, 178, 136), (164, 150, 110), 17.0, 0.45),
    ((255, -520), (320, 480), (128, 128, 84), (84, 108, 66), 4.5, 0.78),
)
# Middle, turn and length.
_HEDGES = (
    ((-352, 290), 90, 440),
    ((-400, 517), 0, 880),
    ((-560, 57), 0, 640),
    ((423, -440), 90, 780),
    ((690, -16), 0, 500),
    ((255, -268), 0, 320),
    ((96, 480), 90, 520),
)
_BUILDINGS = (
    ((200, -200), 0, (104, 46), (186, 190, 192)),
    ((335, -165), 90, (84, 40), (150, 158, 164)),
    ((160, -75), 0, (58, 34), (160, 106, 86)),
    ((345, -62), 0, (36, 24), (146, 112, 92)),
)


class Planted(NamedTuple):
    """`x` and `y` are the object's middle, in pixels from the picture's top-left corner."""

    kind: str
    x: float
    y: float
    angle: float = 0.0


def paint_farm() -> tuple[np.ndarray, list[Planted]]:
    """The picture and what is in it. The first object is a typical orchard tree."""
    canvas = Canvas(SHAPE, _SEED)
    _ground(canvas)
    for place, turn, length_px in _HEDGES:
        objects.hedge(canvas, *_pixel(*place), _TURN + turn, length_px)
    planted = _orchard(canvas) + _pasture_trees(canvas) + _farmyard(canvas) + _pond(canvas)
    return canvas.photograph(), planted


def _pixel(along: float, across: float) -> tuple[float, float]:
    cos, sin = math.cos(math.radians(_TURN)), math.sin(math.radians(_TURN))
    return SHAPE[1] / 2 + along * cos + across * sin, SHAPE[0] / 2 - along * sin + across * cos


def _in_view(x: float, y: float) -> bool:
    return 22 < x < SHAPE[1] - 28 and 22 < y < SHAPE[0] - 28


def _plot(canvas: Canvas, middle: tuple[int, int], size: tuple[int, int]) -> Brush:
    return canvas.brush(*_pixel(*middle), 0.6 * max(size) + 12, _TURN)


def _ground(canvas: Canvas) -> None:
    land = canvas.brush(*_pixel(0, 0), max(SHAPE), _TURN)
    tufts = 1 + 0.05 * land.mottle + 0.05 * land.grain
    land.paint(np.ones_like(tufts), (118, 128, 86), tufts)
    land.paint(0.24 * land.patches + 0.13 * land.mottle, (168, 160, 112), tufts)
    weeds = np.roll(land.mottle, 300, axis=0) + 0.6 * land.grain - 0.5 * land.patches
    land.paint(0.4 * weeds - 1, (82, 98, 64), tufts)
    for field in _FIELDS:
        _field(canvas, *field)
    grove = _plot(canvas, (-440, -360), (980, 690))
    alleys = 0.16 * np.cos((grove.across - 4) * 2 * np.pi / 44) + 0.1 * grove.mottle
    bare = np.minimum(grove.rectangle(980, 690) / 4, 0.2 + alleys + 0.1 * grove.patches)
    grove.paint(bare, (178, 156, 118), 1 + 0.03 * grove.mottle + 0.035 * grove.grain)
    _track(land, land.across - 26 - 9 * np.sin(land.along / 260), 11)
    _track(land, land.along - 72 - 5 * np.sin(land.across / 170), 7)
    yard = _plot(canvas, (250, -115), (270, 260))
    gravel = (yard.rectangle(270, 260) + 4 * yard.mottle) / 9
    yard.paint(
        gravel, (174, 164, 142), 1 + 0.04 * yard.patches + 0.035 * yard.mottle + 0.02 * yard.grain
    )


def _field(
    canvas: Canvas,
    middle: tuple[int, int],
    size: tuple[int, int],
    soil: Colour,
    crop: Colour,
    spacing_px: float,
    cover: float,
) -> None:
    plot = _plot(canvas, middle, size)
    depth = plot.rectangle(*size) + 0.9 * plot.mottle
    plot.paint(depth / 3, soil, 1 + 0.045 * plot.patches + 0.03 * plot.mottle + 0.035 * plot.grain)
    # Machines work the length of a field, and turn on a headland that follows its edge.
    sideways = plot.across if size[0] > size[1] else plot.along
    position = np.where(depth < 30, plot.rectangle(*size), sideways + 0.7 * plot.patches)
    rows = 0.24 * np.sin(position * 2 * np.pi / spacing_px) + 0.06 * np.sin(position / 7.3)
    growth = cover - 0.5 + rows - 0.13 * plot.patches + 0.08 * plot.mottle
    wheelings = np.abs(np.abs(position % 72 - 36) - 3.2) / 2 - 0.45
    plot.paint(np.minimum(np.minimum(growth, wheelings), depth - 4), crop, 1 + 0.05 * plot.grain)


def _track(land: Brush, offset_px: np.ndarray, half_width_px: float) -> None:
    distance = np.abs(offset_px)
    ruts = 0.07 * (1 - np.abs(distance - half_width_px / 2) / 2).clip(0)
    shade = 0.97 + ruts + 0.02 * land.mottle + 0.015 * land.grain
    verge = (half_width_px - distance + 1.1 * land.mottle) / 4
    land.paint(np.minimum(verge, 0.15 + distance / 4 + 0.2 * land.mottle), _DUST, shade)


def _orchard(canvas: Canvas) -> list[Planted]:
    rng = canvas.rng
    places = [(along, across) for along in range(20, -920, -40) for across in range(-48, -700, -44)]
    places.sort(key=lambda place: math.dist(place, (-260, -224)))
    trees: list[Planted] = []
    for place in places:
        x, y = _pixel(*(place + rng.normal(0, 1.3, 2)))
        radius_px, fate = rng.normal(10.5, 0.8), rng.uniform()
        if not trees:
            radius_px = 10.5
        elif fate < 0.06 or not _in_view(x, y):
            continue
        elif fate < 0.09:
            radius_px *= 0.6  # Replanted.
        objects.tree(canvas, x, y, radius_px)
        trees.append(Planted("tree", x, y))
    return trees


def _pasture_trees(canvas: Canvas) -> list[Planted]:
    trees: list[Planted] = []
    for along, across in canvas.rng.uniform((125, 65), (900, 760), (130, 2)):
        x, y = _pixel(along, across)
        dry = math.hypot((along - _POND[0]) / 250, (across - _POND[1]) / 175) > 1
        if dry and _in_view(x, y) and all(math.dist((x, y), t[1:3]) > 30 for t in trees):
            objects.tree(canvas, x, y, canvas.rng.uniform(9, 13.5))
            trees.append(Planted("tree", x, y))
    return trees


def _farmyard(canvas: Canvas) -> list[Planted]:
    planted = []
    for place, turn, size_px, roof in _BUILDINGS:
        objects.building(canvas, *_pixel(*place), _TURN + turn, size_px, roof)
        planted.append(Planted("building", *_pixel(*place), _TURN + turn))
    parked = [(222 + 15 * bay, -30, 90) for bay in (0, 1, 3, 4)]
    others = [(250, -120, 35), (285, -95, 150), (175, -140, 200), (-330, 22, 0), (620, 28, 183)]
    for along, across, turn in parked + others:
        angle = (_TURN + turn + canvas.rng.normal(0, 3)) % 360
        objects.car(canvas, *_pixel(along, across), angle)
        planted.append(Planted("car", *_pixel(along, across), angle))
    return planted


def _pond(canvas: Canvas) -> list[Planted]:
    pond = _plot(canvas, _POND, (480, 340))
    bearing = np.arctan2(pond.across, pond.along)
    bays = 9 * np.sin(3 * bearing + 1) + 5 * np.sin(5 * bearing)
    depth = 135 - np.hypot(pond.along / 1.5, pond.across) + bays + 1.2 * pond.mottle
    pond.paint((depth + 17 + 4 * pond.mottle) / 14, (88, 114, 66), 1 + 0.09 * pond.grain)
    pond.paint((depth + 4) / 4, (146, 134, 106), 1 + 0.04 * pond.grain)
    pond.paint(depth / 2, (92, 110, 90), 1 + 0.015 * pond.grain)
    pond.paint(depth / 45 - 0.5, (42, 66, 66), 1 + 0.025 * pond.patches + 0.018 * pond.grain)
    objects.jetty(canvas, *_pixel(_POND[0] - 30, _POND[1] - 116), _TURN + 90)
    boats: list[Planted] = []
    for along, across, angle in canvas.rng.uniform((-135, -60, 0), (135, 75, 360), (16, 3)):
        x, y = _pixel(_POND[0] + along, _POND[1] + across)
        if all(math.dist((x, y), boat[1:3]) > 42 for boat in boats):
            objects.boat(canvas, x, y, angle)
            boats.append(Planted("boat", x, y, angle))
    return boats
