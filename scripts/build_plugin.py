#!/usr/bin/env python3
"""Builds the zip that QGIS installs, from an allow-list."""

from __future__ import annotations

import argparse
import runpy
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ALLOWED = (
    "__init__.py",
    "__main__.py",
    "version.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "core/**/*.py",
    "geo/**/*.py",
    "plugin/**/*.py",
    "ui/**/*.py",
    "resources/*.svg",
    "docs/*.md",
    "docs/images/*.png",
    "docs/images/*.svg",
)


def build(folder: Path) -> Path:
    version = runpy.run_path(str(ROOT / "version.py"))["VERSION"]
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"opta-{version}.zip"
    unfinished = target.with_suffix(".part")
    with zipfile.ZipFile(unfinished, "w") as archive:
        for path in sorted(path for pattern in ALLOWED for path in ROOT.glob(pattern)):
            # A fixed date and mode make the zip depend on the files' contents alone.
            entry = zipfile.ZipInfo(f"opta/{path.relative_to(ROOT).as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return unfinished.replace(target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    print(build(parser.parse_args().folder))
