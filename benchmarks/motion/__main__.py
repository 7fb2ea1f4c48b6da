"""Tie points and displacement: accuracy, speed and memory. Exits 1 if a target is missed."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

from ..timing import run_parts
from . import drift, memory, registration, speed, subpixel

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/benchmark motion", description=__doc__)
    with tempfile.TemporaryDirectory() as folder:
        parts = {
            part.__name__.rpartition(".")[2]: lambda _, part=part: part.run(Path(folder))
            for part in (subpixel, registration, drift, speed, memory)
        }
        sys.exit(run_parts(parser, parts))
