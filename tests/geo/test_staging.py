import os
import subprocess
import sys
import textwrap

import pytest
from osgeo import gdal

from opta.core.errors import OptaError
from opta.geo.staging import Outputs
from support.gdal_modes import own_lines
from support.rasters import noise, write_raster


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def test_files_appear_together_at_the_end_without_stale_sidecars(tmp_path):
    for name in ("a.tif", "a.tif.ovr"):
        (tmp_path / name).write_bytes(b"old")
    with Outputs(overwrite=True) as outputs:
        draft = outputs.stage(tmp_path / "a.tif")
        draft.write_bytes(b"a")
        draft.with_name("a.tif.aux.xml").write_bytes(b"aux")
        outputs.stage(tmp_path / "b.txt").write_bytes(b"b")
        outputs.stage(tmp_path / "never written.txt")
        assert not (tmp_path / "b.txt").exists()
    assert contents(tmp_path) == {"a.tif": b"a", "a.tif.aux.xml": b"aux", "b.txt": b"b"}


@pytest.mark.parametrize("error", [KeyboardInterrupt, OptaError])
def test_an_earlier_output_survives_a_failed_run(tmp_path, error):
    (tmp_path / "a.txt").write_bytes(b"old")
    with pytest.raises(error), Outputs(overwrite=True) as outputs:
        outputs.stage(tmp_path / "a.txt").write_bytes(b"new")
        raise error
    assert contents(tmp_path) == {"a.txt": b"old"}


@pytest.mark.parametrize("error", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("failing", range(4))
def test_a_failure_while_moving_puts_everything_back(tmp_path, monkeypatch, failing, error):
    before, replace, calls = {"a.txt": b"a", "b.txt": b"b"}, os.replace, iter(range(99))

    def failing_replace(source, target):
        if next(calls) == failing:
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing_replace)
    with pytest.raises((KeyboardInterrupt, OptaError)), Outputs(overwrite=True) as outputs:
        for name, data in before.items():
            (tmp_path / name).write_bytes(data)
            outputs.stage(tmp_path / name).write_bytes(b"new")
    assert contents(tmp_path) == before


def test_an_earlier_output_that_cannot_be_moved_back_is_not_deleted(tmp_path, monkeypatch):
    def replace_once(source, target):
        if source != tmp_path / "a.txt":
            raise PermissionError(13, "In use", str(source))
        os.rename(source, target)

    (tmp_path / "a.txt").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", replace_once)
    with pytest.raises(OptaError, match="earlier a.txt is now"), Outputs(overwrite=True) as outputs:
        outputs.stage(tmp_path / "a.txt").write_bytes(b"new")
    assert [path.read_bytes() for path in tmp_path.rglob("a.txt")] == [b"old"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent/a.txt", "does not exist"), ("old.txt", "--overwrite"), ("old.shp", "--overwrite"),
     ("", "is a folder"), ("first.txt", "Two outputs"), ("n" * 300, "too long")],
)  # fmt: skip
def test_bad_paths_are_refused_at_once(tmp_path, name, cause):
    (tmp_path / "old.txt").touch()
    (tmp_path / "old.dbf").touch()
    with Outputs() as outputs:
        outputs.stage(tmp_path / "first.txt")
        with pytest.raises(OptaError, match=cause):
            outputs.stage(tmp_path / name)


def test_an_unwritable_folder_is_refused_at_once(tmp_path, monkeypatch):
    def refuse(*_):  # Permissions would not stop root.
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(OptaError, match="in the folder .*: Permission denied"):
        Outputs().stage(tmp_path / "a.txt")


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(OptaError, match="--overwrite"), Outputs() as outputs:
        outputs.stage(tmp_path / "a.txt").write_bytes(b"ours")
        (tmp_path / "a.txt").write_bytes(b"theirs")
    assert contents(tmp_path) == {"a.txt": b"theirs"}


@pytest.mark.parametrize("name", ["m.vrt", "a.png", "a.png.aux.xml", "soft.png", "hard.png"])
def test_no_part_of_an_input_is_replaced(tmp_path, name):
    source = write_raster(tmp_path / "a.png", noise((5, 5)))
    gdal.BuildVRT(str(tmp_path / "m.vrt"), [str(source)])
    (tmp_path / "soft.png").symlink_to(source)
    os.link(source, tmp_path / "hard.png")
    with pytest.raises(OptaError, match="is an input"):
        Outputs([tmp_path / "m.vrt"], overwrite=True).stage(tmp_path / name)


@pytest.mark.parametrize("source", ["{path}", "{uri}?delimiter=;&xField=x", "CSV:{path}"])
def test_an_input_is_recognised_in_any_spelling(tmp_path, source):
    path = tmp_path / "my points.csv"
    path.write_text("x,y\n1,2\n")
    with pytest.raises(OptaError, match="is an input"):
        Outputs([source.format(path=path, uri=path.as_uri())], overwrite=True).stage(path)


FULL_DISK = """
    import resource, signal, sys
    import numpy as np
    from osgeo import gdal
    from opta.core.box import Box
    from opta.core.errors import OptaError
    from opta.geo.features import Table, VectorTarget
    from opta.geo.georef import Georef
    from opta.geo.map_file import MapFile
    from opta.geo.staging import Outputs

    values = np.random.default_rng(0).random((300, 300))

    def write(name, count, layer=None):
        with Outputs(overwrite=True) as outputs:
            if name.endswith(".tif"):
                with MapFile(outputs.stage(name), Georef(), values.shape, float) as file:
                    file.write(Box.of(values.shape), values)
            else:
                points = values.reshape(-1, 2)[:count]
                VectorTarget(outputs, name, layer).write(Table("", {"v": points[:, 0]}, points))

    def attempt(limit, *arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        try:
            write(*arguments)
            print("written")
        except OptaError as error:
            print(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)

    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    for switch in (gdal.DontUseExceptions, gdal.UseExceptions):
        switch()
        for name in ("a.csv", "a.geojson", "a.shp", "a.gpkg", "a.tif"):
            for limit in (100, 150_000):
                attempt(limit, name, 9000)
        attempt(650_000, "a.tif", 0)  # Only the overviews do not fit.
    write("kept.gpkg", 3000)
    before = open("kept.gpkg", "rb").read()
    attempt(len(before) + 50_000, "kept.gpkg", 3000, "second")
    sys.exit(open("kept.gpkg", "rb").read() != before)
"""


def test_a_full_disk_gives_one_line_and_leaves_nothing(tmp_path):
    pytest.importorskip("resource")
    command = [sys.executable, "-B", "-c", textwrap.dedent(FULL_DISK)]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0 and not own_lines(run.stderr), run.stderr
    lines = run.stdout.splitlines()
    assert len(lines) == 23
    assert all(line.startswith("Cannot write ") and ".opta-" not in line for line in lines)
    assert list(contents(tmp_path)) == ["kept.gpkg"]
