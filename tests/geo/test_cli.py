import csv
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from opta.geo.cli import run
from opta.geo.cli.terminal import Terminal
from opta.geo.raster import Raster
from support.find_scenes import CORNERS, centres, corners_in, planted, write_planted
from support.gdal_modes import own_lines
from support.rasters import noise, write_raster

FIND = ["find", "scene.tif", "thing.png", "-o", "out.gpkg"]
OPTIMIZE = ["optimize", "scene.tif", "--template-size", "16", "-o", "maps"]
OPTA = [sys.executable, "-B", "-m", "opta"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write_planted(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def refusal(folder, capfd):
    """Runs a command that must change no file and print one line, and returns that line."""

    def refused(arguments, status=1):
        before, _ = contents(folder), capfd.readouterr()
        assert run(arguments) == status
        out, err = capfd.readouterr()
        assert not out and len(err.splitlines()) == 1, err
        assert contents(folder) == before
        return err

    return refused


def test_find_prints_its_summary_and_no_bar(capfd):
    assert run([*FIND, "--angles", "-10:20:10", "--scales", "1", "--bands", "1"]) == 0
    out, err = capfd.readouterr()
    assert out.startswith("4 matches in") and not err
    assert corners_in("out.gpkg") == CORNERS


def test_optimize_fills_its_folder(folder, refusal):
    assert run(OPTIMIZE) == 0
    names = ["autocorrelation.tif", "blur.tif", "blurred.tif", "cost.csv", "cost.svg"]
    assert sorted(os.listdir("maps")) == names
    assert "--overwrite" in refusal(OPTIMIZE)
    assert run([*OPTIMIZE, "--overwrite"]) == 0


@pytest.mark.parametrize(
    ("more", "status", "cause"),
    [
        ("--threshold 80", 1, "threshold must be a number from -1 to 1"),
        ("--threshold nan", 1, "threshold"),
        ("--threshold high", 2, "--threshold"),
        ("--thresh 0.5", 2, "unrecognized"),
        ("--bands 2", 1, "no band 2"),
        ("--bands red", 2, "1,2,3"),
        ("--method sift", 1, "method must be one of"),
        ("--limit 0", 1, "limit"),
        ("--angles 0:360:0.001", 1, "a larger step"),
        ("--angles 0:360:1 --scales 0.5:2:99", 1, "angle step or fewer scales"),
        ("--scales 20", 1, "too large"),
        ("--examples missing.csv", 1, "missing.csv"),
        ("missing.png", 1, "missing.png"),
        ("-o out.txt", 1, "out.txt"),
        ("-o nowhere/out.csv", 1, "does not exist"),
        ("--score-map scene.tif --overwrite", 1, "is an input"),
        ("--blur-map a.png", 1, "end its name in .tif"),
        ("--score-map a.tif --blur-map a.tif", 1, "Two outputs"),
    ],
)
def test_a_mistake_gets_one_line(refusal, more, status, cause):
    assert cause in refusal([*FIND, *more.split()], status)


def test_too_many_matches_name_the_settings(refusal, monkeypatch):
    monkeypatch.setattr("opta.core.search.MAX_PEAKS", 20)
    assert "Raise the threshold, set a limit" in refusal([*FIND, "--threshold", "0"])


def test_a_template_past_the_limit_is_refused(refusal):
    write_raster("thing.png", noise((3, 2049)), None)
    assert "limit is 2048" in refusal(FIND)


@pytest.mark.parametrize("command", [FIND, OPTIMIZE])
@pytest.mark.parametrize("options", [[], ["TILED=YES", "COMPRESS=DEFLATE"]])
def test_a_truncated_scene_fails_and_the_earlier_output_stays(folder, refusal, command, options):
    assert run(command) == 0
    scene = write_raster(folder / "scene.tif", planted((600, 600))[0], options=options)
    scene.write_bytes(scene.read_bytes()[: scene.stat().st_size * 3 // 4])
    assert "scene.tif" in refusal([*command, "--overwrite"])


@pytest.mark.parametrize("command", [FIND, OPTIMIZE])
def test_an_unwritable_folder_is_named(refusal, monkeypatch, command):
    def deny(*_, **__):  # Permissions would not stop the root user.
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "mkdir", deny)
    assert "Permission denied" in refusal(command)


@pytest.mark.parametrize("command", [[*FIND, "--score-map", "s.tif"], OPTIMIZE])
@pytest.mark.parametrize("share", [0, 0.5, 0.95])
def test_ctrl_c_writes_nothing(refusal, monkeypatch, command, share):
    report = Terminal.report

    def interrupt_once(self, done):
        if done >= share and not report(self, done):
            signal.raise_signal(signal.SIGINT)
        return report(self, done)

    monkeypatch.setattr(Terminal, "report", interrupt_once)
    assert "Cancelled" in refusal([*command, "--threads", "1"], 130)


def test_running_out_of_memory_is_explained(refusal, monkeypatch):
    monkeypatch.setattr(Raster, "read", lambda *_: np.empty(1 << 60, np.uint8))
    assert "Out of memory" in refusal(FIND)


@pytest.mark.parametrize(
    ("command", "room"),
    [
        ([*FIND, "--score-map", "s.tif"], 9000),
        (OPTIMIZE, 9000),
        ([*FIND[:3], "-o", "out.csv", "--save-templates", "set.tif"], 1500),
    ],
)
def test_a_full_disk_leaves_nothing(folder, command, room):
    resource, before = pytest.importorskip("resource"), contents(folder)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    ran = subprocess.run([*OPTA, *command], preexec_fn=limit, capture_output=True, text=True)
    (line,) = own_lines(ran.stderr)
    assert ran.returncode == 1 and line.startswith("opta: Cannot write") and ".opta-" not in line
    assert contents(folder) == before


def test_a_terminal_shows_a_bar_and_clears_it():
    ours, theirs = pytest.importorskip("pty").openpty()
    with open(ours, "rb", 0) as screen, open(theirs, "wb") as terminal:
        subprocess.run([*OPTA, *FIND], stderr=terminal, check=True)
        shown = screen.read(1 << 16).decode()
    assert "]   0%" in shown and "#] 100%" in shown and shown.endswith(" \r")


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", '<b>"oak", l\'été</b>', "松 木"])
def test_names_stay_text(folder, name):
    with open("l'été 松.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("x", "y", "kind"), (*centres()[0], name)])
    examples = ["--examples", "l'été 松.csv", "--class-field", "kind", "--template-size", "16"]
    assert run(["find", "scene.tif", *examples, "-o", "résultat 1.csv"]) == 0
    rows = csv.DictReader((folder / "résultat 1.csv").read_text("utf-8-sig").splitlines())
    assert [row["template"] for row in rows] == ["'" * (name[0] in "=@") + name] * 4
