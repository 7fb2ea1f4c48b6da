import json
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from opta.core.chip import Chip
from opta.core.errors import OptaError
from opta.core.example import Example
from opta.geo.examples import example_georef, examples_from_shapes
from opta.geo.raster import Raster
from opta.geo.shapes import PIXEL
from opta.geo.template_manifest import parse_manifest
from opta.geo.template_pages import read_description
from opta.geo.template_set import (
    TemplateSet,
    is_template_set,
    load_template_set,
    save_template_set,
)
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.rasters import noise, write_raster, write_rpc_raster
from support.shapes import polygon, rectangle

pytestmark = pytest.mark.usefixtures("either_gdal_mode")

# Never write this file again: it stands for the sets that users have saved.
VERSION_1 = Path(__file__).with_name("template_set_v1.tif")
PIXELS = noise((3, 60, 80))


def contents(examples):
    return [
        (
            (e.name, e.wrong, e.angle, e.scale, e.outline.tolist()),
            (e.surroundings.pixels.dtype, e.surroundings.pixels.shape),
            e.surroundings.pixels.tobytes(),
            None if e.surroundings.mask is None else e.surroundings.mask.tolist(),
        )
        for e in examples
    ]


def version_1_examples():
    pixels = np.arange(3 * 6 * 8).reshape(3, 6, 8)
    outline = np.pad(np.tri(4, dtype=bool), ((1, 1), (2, 2)))
    return [
        Example(Chip(pixels.astype(np.uint8), pixels[0] > 2), outline, "дуб 樹"),
        Example(Chip(pixels[:, :4, :5] / np.float64(8)), outline[:4, :5], "rock", True, 30, 1.5),
    ]


def saved_cut(tmp_path, raster, shape):
    examples, georef = examples_from_shapes(raster, [shape]), example_georef(raster, shape)
    save_template_set(tmp_path / "set.tif", TemplateSet(examples, {}, georef, raster.bands))
    return tmp_path / "set.tif"


def test_a_version_1_file_still_opens():
    loaded = load_template_set(VERSION_1, None)
    assert contents(loaded.examples) == contents(version_1_examples())
    assert (loaded.settings, loaded.bands) == ({"threshold": 0.75}, (1, 2, 3))
    assert loaded.georef.geotransform == (500000, 2, 0, 4000000, 0, -2)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i4", "i8", "f2", "f4", "f8"])
def test_nothing_is_lost(tmp_path, dtype):
    generator, examples = np.random.default_rng(0), []
    for index, shape in enumerate([(4, 9, 7), (1, 5, 30), (4, 300, 6)]):
        pixels = generator.uniform(0 if "u" in dtype else -100, 100, shape).astype(dtype)
        valid, outline = generator.random((2, *shape[1:])) > 0.3
        if "f" in dtype:
            pixels[:, ~valid] = np.nan
        name = f'<a & "b">\n树 🌳 {index}'
        examples.append(Example(Chip(pixels, valid), outline, name, index == 1, 0.1, 1 / 3))
    georef = Raster(write_rpc_raster(tmp_path / "rpc.tif", PIXELS)).georef
    saved = TemplateSet(examples, {"angles": [0, 1.5], "note": "é" * 40000, "limit": None}, georef)
    path = tmp_path / "out" / "my 'set' 树.tif"
    path.parent.mkdir()
    save_template_set(path, saved, False)
    loaded = load_template_set(path, None)
    assert contents(loaded.examples) == contents(examples)
    assert (loaded.settings, loaded.georef) == (saved.settings, georef)
    assert list(path.parent.iterdir()) == [path]


def test_the_first_page_is_the_masked_chip_in_its_place(tmp_path):
    raster = Raster(write_raster(tmp_path / "scene.tif", PIXELS))
    path = saved_cut(tmp_path, raster, polygon([(10, 20), (30.2, 20), (10, 40.2)], PIXEL))
    page = gdal.Open(str(path))
    assert np.array_equal(page.ReadAsArray(), PIXELS[:, 20:40, 10:30])
    mask = page.GetRasterBand(1).GetMaskBand().ReadAsArray()
    assert np.array_equal(mask > 0, np.indices((20, 20)).sum(axis=0) < 20)
    assert page.GetGeoTransform() == (500020, 2, 0, 3999960, 0, -2)
    assert page.GetSpatialRef().GetAuthorityCode(None) == "32633"
    assert is_template_set(path)
    assert not is_template_set(raster.path) and not is_template_set(tmp_path / "none.tif")


