"""Tie points as QGIS's Georeferencer loads them."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..georef import Georef
from ..table import Table

_HEADER = "mapX,mapY,sourceX,sourceY,enable,dX,dY,residual"


def write_points_file(path: Path, table: Table, image: Georef) -> None:
    """Outliers are there, but switched off. The Georeferencer works out residuals itself."""
    columns = table.columns
    # It shows an image by its geotransform, and any other as a plain picture.
    sources = Georef(geotransform=image.geotransform).to_map(columns["col"], columns["row"])
    rows = np.column_stack([columns["x"], columns["y"], *sources]).tolist()
    lines = [f"#CRS: {table.crs_wkt}"] if table.crs_wkt else []
    lines.append(_HEADER)
    for row, is_inlier in zip(rows, columns["inlier"].tolist()):
        lines.append(f"{','.join(map(repr, row))},{is_inlier},0,0,0")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
