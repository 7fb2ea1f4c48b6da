"""`opta optimize`."""

from __future__ import annotations

from typing import Any

from ..optimizing import OptimizeJob, optimize
from .options import add_command, add_opta_options, add_scene_options


def add_to(commands: Any) -> None:
    purpose = "map OptA's blur and autocorrelation, and chart its cost"
    parser = add_command(commands, "optimize", purpose, OptimizeJob, optimize)
    add = parser.add_argument
    add("scene", metavar="SCENE", help="the raster")
    add("--template-size", type=int, metavar="N", required=True, help="pixels across")
    add("-o", "--output", metavar="FOLDER", required=True, help="made if it is missing")
    add_scene_options(parser)
    add_opta_options(parser)
