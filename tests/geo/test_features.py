import csv
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from osgeo import gdal, ogr, osr

from opta.core.errors import Cancelled, OptaError
from opta.core.progress import Progress
from opta.geo import table as table_module
from opta.geo.features import Table, VectorTarget
from opta.geo.staging import Outputs
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.rasters import noise, read_raster, wkt_of, write_raster

pytestmark = pytest.mark.usefixtures("either_gdal_mode")

FORMATS = ["gpkg", "geojson", "csv", "shp"]
POINTS = np.array([[500000.125, 4e6], [500010.0, 4000020.5], [500030.0, 4000001.0]])
COLUMNS = {
    "template": np.array(["дерево 木", 'a "b", c', "it's"]),
    "score": np.array([0.5, np.nan, -0.25]),
    "row": np.array([1, 2, 3]),
    "valid": np.array([True, False, True]),
}
TABLE = Table(wkt_of(32633), COLUMNS, POINTS)


def write(path, table=TABLE, layer=None, **keywords):
    with Outputs(**keywords) as outputs:
        VectorTarget(outputs, path, layer).write(table)
    return path


def read(path, layer=0):
    options = ["AUTODETECT_TYPE=YES", "X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y"]
    dataset = gdal.OpenEx(str(path), open_options=options if path.suffix == ".csv" else [])
    layer = dataset.GetLayer(layer)
    features = [json.loads(feature.ExportToJson()) for feature in layer]
    assert layer.GetFeatureCount() == len(features)
    return features, layer.GetSpatialRef()


def counts(path):
    dataset = ogr.Open(str(path))
    return {layer.GetName(): layer.GetFeatureCount() for layer in dataset}


@pytest.mark.parametrize("extension", [*FORMATS, "SHP"])
def test_points_come_back(tmp_path, extension, monkeypatch):
    monkeypatch.setattr(table_module, "_BATCH_ROWS", 2)
    features, crs = read(write(tmp_path / f'it\'s "мой" файл.{extension}'))
    assert [f["geometry"]["coordinates"] for f in features] == POINTS.tolist()
    for name, values in {**COLUMNS, "score": [0.5, None, -0.25]}.items():
        assert [f["properties"][name] for f in features] == list(values)
    assert extension == "csv" or crs.GetAuthorityCode(None) == "32633"
    assert len(list(tmp_path.iterdir())) == (5 if extension.lower() == "shp" else 1)


@pytest.mark.parametrize("extension", FORMATS)
def test_lines_polygons_and_null_geometries_come_back(tmp_path, extension):
    ring, square = [[0, 0], [0, 2], [3, 0]], [[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]]
    columns = {"n": np.arange(2)}
    polygons = Table("", columns, [np.array(ring), np.array(square)], "polygon")
    features, _ = read(write(tmp_path / f"a.{extension}", polygons))
    assert [f["geometry"]["coordinates"] for f in features] == [[[*ring, [0, 0]]], [square]]
    lines = Table("", columns, np.array([ring, np.full((3, 2), np.nan)]), "line")
    features, _ = read(write(tmp_path / f"b.{extension}", lines))
    assert [f["geometry"] for f in features] == [{"type": "LineString", "coordinates": ring}, None]


@pytest.mark.parametrize("extension", FORMATS)
def test_no_rows_is_an_output(tmp_path, extension):
    empty = Table(TABLE.crs_wkt, {k: v[:0] for k, v in COLUMNS.items()}, POINTS[:0])
    assert read(write(tmp_path / f"a.{extension}", empty))[0] == []


@pytest.mark.parametrize("extension", ["gpkg", "geojson", "shp"])
def test_no_crs_is_not_taken_for_degrees(tmp_path, extension):
    _, crs = read(write(tmp_path / f"a.{extension}", Table("", {}, POINTS)))
    assert crs is None or crs.IsLocal()


@pytest.mark.parametrize("body", ["+datum=WGS84", "+R=3396190"])
def test_geojson_in_a_custom_crs_stays_in_place(tmp_path, body):
    custom = osr.SpatialReference()
    custom.ImportFromProj4(f"+proj=tmerc +lon_0=25 {body}")
    features, crs = read(write(tmp_path / "a.geojson", Table(custom.ExportToWkt(), {}, POINTS)))
    points = [f["geometry"]["coordinates"] for f in features]
    back = osr.CoordinateTransformation(crs, custom).TransformPoints(points)
    np.testing.assert_allclose(np.array(back)[:, :2], POINTS, atol=1e-3, rtol=0)


def test_formulas_stay_text_in_csv_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", " =1"]
    table = Table("", {"name": np.array(names), "dx": np.full(6, -1.5)}, np.zeros((6, 2)))
    with open(write(tmp_path / "a.csv", table), newline="", encoding="utf-8") as file:
        rows = [(row["name"], row["dx"]) for row in csv.DictReader(file)]
    assert rows == [("'" + name, "-1.5") for name in names]


