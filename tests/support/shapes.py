"""Shapes for tests."""

from opta.geo.shapes import Shape


def polygon(vertices, crs_wkt="", **fields):
    ring = ",".join(f"{float(x)!r} {float(y)!r}" for x, y in [*vertices, vertices[0]])
    return Shape(f"POLYGON (({ring}))", crs_wkt, **fields)


def rectangle(x0, y0, x1, y1, crs_wkt="", **fields):
    return polygon([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], crs_wkt, **fields)
