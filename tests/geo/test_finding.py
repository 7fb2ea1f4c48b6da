import os

import numpy as np
import pytest
from scipy import ndimage

from opta import geo
from opta.core.errors import OptaError
from opta.geo.shapes import Shape
from support import brute
from support.find_scenes import (
    CORNERS,
    SIZE,
    box_wkt,
    centres,
    corners_in,
    corners_of,
    find,
    ground,
    place,
    planted,
    read_features,
    write_planted,
)
from support.rasters import write_raster

SOUTH_UP = (500000.0, 2.0, 0.0, 3999800.0, 0.0, 2.0)


def assert_equals_brute_force(result, scores, threshold, limit=None):
    expected = brute.matches([scores], [np.ones((SIZE, SIZE), bool)], threshold, limit)
    found = result.matches
    assert list(zip(found["row"], found["col"])) == [match[:2] for match in expected]
    np.testing.assert_allclose(found["score"], [match[2] for match in expected], atol=1e-9)
    assert len(expected) > len(CORNERS)


@pytest.mark.parametrize("method", ["auto", "fft", "tea", "egs", "lowpass"])
@pytest.mark.parametrize(("bands", "limit"), [(None, None), ((3, 1), 7)])
def test_matches_equal_brute_force(tmp_path, method, bands, limit):
    scene, thing = planted((3, 90, 120))
    paths = write_planted(tmp_path, shape=scene.shape)
    result = find(*paths, threshold=0.2, method=method, bands=bands, limit=limit)
    chosen = np.subtract(bands or (1, 2, 3), 1)
    assert_equals_brute_force(result, brute.score_map(scene[chosen], thing[chosen]), 0.2, limit)


@pytest.mark.parametrize("min_valid", [1, 0.8])
def test_scan_line_gaps_are_counted_or_scored_on_what_is_left(tmp_path, min_valid):
    scene, thing = planted()
    scene[20::35] = scene[21::35] = scene[40:50, 60:80] = 0
    paths = (
        write_raster(tmp_path / "a.tif", scene, nodata=0),
        write_raster(tmp_path / "t.png", thing, None),
    )
    result = find(*paths, threshold=0.25, min_valid=min_valid)
    scores = brute.score_map(scene, thing, scene > 0, min_valid=min_valid)
    assert_equals_brute_force(result, scores, 0.25)
    assert (CORNERS[0] in corners_of(result)) == (min_valid < 1)
    assert result.skipped == np.isinf(scores).sum() > 0
    assert f"{result.skipped:,} windows" in result.summary


@pytest.mark.parametrize("extension", ["gpkg", "geojson", "csv", "shp"])
def test_fields_and_places_in_every_format(tmp_path, extension):
    output = tmp_path / f"out.{extension}"
    find(*write_planted(tmp_path), output)
    features = sorted(read_features(output), key=lambda feature: int(feature["row"]))
    assert corners_in(output) == CORNERS
    assert list(features[0])[:8] == ["template", "score", "x", "y", "row", "col", "angle", "scale"]
    for feature, centre in zip(features, centres()):
        values = [float(feature[name]) for name in ("score", "angle", "scale", "x", "y")]
        assert values[:3] == pytest.approx([1, 0, 1]) and feature["template"] == "thing"
        assert values[3:] == pytest.approx(centre, abs=0.3)


@pytest.mark.parametrize("is_south_up", [False, True])
def test_turned_objects_come_once_with_their_angle_as_the_map_shows_it(tmp_path, is_south_up):
    thing, scene = ground((13, 25), 99, 1.2), ground((100, 130))
    poses = {(25, 30): 0, (30, 95): 90, (70, 35): 30, (72, 98): 240}
    for (row, col), angle in poses.items():
        padded = np.pad(thing.astype(float), [(14, 14), (8, 8)], mode="edge")
        scene[row - 20 : row + 21, col - 20 : col + 21] = ndimage.rotate(
            padded, angle, reshape=False, order=1, mode="nearest"
        )
    stored = (scene[::-1], SOUTH_UP) if is_south_up else (scene,)
    template = write_raster(tmp_path / "t.tif", thing)
    footprints = tmp_path / "footprints.gpkg"
    path = write_raster(tmp_path / "a.tif", *stored)
    find(path, template, angles="0:360:30", footprints=footprints)
    features = sorted(read_features(footprints), key=lambda feature: -feature["y"])
    assert [feature["angle"] % 360 for feature in features] == list(poses.values())
    for feature, ((row, col), angle) in zip(features, poses.items()):
        middle = complex(*place(row + 0.5, col + 0.5))
        ring = np.array(feature["geometry"].GetGeometryRef(0).GetPoints())[:, :2] @ (1, 1j)
        upright = (ring - middle) * np.exp(-1j * np.radians(angle))
        np.testing.assert_allclose(np.abs([upright.real, upright.imag]).T, [(25, 13)] * 5, atol=1)


def test_resized_objects_come_with_their_scale(tmp_path):
    thing, scene = ground((20, 20), 99, 1.5), ground((100, 130))
    for col, scale in ((5, 0.7), (40, 1.0), (80, 1.5)):
        resized = ndimage.zoom(thing, scale, order=1, grid_mode=True, mode="nearest")
        scene[30 : 30 + len(resized), col : col + len(resized)] = resized
    paths = write_raster(tmp_path / "a.tif", scene), write_raster(tmp_path / "t.png", thing, None)
    found = find(*paths, scales=[0.7, 0.85, 1, 1.2, 1.5], threshold=0.9).matches
    assert sorted(zip(found["col"], found["scale"])) == [(5, 0.7), (40, 1), (80, 1.5)]


