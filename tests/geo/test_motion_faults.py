"""Both jobs on a pair of rasters, given files that are damaged, oddly named or unfit."""

import csv

import numpy as np
import pytest

from opta.geo.cli import run
from support.ground import ground
from support.motion import write_pair
from support.rasters import write_raster

pytestmark = pytest.mark.parametrize("command", ["tiepoints", "displacement"])


def status_of(command, *words):
    return run([command, *map(str, words), "--distance", "20"])


@pytest.mark.parametrize("damaged", [0, 1])
def test_a_truncated_raster_ends_in_one_line_and_the_earlier_output_stays(
    tmp_path, capsys, command, damaged
):
    pair, output = write_pair(tmp_path), tmp_path / "o.csv"
    pair[damaged].write_bytes(pair[damaged].read_bytes()[:150_000])
    output.write_text("earlier")
    assert status_of(command, *pair, "-o", output, "--overwrite") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert pair[damaged].name in line
    assert output.read_text() == "earlier" and set(tmp_path.iterdir()) == {*pair, output}


def test_an_output_is_replaced_only_on_request(tmp_path, capsys, command):
    output = tmp_path / "o.csv"
    output.write_text("earlier")
    assert status_of(command, *write_pair(tmp_path), "-o", output) == 1
    assert "--overwrite" in capsys.readouterr().err and output.read_text() == "earlier"


def test_paths_may_hold_spaces_quotes_and_any_script(tmp_path, capsys, command):
    folder = tmp_path / "l'île 海氷"
    folder.mkdir()
    assert status_of(command, *write_pair(folder), "-o", folder / "лёд 1.gpkg") == 0
    assert "m west" in capsys.readouterr().out and (folder / "лёд 1.gpkg").exists()


def test_a_raster_valid_in_12_rows_has_no_window_free_of_nodata(tmp_path, capsys, command):
    sliver = np.where(np.indices((240, 280))[0] < 12, ground(), np.nan)
    pair = write_raster(tmp_path / "b.tif", sliver), write_pair(tmp_path)[0]
    assert status_of(command, *pair, "-o", tmp_path / "o.csv") == 1
    assert "free of nodata" in capsys.readouterr().err


@pytest.mark.parametrize("level, contrast", [(0, 1), (5000, 0.0005)])
def test_a_flat_area_gives_no_match_and_faint_texture_does(tmp_path, command, level, contrast):
    pixels = level + contrast * ground().astype(float)
    pixels[:, :120] = level
    pair = [write_raster(tmp_path / f"{n}.tif", np.roll(pixels, 2 * n, axis=0)) for n in (0, 1)]
    assert status_of(command, *pair, "-o", tmp_path / "o.csv", "--chip-size", 32) == 0
    with open(tmp_path / "o.csv", encoding="utf-8-sig") as file:
        x, scores = np.array([(row["x"], row["score"]) for row in csv.DictReader(file)], float).T
    assert np.isfinite(scores).all() and np.median(scores) == pytest.approx(1, abs=1e-6)
    assert x.min() > 500000 + 2 * (120 - 16) - 20
