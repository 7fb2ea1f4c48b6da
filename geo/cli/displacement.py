"""`opta displacement`."""

from __future__ import annotations

from typing import Any

from ..motion.displacement import displacement
from ..motion.jobs import DEFAULT_REACH_PX
from ..motion.jobs import DisplacementJob as Job
from .options import add_command, band_numbers


def add_to(commands: Any) -> None:
    purpose = "measure how the ground or ice moved between two rasters"
    parser = add_command(commands, "displacement", purpose, Job, displacement)
    add = parser.add_argument
    add("before", metavar="BEFORE", help="the raster in which the arrows start")
    add("after", metavar="AFTER", help="the raster in which they end")
    add("-o", "--output", metavar="OUT", required=True, help=".gpkg, .geojson, .csv or .shp")
    add("--before-date", metavar="DATE", help="such as 2020-03-01 or 2020-03-01T08:30")
    add("--after-date", metavar="DATE", help="with both dates, speed is added in metres a day")

    add = parser.add_argument_group("search").add_argument
    add(
        "--distance",
        type=float,
        metavar="METRES",
        help=f"the longest move expected (default: {DEFAULT_REACH_PX} px)",
    )
    add("--chip-size", type=int, metavar="N", help=f"pixels across (default {Job.chip_size})")
    add("--step", type=int, metavar="N", help="pixels between arrows (default: half a chip)")
    add("--threshold", type=float, help=f"least score, -1 to 1 (default {Job.threshold})")
    add("--bands", type=band_numbers, metavar="1,2,3", help="of BEFORE (default: all but alpha)")
    add("--after-bands", type=band_numbers, metavar="1,2,3", help="default: the same")
    add("--threads", type=int, metavar="N", help="default: all cores")

    add = parser.add_argument_group("more outputs").add_argument
    add("--dx-map", metavar="TIF", help="the valid moves along x, a pixel for each arrow")
    add("--dy-map", metavar="TIF", help="the same along y")
    add("--score-map", metavar="TIF", help="each arrow's score")