@pytest.fixture
def two_kinds(tmp_path):
    """A scene with oaks at the first three corners and a pine at the last, and a box on each."""
    scene, _ = planted()
    row, col = CORNERS[3]
    scene[row : row + SIZE, col : col + SIZE] = ground((SIZE, SIZE), 7, 1.0)
    boxes = [Shape(box_wkt(*CORNERS[0]), name="oak"), Shape(box_wkt(row, col), name="pine")]
    return write_raster(tmp_path / "kinds.tif", scene), boxes


def test_classes_are_counted_apart(two_kinds):
    result = find(two_kinds[0], examples=two_kinds[1])
    assert result.counts == {"oak": 3, "pine": 1}
    assert "oak: 3" in result.summary and corners_of(result) == CORNERS
    assert find(two_kinds[0], examples=two_kinds[1], limit=1).counts == {"oak": 1, "pine": 1}


def test_an_object_takes_one_class_unless_they_are_independent(tmp_path):
    scene, picture = write_planted(tmp_path)
    rough = write_raster(tmp_path / "rough.png", planted()[1] // 32, None)
    assert find(scene, [rough, picture]).counts == {"rough": 0, "thing": 4}
    assert find(scene, [rough, picture], independent=True).counts == {"rough": 4, "thing": 4}


def test_a_template_set_carries_classes_and_settings_to_another_raster(two_kinds, tmp_path):
    saved = tmp_path / "set.tif"
    find(two_kinds[0], examples=two_kinds[1], angles="0:360:90", limit=2, save_templates=saved)
    other = write_raster(tmp_path / "other.tif", np.rot90(planted(seed=5)[0]))
    result = find(other, saved)
    assert result.counts == {"oak": 2, "pine": 0}
    assert result.matches["angle"].tolist() == [90, 90]
    assert find(other, saved, limit=9).counts == {"oak": 4, "pine": 0}


def test_several_examples_are_merged_and_propose_a_threshold(tmp_path):
    scene = planted()[0] + np.random.default_rng(0).normal(0, 20, (100, 130))
    points = [Shape(f"POINT ({x} {y})") for x, y in centres()[:3]]
    result = find(write_raster(tmp_path / "a.tif", scene), examples=points, template_size=SIZE)
    assert corners_of(result) == CORNERS
    assert "proposed from the examples" in result.summary


def test_advice_names_the_checks_where_they_lost_the_matches(tmp_path):
    boxes, saved = [Shape(box_wkt(*corner)) for corner in CORNERS[:2]], tmp_path / "set.tif"
    find(write_planted(tmp_path)[0], examples=boxes, save_templates=saved)
    deeper = write_raster(tmp_path / "deep.tif", planted()[0].astype(np.uint16) * 200)
    result = find(deeper, saved)
    assert not corners_of(result) and "checks off" in result.summary
    assert corners_of(find(deeper, saved, checks=False)) == CORNERS


def test_marks_survive_a_second_search_and_wrong_ones_do_not_count(tmp_path):
    scene, picture = write_planted(tmp_path)
    rows = [(*centres()[0], "Right"), (*centres()[1], ""), (*place(45, 75), "wrong")]
    marks = tmp_path / "marks.csv"
    marks.write_text("template,x,y,mark\n" + "".join("thing,{},{},{}\n".format(*r) for r in rows))
    for name in ("first.gpkg", "second.gpkg"):
        result, marks = find(scene, picture, tmp_path / name, marks=marks), tmp_path / name
        marked = {(f["row"], f["col"]): f["mark"] for f in read_features(marks) if f["mark"]}
        assert marked == {CORNERS[0]: "right", (45 - SIZE // 2, 75 - SIZE // 2): "wrong"}
        assert result.counts == {"thing": 4}
    with pytest.raises(OptaError, match="class 'elm'"):
        find(scene, picture, marks=[Shape("POINT (500050 3999950)", name="elm")])


def test_a_cache_spares_reads_until_the_file_changes(tmp_path, monkeypatch):
    scene, picture = write_planted(tmp_path)
    reads, read = [], geo.raster.Raster.read
    monkeypatch.setattr(
        geo.raster.Raster, "read", lambda self, box: reads.append(self.name) or read(self, box)
    )
    job, cache = geo.FindJob(scene, picture), geo.SceneCache()
    for is_read in (True, False):
        reads.clear()
        assert corners_of(geo.find(job, None, cache)) == CORNERS
        assert ("scene" in reads) == is_read
    write_planted(tmp_path, corners=[(33, 44)])
    os.utime(scene, (1e9, 1e9))  # On a coarse clock, the two writes would have one time.
    assert corners_of(geo.find(job, None, cache)) == [(33, 44)]


def test_progress_rises_to_the_end(tmp_path):
    shares = []
    job = geo.FindJob(*write_planted(tmp_path), blur_map=tmp_path / "blur.tif", threads=1)
    geo.find(job, shares.append)
    assert max(shares) == shares[-1] == 1 and len(set(shares)) > 3
