"""Prints the tables of docs/tiepoints-and-displacement.md; exits 1 if a target is missed."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

from . import drift, memory, registration, speed, subpixel

PARTS = {
    "subpixel": subpixel,
    "registration": registration,
    "drift": drift,
    "speed": speed,
    "memory": memory,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.motion", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if set(names) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            print(f"\n## {name.capitalize()}\n")
            if not PARTS[name].run(Path(folder)):
                missed.append(name)
    print(f"\nTargets missed: {', '.join(missed)}" if missed else "\nAll targets met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