def test_an_unknown_extension_lists_the_known(tmp_path):
    with pytest.raises(OptaError, match=r"\.gpkg.*\.geojson.*\.csv.*\.shp"):
        write(tmp_path / "a.xlsx")


def test_writing_can_be_cancelled(tmp_path):
    with pytest.raises(Cancelled), Outputs() as outputs:
        VectorTarget(outputs, tmp_path / "a.gpkg").write(TABLE, Progress(lambda _: True))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stem", ["gpkg_out", "(1) trees", "a;b -- c", "2024.v1"])
def test_any_stem_names_a_layer(tmp_path, stem):
    path = write(write(tmp_path / f"{stem}.gpkg"), overwrite=True)
    ((name, count),) = counts(path).items()
    assert name.endswith(stem) and count == 3


@pytest.mark.parametrize("exists", [False, True])
def test_a_geopackage_has_an_extent_and_an_index(tmp_path, exists):
    if exists:
        write(tmp_path / "a.gpkg", layer="other")
    dataset = ogr.Open(str(write(tmp_path / "a.gpkg")))
    layer = dataset.GetLayer("a")
    assert layer.GetExtent() == (500000.125, 500030, 4e6, 4000020.5)
    assert layer.TestCapability(ogr.OLCFastSpatialFilter)
    layer.SetSpatialFilterRect(500005, 4000010, 500015, 4000030)
    assert [feature["row"] for feature in layer] == [2]


def test_two_targets_share_a_geopackage_but_not_a_layer(tmp_path):
    with Outputs() as outputs:
        for target in [VectorTarget(outputs, tmp_path / "a.gpkg", name) for name in "xy"]:
            target.write(TABLE)
        with pytest.raises(OptaError, match="Two outputs"):
            VectorTarget(outputs, tmp_path / "a.gpkg", "X")
    assert counts(tmp_path / "a.gpkg") == {"x": 3, "y": 3}


def test_only_the_named_layer_is_replaced_while_another_program_has_it_open(tmp_path):
    path = write(tmp_path / "a.gpkg", layer="other")
    with closing(sqlite3.connect(path)) as viewer:
        viewer.execute("PRAGMA journal_mode=WAL")
        viewer.executescript("CREATE TABLE notes (note TEXT); INSERT INTO notes VALUES ('logged')")
        write(path)
        with pytest.raises(OptaError, match="layer A of .* --overwrite"):
            write(path, layer="A")
        write(path, Table("", {}, POINTS[:1]), overwrite=True)
        assert viewer.execute("SELECT count(*) FROM a").fetchone() == (1,)
    assert counts(path) == {"other": 3, "a": 1, "notes": 1}


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


@pytest.mark.parametrize("layers", [["a"], ["new"], ["a", "new"]])
def test_a_geopackage_is_untouched_when_another_output_fails(tmp_path, monkeypatch, layers):
    def refuse(*_):
        raise PermissionError(13, "In use")

    path = write(tmp_path / "a.gpkg")
    before = dump(path)
    monkeypatch.setattr("os.replace", refuse)
    with pytest.raises(OptaError, match="b.csv: In use"), Outputs(overwrite=True) as outputs:
        for name, layer in [("b.csv", None), *(("a.gpkg", layer) for layer in layers)]:
            VectorTarget(outputs, tmp_path / name, layer).write(Table("", {}, POINTS[:1]))
    assert dump(path) == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", ["", "|layername=Examples", "|layerid=0", "|subset=row > 1"])
def test_a_geopackage_that_holds_an_input_takes_other_layers(tmp_path, suffix):
    path = write(tmp_path / "a.gpkg", layer="examples")
    for _ in range(2):
        write(path, inputs=[f"{path}{suffix}"], overwrite=True)
    with pytest.raises(OptaError, match="is an input"):
        write(path, layer="examples", inputs=[f"{path}{suffix}"], overwrite=True)
    assert counts(path) == {"examples": 3, "a": 3}


def test_a_raster_in_a_geopackage_is_kept(tmp_path):
    path = write_raster(tmp_path / "scene.gpkg", noise((20, 20), np.float32))
    for _ in range(2):
        write(path, layer="matches", inputs=[path], overwrite=True)
    with pytest.raises(OptaError, match="is a raster"):
        write(path, overwrite=True)
    np.testing.assert_array_equal(read_raster(path)[0], noise((20, 20)))


def test_a_shapefile_is_replaced_with_all_its_parts(tmp_path):
    path = write(tmp_path / "a.shp")
    with pytest.raises(OptaError, match="is an input"):
        Outputs([path], overwrite=True).stage(tmp_path / "a.dbf")
    write(path, Table("", COLUMNS, POINTS), overwrite=True)
    assert not (tmp_path / "a.prj").exists()
