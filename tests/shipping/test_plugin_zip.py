"""The zip meets the plugin repository's rules, and works in a clean profile."""

import configparser
import csv
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path, PurePosixPath

import pytest

from opta.geo.sample import write_sample

ROOT = Path(__file__).resolve().parents[2]
REQUIRED = (
    "name description about version qgisMinimumVersion author email tracker repository homepage"
)


@pytest.fixture(scope="module")
def plugin_zip(tmp_path_factory):
    command = [
        sys.executable,
        ROOT / "scripts" / "build_plugin.py",
        tmp_path_factory.mktemp("dist"),
    ]
    return Path(subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip())


def test_the_zip_holds_one_package_and_nothing_else(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        paths = [PurePosixPath(name) for name in archive.namelist()]
    assert plugin_zip.stat().st_size < 25e6
    assert {path.parts[0] for path in paths} == {"opta"}
    assert {"__init__.py", "metadata.txt", "LICENSE"} <= {
        p.name for p in paths if len(p.parts) == 2
    }
    assert {path.suffix for path in paths} <= {".py", ".txt", ".md", ".svg", ".png", ""}
    assert [path.name for path in paths if not path.suffix] == ["LICENSE"]
    folders = {part for path in paths for part in path.parts[1:-1]}
    assert not folders & {".git", "__pycache__", "tests", "benchmarks", "scripts"}


def test_the_metadata_is_complete(plugin_zip):
    parser = configparser.ConfigParser()
    with zipfile.ZipFile(plugin_zip) as archive:
        parser.read_string(archive.read("opta/metadata.txt").decode())
        metadata = parser["general"]
        assert f"opta/{metadata['icon']}" in archive.namelist()
    assert all(metadata.get(key) for key in REQUIRED.split())
    assert (metadata["qgisMinimumVersion"], metadata["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert "supportsQt6" not in metadata
    assert plugin_zip.name == f"opta-{metadata['version']}.zip"


def test_the_manual_works_offline(plugin_zip, tmp_path):
    shutil.unpack_archive(plugin_zip, tmp_path)
    pages = list(tmp_path.rglob("*.md"))
    links = [(p, link) for p in pages for link in re.findall(r"]\(([^)#]+)", p.read_text("utf-8"))]
    assert len(links) > 10
    local = [(page, link) for page, link in links if "://" not in link]
    assert [(page.name, link) for page, link in local if not (page.parent / link).exists()] == []


def test_it_searches_from_a_clean_profile(plugin_zip, tmp_path):
    plugins = tmp_path / "config" / "profiles" / "default" / "python" / "plugins"
    shutil.unpack_archive(plugin_zip, plugins)
    sample = write_sample(tmp_path / "sample")
    # Without the test environment's Python, the checkout cannot be imported.
    environment = {
        "PATH": os.defpath,
        "HOME": str(tmp_path),
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "config"),
        "QT_QPA_PLATFORM": "offscreen",
    }

    def qgis_process(*arguments):
        # Debian 12's wrapper passes an option that the program does not know.
        program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        done = subprocess.run(
            [program, *arguments], env=environment, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr

    qgis_process("plugins", "enable", "opta")
    output = tmp_path / "trees.csv"
    inputs = f"INPUT={sample.scene}", f"EXAMPLES={sample.example}", f"OUTPUT={output}"
    qgis_process("run", "opta:find", "--", *inputs)

    with output.open(encoding="utf-8-sig") as file:
        found = [complex(float(row["x"]), float(row["y"])) for row in csv.DictReader(file)]
    planted = json.loads(sample.truth.read_text())["features"]
    trees = [
        complex(*f["geometry"]["coordinates"])
        for f in planted
        if f["properties"]["class"] == "tree"
    ]
    assert len(found) > len(trees) / 2
    assert all(min(abs(point - tree) for tree in trees) < 2 for point in found)
