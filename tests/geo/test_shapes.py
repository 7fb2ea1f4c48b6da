import pickle

import pytest
from osgeo import gdal, ogr, osr

from opta.core.errors import OptaError
from opta.geo.shapes import PIXEL, Shape, read_shapes
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.rasters import wkt_of

pytestmark = pytest.mark.usefixtures("either_gdal_mode")

CLEAN = "x,y,kind\n500010.5,3999990.25,oak\n500020.75,3999980,дуб\n"
EXPECTED = [((500010.5, 3999990.25), "oak"), ((500020.75, 3999980), "дуб")]
SQUARE = "POLYGON ((0 0,0 4,4 4,4 0,0 0))"


def csv_file(folder, content, name="my 'trees'.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def vector_file(path, layers, driver="GPKG", epsg=32633):
    dataset = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    for name, wkts in layers.items():
        layer = dataset.CreateLayer(name, epsg and osr.SpatialReference(wkt_of(epsg)))
        for field in ("Kind", "mark"):
            layer.CreateField(ogr.FieldDefn(field))
        for index, wkt in enumerate(wkts):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(wkt and ogr.CreateGeometryFromWkt(wkt))
            feature["Kind"], feature["mark"] = f"k{index}", ("right", "Wrong")[index % 2]
            layer.CreateFeature(feature)
    return path


def points(shapes):
    return [(ogr.CreateGeometryFromWkt(s.wkt).GetPoint_2D(), s.name) for s in shapes]


def code(shape):
    return osr.SpatialReference(shape.crs_wkt).GetAuthorityCode(None)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("oak", "oak\0") + "\x1a",
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ", " ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n,,\n", ",,\n")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("x,y,kind", '"Easting (m)", NORTHING ,Kind'),
        'sep=,\n"Trees; survey, 2020\n\n' + CLEAN,
        'x,y,kind\n"500,010.5","3,999,990.25",oak\n"500,020.75","3,999,980",дуб',
        "x;y;kind\n500.010,5;3.999.990,25;oak\n500\xa0020,75;3,99998E+06;дуб",
        'WKT,kind\n"POINT Z (500010.5 3999990.25 7)",oak\n"MULTIPOINT (500020.75 3999980)",дуб',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert points(read_shapes(csv_file(tmp_path, content), "kind")) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y;kind\n1,234;5,678;a", "Line 2 .* may mean 1234 or 1.234"),
        ("x;y;kind\n1.234;5;a", "may mean 1.234 or 1234"),
        ("x;y;kind\n1.5;2.5;a\n1,5;3;b", "Line 3 .*'1,5' for x"),
        ("x,y,kind\n1,5,2,5,a", "5 values under 3 column names"),
        ("x,y,kind\n1,,a", "'' for y"),
        ("x,y,kind\n1,nan,a", "'nan' for y"),
        ("x,X,y,kind\n1,2,3,a", "'x' and 'X'"),
        ('x,y,kind\n1,2,"a\n3,4,b', "damaged"),
        ("1,2,a\n3,4,b", "no header"),
        ("x,y,kind\n", "no points or polygons"),
        ("x,y,type\n1,2,a", "no field 'kind'.*'type'"),
        ("long,lat,kind\n171,956,a", "off the globe.*'pixel'"),
        ("wkt,kind\nPOINT (1,a", "Line 2 .* no valid WKT"),
        ("template,score,row,col,kind\na,1,2,3,b", "needs the columns x and y"),
        ("x,y,kind\n1,2,chêne".encode("cp1252"), "code page"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(OptaError, match=message):
        read_shapes(csv_file(tmp_path, content), "kind")


def test_a_code_page_does_not_matter_where_no_text_is_read(tmp_path):
    path = csv_file(tmp_path, "x,y,kind\n1,2,chêne".encode("cp1252"))
    assert read_shapes(path) == [Shape("POINT (1 2)", "", "my 'trees'")]


def test_column_names_imply_the_crs_unless_one_is_given(tmp_path):
    degrees = csv_file(tmp_path, "lat;lon\n45,123;7,125")
    assert points(read_shapes(degrees))[0][0] == (7.125, 45.123)
    assert code(read_shapes(degrees)[0]) == "4326"
    assert read_shapes(csv_file(tmp_path, "row,col\n1,2"))[0].crs_wkt == PIXEL
    plain = csv_file(tmp_path, CLEAN)
    assert read_shapes(plain, crs="Pixel")[0].crs_wkt == PIXEL
    plain.with_suffix(".prj").write_text(wkt_of(32633))
    assert code(read_shapes(plain)[0]) == "32633"
    assert code(read_shapes(plain, crs="32634")[0]) == "32634"
    with pytest.raises(OptaError, match="CRS 'metres'"):
        read_shapes(plain, crs="metres")


def test_a_search_result_gives_its_centres_and_poses(tmp_path):
    header = "template,score,x,y,row,col,angle,scale,mark\n"
    shapes = read_shapes(csv_file(tmp_path, header + "'=a,0.9,10,20,3,4,30,1.5,wrong"), "template")
    assert shapes == [Shape("POINT (10 20)", "", "=a", True, 30, 1.5)]
    assert pickle.loads(pickle.dumps(shapes)) == shapes
    assert read_shapes(csv_file(tmp_path, "x,y,scale\n1,2,1:5000"))[0].scale == 1


@pytest.mark.parametrize(
    ("name", "driver"),
    [("a b.gpkg", "GPKG"), ("樹.geojson", "GeoJSON"), ("a.shp", "ESRI Shapefile")],
)
def test_vector_formats_give_crs_class_and_mark(tmp_path, name, driver):
    path = vector_file(tmp_path / name, {"a": [SQUARE, SQUARE, None]}, driver)
    shapes = read_shapes(path, "kind")
    assert [(s.wkt, code(s), s.name, s.wrong) for s in shapes] == [
        (SQUARE, "32633", "k0", False),
        (SQUARE, "32633", "k1", True),
    ]


def test_a_workbook_is_read_as_a_table(tmp_path):
    gdal.VectorTranslate(str(tmp_path / "a.xlsx"), str(csv_file(tmp_path, CLEAN)), format="XLSX")
    assert points(read_shapes(tmp_path / "a.xlsx", "kind")) == EXPECTED


def test_collections_are_split_and_curves_made_straight(tmp_path):
    circle = "CURVEPOLYGON (CIRCULARSTRING (0 0,2 0,0 0))"
    path = vector_file(tmp_path / "a.gpkg", {"a": ["MULTIPOINT (1 2,3 4)", circle]}, epsg=None)
    first, second, disc = read_shapes(path)
    assert (first.wkt, second.wkt, first.crs_wkt) == ("POINT (1 2)", "POINT (3 4)", "")
    assert disc.wkt.startswith("POLYGON")
    assert ogr.CreateGeometryFromWkt(disc.wkt).GetArea() == pytest.approx(3.14, abs=0.01)


def test_one_of_several_layers_must_be_chosen(tmp_path):
    layers = {"oaks": [SQUARE, "POINT (1 2)"], "roads": ["LINESTRING (0 0,1 1)"]}
    path = vector_file(tmp_path / "a.gpkg", layers)
    assert len(read_shapes(f"{path}|layername=oaks")) == 2
    assert len(read_shapes(f"{path}|layerid=0|subset=Kind = 'k1'")) == 1
    for source, message in [
        (path, "layers oaks, roads; choose one"),
        (f"{path}|layername=elms", "no layer 'elms'; it has oaks, roads"),
        (f"{path}|layername=roads", "Feature 1 .* line string"),
        (tmp_path / "b.gpkg", "Cannot open"),
        (tmp_path / "b.csv", "Cannot read"),
    ]:
        with pytest.raises(OptaError, match=message):
            read_shapes(source)


@pytest.mark.parametrize(("encoding", "cause"), [("cp1252", "code page"), ("utf-16", "UTF-16")])
def test_geojson_that_is_not_utf8_is_named_as_such(tmp_path, encoding, cause):
    point = '"geometry": {"type": "Point", "coordinates": [1, 2]}'
    path = tmp_path / "a.geojson"
    path.write_text(f'{{"type": "Feature", "properties": {{"kind": "chêne"}}, {point}}}', encoding)
    with pytest.raises(OptaError, match=cause):
        read_shapes(path, "kind")