def test_a_set_adapts_to_another_pixel_size_and_band_choice(tmp_path):
    raster = Raster(write_raster(tmp_path / "scene.tif", PIXELS), [3, 2, 1])
    path = saved_cut(tmp_path, raster, rectangle(20, 20, 40, 36, PIXEL))
    coarse = PIXELS.reshape(3, 30, 2, 40, 2).mean(axis=(2, 4))
    other = write_raster(tmp_path / "coarse.tif", coarse, (500000, 4, 0, 4000000, 0, -4))
    loaded = load_template_set(path, Raster(other, [1, 2]))
    assert loaded.examples[0].chip().pixels == pytest.approx(coarse[:2, 10:18, 10:20], abs=0.01)
    assert loaded.bands == (1, 2) and loaded.georef.geotransform[1] == 4
    grey = Raster(write_raster(tmp_path / "grey.tif", PIXELS[0]))
    greyed = load_template_set(path, grey).examples[0].chip().pixels
    assert np.corrcoef(greyed.ravel(), PIXELS[:, 20:36, 20:40].mean(0).ravel())[0, 1] > 0.9999


def test_a_refused_save_leaves_the_earlier_file(tmp_path):
    path, good = tmp_path / "set.tif", TemplateSet(version_1_examples())
    path.write_bytes(b"earlier")
    huge = replace(good.examples[0], surroundings=Chip(np.full((1, 6, 8), 2**60)))
    for template_set, overwrite, message in [
        (good, False, "already exists"),
        (TemplateSet([]), True, "at least one"),
        (replace(good, settings={"a": float("nan")}), True, "Cannot save"),
        (TemplateSet([huge]), True, "beyond"),
    ]:
        with pytest.raises(OptaError, match=message):
            save_template_set(path, template_set, overwrite)
        assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"earlier"


def test_newer_converted_and_foreign_files_are_named_as_such(tmp_path):
    path = tmp_path / "set.tif"
    path.write_bytes(VERSION_1.read_bytes().replace(b'SET">1<', b'SET">2<'))
    with pytest.raises(OptaError, match="format 2.*update"):
        load_template_set(path, None)
    gdal.Translate(str(tmp_path / "converted.tif"), str(VERSION_1))
    with pytest.raises(OptaError, match="damaged .pages are missing"):
        load_template_set(tmp_path / "converted.tif", None)
    with pytest.raises(OptaError, match="not a template set"):
        load_template_set(write_raster(tmp_path / "a.tif", PIXELS), None)


def test_a_damaged_file_gives_one_line_or_the_same_examples(tmp_path):
    generator, whole, refused = random.Random(0), VERSION_1.read_bytes(), 0
    for attempt in range(300):
        damaged = bytearray(whole if attempt % 5 else whole[: generator.randrange(1, len(whole))])
        damaged[generator.randrange(len(damaged))] = generator.randrange(256)
        path = tmp_path / f"{attempt}.tif"
        path.write_bytes(damaged)
        try:
            assert contents(load_template_set(path).examples) == contents(version_1_examples())
        except OptaError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused > 100


def test_a_manifest_with_any_value_replaced_is_read_or_refused():
    generator, text, refused = random.Random(0), read_description(str(VERSION_1)), 0
    values = [None, True, -1, 0, 10**400, 1.5, float("nan"), "", "é", [], [[]], [1, 2, 3], {}]
    for _ in range(600):
        parent = manifest = json.loads(text)
        while True:
            key = generator.choice(list(parent) if type(parent) is dict else range(len(parent)))
            if type(parent[key]) not in (dict, list) or not parent[key] or generator.random() < 0.2:
                break
            parent = parent[key]
        parent[key] = generator.choice(values)
        try:
            parse_manifest(json.dumps(manifest))
        except ValueError:
            refused += 1
    assert 300 < refused < 600
