"""The things that stand on the sample scene's ground. Sizes are in pixels of 0.3 m."""

from __future__ import annotations

import numpy as np

from .sample_canvas import Canvas, Colour

_CAR_COLOURS = ((232, 232, 230), (228, 226, 218), (186, 190, 196), (168, 52, 44), (62, 92, 150))


def tree(canvas: Canvas, x: float, y: float, radius_px: float) -> None:
    rng = canvas.rng
    brush = canvas.brush(x, y, 2 * radius_px, rng.uniform(0, 360))
    distance = np.hypot(brush.along * rng.uniform(0.93, 1.07), brush.across)
    bearing = np.arctan2(brush.across, brush.along)
    lobes = sum(0.035 * np.sin(count * bearing + rng.uniform(0, 7)) for count in (3, 5, 7, 10))
    depth = radius_px * (1 + lobes) - distance + 0.45 * brush.grain
    dome = np.sqrt((1 - (distance / (1.15 * radius_px)) ** 2).clip(0))
    leaves = np.array((74, 94, 54)) * rng.uniform(0.88, 1.12) + rng.normal(0, (4, 2, 2))
    brush.paint(depth, leaves, 1 + 0.11 * brush.grain)
    brush.build(depth, radius_px * (1.0 + 0.5 * dome) + 0.5 * brush.grain + 0.5 * brush.mottle)


def hedge(canvas: Canvas, x: float, y: float, angle: float, length_px: float) -> None:
    brush = canvas.brush(x, y, length_px / 2 + 12, angle)
    depth = brush.rectangle(length_px, 8) + 2.3 * brush.mottle + 0.7 * brush.grain
    brush.paint(depth, (78, 92, 56), 1 + 0.13 * brush.grain + 0.05 * brush.patches)
    brush.build(depth, 4 + 1.6 * np.sqrt(depth.clip(0)) + 0.7 * brush.grain)


def building(
    canvas: Canvas, x: float, y: float, angle: float, size_px: tuple[int, int], roof: Colour
) -> None:
    brush = canvas.brush(x, y, size_px[0], angle)
    depth = brush.rectangle(*size_px)
    sheets = 0.03 * np.sin(1.5 * brush.along) + 0.025 * brush.mottle + 0.015 * brush.grain
    brush.paint(depth, roof, 1 + sheets + 0.1 * (np.abs(brush.across) < 0.8))
    brush.build(depth, 13 + 0.4 * (size_px[1] / 2 - np.abs(brush.across)))


def car(canvas: Canvas, x: float, y: float, angle: float) -> None:
    brush = canvas.brush(x, y, 12, angle)
    paint = _CAR_COLOURS[canvas.rng.randint(len(_CAR_COLOURS))]
    body = 2 * (1 - (brush.along / 8) ** 6 - (brush.across / 3.3) ** 4)
    brush.paint(body, paint)
    brush.paint(brush.rectangle(9.5, 5, -1), (38, 46, 56))
    brush.paint(brush.rectangle(5, 4.8, -1.4), paint)
    brush.build(body, 4.0)


def boat(canvas: Canvas, x: float, y: float, angle: float) -> None:
    brush = canvas.brush(x, y, 18, angle)
    half_beam = 4.6 * (1 - (brush.along.clip(0) / 13) ** 2)
    hull = np.minimum(half_beam - np.abs(brush.across), brush.along + 11)
    brush.paint(hull, (236, 234, 226), canvas.rng.uniform(0.9, 1))
    brush.paint(brush.rectangle(10, 5.5, -4.5), (150, 122, 88), 1 + 0.06 * brush.grain)
    brush.paint(brush.rectangle(1.6, 6, 1.5), (48, 66, 84))
    brush.build(hull, 2.5)


def jetty(canvas: Canvas, x: float, y: float, angle: float) -> None:
    brush = canvas.brush(x, y, 40, angle)
    deck = brush.rectangle(70, 7)
    brush.paint(deck, (164, 148, 124), 1 + 0.07 * np.sin(2.2 * brush.along) + 0.04 * brush.grain)
    brush.build(deck, 3.0)
