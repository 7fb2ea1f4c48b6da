"""`opta tiepoints`."""

from __future__ import annotations

from typing import Any

from ..motion.jobs import DEFAULT_REACH_PX, MODELS
from ..motion.jobs import TiePointsJob as Job
from ..motion.tiepoints import tiepoints
from .options import add_command, band_numbers


def add_to(commands: Any) -> None:
    purpose = "tie an image to a reference, and correct its position"
    parser = add_command(commands, "tiepoints", purpose, Job, tiepoints)
    add = parser.add_argument
    add("image", metavar="IMAGE", help="the raster to place; it is never changed")
    add("reference", metavar="REFERENCE", help="a raster that lies right")
    add("-o", "--output", metavar="OUT", required=True, help=".gpkg, .geojson, .csv or .shp")
    add("--points-file", metavar="FILE", help="for the Georeferencer (default: OUT as .points)")
    add("--corrected", metavar="TIF", help="a copy of IMAGE with corrected georeferencing")

    add = parser.add_argument_group("search").add_argument
    add(
        "--distance",
        type=float,
        metavar="METRES",
        help=f"how far off IMAGE may be (default: try {DEFAULT_REACH_PX} px, then anywhere)",
    )
    add("--anywhere", action="store_true", help="ignore the position of IMAGE")
    add("--angles", metavar="0:360:10", help="from, up to and, optionally, step; in degrees")
    add("--scales", metavar="0.5:2:9", help="first, last and, optionally, count")
    add("--count", type=int, metavar="N", help=f"most chips to try (default {Job.count})")
    add("--chip-size", type=int, metavar="N", help="pixels across (default: 16 to 64, to fit)")
    add("--threshold", type=float, help=f"least score, -1 to 1 (default {Job.threshold})")
    add("--bands", type=band_numbers, metavar="1,2,3", help="of IMAGE (default: all but alpha)")
    add("--reference-bands", type=band_numbers, metavar="1,2,3", help="those that match them")
    add("--threads", type=int, metavar="N", help="default: all cores")

    add = parser.add_argument_group("fit").add_argument
    add("--model", metavar="NAME", help=f"{', '.join(MODELS)} (default {Job.model})")
    add(
        "--tolerance",
        type=float,
        metavar="PX",
        help=f"an inlier's largest residual (default {Job.tolerance})",
    )
