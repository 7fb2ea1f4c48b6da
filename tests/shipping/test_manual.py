"""The manual's `sh` and `python` examples run, page by page, on the sample."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from opta.geo.sample import write_sample

ROOT = Path(__file__).resolve().parents[2]


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """As after installing: the commands are on the PATH, and the plugin is enabled."""
    home = tmp_path_factory.mktemp("home")
    write_sample(home / "sample")
    (home / "plugins").mkdir()
    (home / "plugins" / "opta").symlink_to(ROOT)
    qgis_process = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    for name, command in {
        "opta": f"'{sys.executable}' -m opta",
        "qgis_process": qgis_process,
    }.items():
        (home / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (home / name).chmod(0o755)
    variables = {
        "PATH": f"{home}{os.pathsep}{os.defpath}",
        "HOME": str(home),
        "QGIS_PLUGINPATH": str(home / "plugins"),
        "QT_QPA_PLATFORM": "offscreen",
    }
    subprocess.run([qgis_process, "plugins", "enable", "opta"], env=variables, check=True)
    return variables


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, environment, tmp_path):
    folder = shutil.copytree(Path(environment["HOME"]) / "sample", tmp_path / "work")
    blocks = examples(page)
    for language, program in (("sh", ["sh", "-e"]), ("python", [sys.executable])):
        script = "\n".join(code for kind, code in blocks if kind == language)
        done = subprocess.run(
            [*program, "-c", script], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


def test_every_file_that_the_manual_names_exists():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))
    paths = re.findall(r"`((?:core|geo|plugin|ui|tests|scripts|benchmarks)/[\w/.]*)", text)
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []
