"""`opta find`."""

from __future__ import annotations

from typing import Any

from ...core.settings import METHODS, Settings
from ..find_job import FindJob
from ..finding import find
from .options import add_command, add_opta_options, add_scene_options


def add_to(commands: Any) -> None:
    parser = add_command(commands, "find", "find every look-alike of a template", FindJob, find)
    add = parser.add_argument
    add("scene", metavar="SCENE", help="the raster to search")
    add(
        "templates",
        metavar="TEMPLATE",
        nargs="*",
        default=[],
        help="pictures, rasters or template sets; each file name is a class",
    )
    add("-o", "--output", metavar="OUT", required=True, help=".gpkg, .geojson, .csv or .shp")

    add = parser.add_argument_group("examples on the scene").add_argument
    add("--examples", metavar="FILE", help="polygons or points, merged into one template a class")
    add("--template-size", type=int, metavar="N", help="pixels across, for example points")
    add("--class-field", metavar="NAME", help="the attribute that names each example's class")
    add("--examples-crs", metavar="CRS", help="such as EPSG:4326, or 'pixel' for columns and rows")
    add("--marks", metavar="FILE", help="earlier matches whose field 'mark' says right or wrong")
    add("--no-whiten", dest="whiten", action="store_false", help="merge by plain averaging")
    add("--no-checks", dest="checks", action="store_false", help="ignore contrast and colour")

    group = parser.add_argument_group("search")
    add_scene_options(group)
    add = group.add_argument
    add("--limit", type=int, metavar="K", help="keep the best K of each class")
    add("--angles", metavar="0:360:10", help="from, up to and, optionally, step; in degrees")
    add("--scales", metavar="0.5:2:9", help="first, last and, optionally, count")
    add("--overlap", type=float, help=f"most overlap of two matches (default {Settings.overlap})")
    add("--independent", action="store_true", help="let matches of different classes overlap")
    add("--min-valid", type=float, metavar="SHARE", help="of a window's pixels (default 1)")
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)}; all but opta are exact")
    add_opta_options(group)
    add("--scheduler", metavar="ADDRESS", help="send the tiles to this Dask scheduler")

    add = parser.add_argument_group("more outputs").add_argument
    add("--footprints", metavar="FILE", help="each match as a polygon")
    add("--score-map", metavar="TIF", help="every window's best score")
    add("--elimination-map", metavar="TIF", help="what the search did with each window")
    add("--blur-map", metavar="TIF", help="the blur passes that OptA kept at each pixel")
    add("--blurred-map", metavar="TIF", help="the scene as OptA blurs it")
    add("--autocorrelation-map", metavar="TIF", help="each window against its group's centre")
    add("--save-templates", metavar="TIF", help="the examples and settings, as a template set")
