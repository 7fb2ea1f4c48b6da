"""pip gives `import opta` and the command, away from the checkout and with no QGIS."""

import importlib.util
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from opta.geo.sample import write_sample
from opta.version import VERSION

ROOT = Path(__file__).resolve().parents[2]
SEARCH = """
import numpy, opta.core
image = numpy.random.default_rng(0).random((60, 70))
best = opta.core.find(image, image[20:35, 30:45]).matches[0]
print(best.row, best.col, opta.__file__)
"""


def run(*command, check=True, cwd="/"):
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0 or not check, done.stderr
    return done


class Environment:
    """A Python that sees the given libraries and no others."""

    def __init__(self, folder, source, libraries):
        venv.create(folder, with_pip=True, symlinks=True)
        self.python, self.command = folder / "bin" / "python", folder / "bin" / "opta"
        run(self.python, "-m", "pip", "install", "--no-deps", source)
        for library in libraries:
            home = Path(importlib.util.find_spec(library).origin).parent
            (next(folder.glob("lib/*/site-packages")) / library).symlink_to(home)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("source") / "any name"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "opta-sample", "__pycache__"))
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for command in (("init",), ("add", "."), (*identity, "commit", "-m", "Test")):
        run("git", *command, cwd=folder)
    return folder


def test_the_wheel_works_with_numpy_and_scipy_alone(repository, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, repository)
    (wheel,) = tmp_path.glob(f"opta-{VERSION}-py3-none-any.whl")
    installed = Environment(tmp_path / "env", wheel, ["numpy", "scipy"])

    assert run(installed.python, "-c", SEARCH).stdout.startswith(f"20 30 {tmp_path}")
    refused = run(installed.command, "find", "scene.tif", "-o", "out.csv", check=False)
    assert refused.returncode == 1
    assert len(refused.stderr.splitlines()) == 1
    assert "python3-gdal" in refused.stderr


def test_a_git_url_gives_the_command(repository, tmp_path):
    url = f"git+{repository.as_uri()}"
    installed = Environment(tmp_path / "env", url, ["numpy", "scipy", "osgeo"])
    sample = write_sample(tmp_path)

    assert run(installed.command, "--version").stdout == f"opta {VERSION}\n"
    arguments = "find", sample.scene, "--examples", sample.example, "--limit", "5", "-o", "out.csv"
    assert run(installed.command, *arguments, cwd=tmp_path).stdout.startswith("5 matches")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 6
