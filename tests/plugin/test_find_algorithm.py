import numpy as np
import pytest
from qgis.core import (
    NULL,
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterDefinition,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRectangle,
    QgsReferencedRectangle,
    QgsVectorLayer,
)

from opta.core.settings import METHODS
from opta.geo.motion.jobs import MODELS
from support.find_scenes import CORNERS, SIZE, box_wkt, centres, place, planted, write_planted
from support.qgis_layers import Feedback, layer_corners, memory_layer
from support.rasters import write_raster

UTM, MERCATOR = "EPSG:32633", "EPSG:3857"
CSV_FORMS = {
    "plain": ("x,y,kind\n{x},{y},oak\n", "utf-8"),
    "byte-order mark": ("X,Y,Kind\r\n{x},{y},oak\r\n", "utf-8-sig"),
    "UTF-16 and tabs": ("x\ty\tkind\r\n{x}\t{y}\toak\r\n", "utf-16"),
    "decimal commas": ("x;y;kind\n{x:.0f},0;{y:.0f},0;oak\n", "utf-8"),
    "title and empty rows": ("Survey;;\n\nEasting;Northing;KIND\n;;\n{x:.0f};{y:.0f};oak", "utf-8"),
}


@pytest.fixture
def find(processing, tmp_path):
    scene, picture = write_planted(tmp_path, shape=(3, 100, 130))

    def run(feedback=None, **parameters):
        parameters = {"INPUT": scene, "TEMPLATE": picture, "OUTPUT": "memory:", **parameters}
        return processing.run("opta:find", parameters, feedback=feedback or Feedback())

    run.scene, run.picture = scene, picture
    return run


def in_mercator(project, rectangle):
    source, target = map(QgsCoordinateReferenceSystem, (UTM, MERCATOR))
    moved = QgsCoordinateTransform(source, target, project).transformBoundingBox(rectangle)
    return QgsReferencedRectangle(moved, target)


def test_points_lie_on_the_objects(find):
    feedback = Feedback()
    results = find(feedback)
    layer = results["OUTPUT"]
    assert layer.fields().names() == ["template", "score", "x", "y", "row", "col", "angle", "scale"]
    assert layer.crs().authid() == UTM
    points = sorted((*f.geometry().asPoint(),) for f in layer.getFeatures())
    np.testing.assert_allclose(points, sorted(centres()), atol=0.3)
    assert results["COUNT"] == 4
    assert any(line.startswith("4 matches") for line in feedback.lines)


@pytest.mark.parametrize("nothing", [None, NULL, ""], ids=["None", "NULL", "empty"])
@pytest.mark.parametrize("name", ["find", "optimize"])
def test_optional_parameters_left_out_or_empty_take_defaults(processing, tmp_path, name, nothing):
    scene, picture = write_planted(tmp_path)
    given = {"INPUT": scene, "OUTPUT": str(tmp_path / "out.csv")}
    given |= {"TEMPLATE": picture} if name == "find" else {"TEMPLATE_SIZE": SIZE}
    algorithm = QgsApplication.processingRegistry().algorithmById(f"opta:{name}")
    optional = QgsProcessingParameterDefinition.Flag.FlagOptional
    empty = {p.name(): nothing for p in algorithm.parameterDefinitions() if p.flags() & optional}
    assert len(empty) > 6
    omitted = processing.run(algorithm, given)
    assert processing.run(algorithm, empty | given) == omitted
    assert omitted.get("COUNT", 4) == 4


def test_the_choices_on_offer_are_the_jobs_own(processing):
    """The algorithms repeat them, so that QGIS starts without NumPy."""
    algorithm = QgsApplication.processingRegistry().algorithmById
    assert algorithm("opta:find").parameterDefinition("METHOD").options() == list(METHODS)
    assert algorithm("opta:tiepoints").parameterDefinition("MODEL").options() == list(MODELS)


@pytest.mark.parametrize("method", METHODS)
def test_method_by_name_or_number(find, monkeypatch, method):
    from opta import geo

    jobs, real = [], geo.find
    monkeypatch.setattr(geo, "find", lambda job, *more: jobs.append(job) or real(job, *more))
    number = METHODS.index(method)
    for value in (method.upper(), number, str(number)):
        assert layer_corners(find(METHOD=value)["OUTPUT"]) == CORNERS
    assert [job.method for job in jobs] == [method] * 3


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"THRESHOLD": 80}, "threshold must be a number from -1 to 1"),
        ({"THRESHOLD": "0,8"}, "THRESHOLD must be a number"),
        ({"INPUT": None}, "INPUT .* is missing"),
        ({"BANDS": "red"}, "BANDS"),
        ({"METHOD": 6}, "METHOD must be one of"),
        ({"BANDS": [5]}, "no band 5"),
        ({"BANDS": "1,5"}, "no band 5"),
        ({"LIMIT": -1}, "limit must be"),
        ({"METHOD": "sift"}, "METHOD"),
        ({"ANGLES": "0-360"}, "Angles are written"),
        ({"TEMPLATE": None}, "no template"),
        ({"TEMPLATE": "missing.png"}, "missing.png"),
        ({"EXAMPLES": "missing.gpkg"}, "missing.gpkg"),
        ({"INPUT": "missing.tif"}, "missing.tif"),
    ],
)
def test_bad_parameters_are_named(find, parameters, cause):
    with pytest.raises(QgsProcessingException, match=cause) as caught:
        find(**parameters)
    assert "\n" not in str(caught.value).removeprefix("Unable to execute algorithm").strip()


def test_bad_templates_are_named(find, tmp_path):
    write_raster(tmp_path / "flat.png", np.full((9, 9), 7, np.uint8), None)
    write_raster(tmp_path / "large.png", planted((200, 200))[0], None)
    (tmp_path / "broken.png").write_text("not a picture")
    for name, cause in [("flat", "is flat"), ("large", "too large"), ("broken", "Cannot open")]:
        with pytest.raises(QgsProcessingException, match=f"{name}.*{cause}|{cause}.*{name}"):
            find(TEMPLATE=[find.picture, str(tmp_path / f"{name}.png")])


def test_templates_may_be_layers_and_files_together(find, project, tmp_path):
    other = write_raster(tmp_path / "other.png", planted((3, 100, 130))[0][:, 35:55, 60:80], None)
    layer = project.addMapLayer(QgsRasterLayer(find.picture, "thing"))
    found = find(TEMPLATE=[layer.id(), str(other)])["OUTPUT"]
    assert sorted(f["template"] for f in found.getFeatures()) == ["other", *["thing"] * 4]


def test_examples_in_another_crs_and_only_the_selected(find, project):
    layer = memory_layer(f"Polygon?crs={UTM}", [box_wkt(*CORNERS[0]), box_wkt(40, 70)])
    degrees = QgsCoordinateReferenceSystem("EPSG:4326"), project.transformContext()
    moved = layer.materialize(QgsFeatureRequest().setDestinationCrs(*degrees))
    project.addMapLayer(moved).selectByIds([1])
    selected = QgsProcessingFeatureSourceDefinition(moved.id(), True)
    assert layer_corners(find(TEMPLATE=None, EXAMPLES=selected)["OUTPUT"]) == CORNERS


@pytest.mark.parametrize("form", CSV_FORMS)
@pytest.mark.parametrize("is_loaded", [False, True])
def test_examples_from_a_spreadsheet(find, project, tmp_path, form, is_loaded):
    (text, encoding), (x, y) = CSV_FORMS[form], centres()[0]
    path = tmp_path / "points.csv"
    path.write_bytes(text.format(x=x, y=y).encode(encoding))
    given = project.addMapLayer(QgsVectorLayer(str(path), "points")) if is_loaded else str(path)
    found = find(TEMPLATE=None, EXAMPLES=given, TEMPLATE_SIZE=SIZE, CLASS_FIELD="kind")["OUTPUT"]
    assert layer_corners(found) == CORNERS
    assert {f["template"] for f in found.getFeatures()} == {"oak"}


def test_marks_refine_and_stay(find):
    rows = [
        (f"POINT ({x} {y})", "thing", 1.0, mark)
        for (x, y), mark in zip([*centres()[:2], place(45, 75)], ["Right", None, "wrong"])
    ]
    fields = "field=template:string&field=score:double&field=mark:string"
    found = find(MARKS=memory_layer(f"Point?crs={UTM}&{fields}", rows))["OUTPUT"]
    marks = {(f["row"], f["col"]): f["mark"] for f in found.getFeatures() if f["mark"]}
    assert marks == {CORNERS[0]: "right", (45 - SIZE // 2, 75 - SIZE // 2): "wrong"}


def test_extent_of_a_canvas_in_another_crs_is_transformed(find, project):
    top_half = in_mercator(project, QgsRectangle(*place(50, 0), *place(0, 130)))
    assert layer_corners(find(EXTENT=top_half)["OUTPUT"]) == CORNERS[:2]


def test_canvas_panned_off_the_raster(find, project):
    beside = in_mercator(project, QgsRectangle(*place(50, 500), *place(0, 600)))
    with pytest.raises(QgsProcessingException, match="do not overlap"):
        find(EXTENT=beside)


def test_within_polygons(find):
    area = memory_layer(f"Polygon?crs={UTM}", [box_wkt(45, 20, 50)])
    assert layer_corners(find(AREA=area)["OUTPUT"]) == [CORNERS[2]]


def test_crs_that_the_user_gave_the_layer(find):
    layer = QgsRasterLayer(find.scene, "scene")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32733"))
    examples = memory_layer("Polygon?crs=EPSG:32733", [box_wkt(*CORNERS[0])])
    found = find(INPUT=layer, TEMPLATE=None, EXAMPLES=examples)["OUTPUT"]
    assert (found.crs().authid(), layer_corners(found)) == ("EPSG:32733", CORNERS)


@pytest.mark.parametrize(("own", "expected"), [(None, CORNERS[1:]), (0, CORNERS[2:])])
def test_nodata_that_the_user_gave_the_layer_adds_to_its_own(find, tmp_path, own, expected):
    scene, thing = planted()
    scene[CORNERS[0]], scene[CORNERS[1]] = 255, 0
    layer = QgsRasterLayer(str(write_raster(tmp_path / "spot.tif", scene, nodata=own)), "spot")
    picture = str(write_raster(tmp_path / "grey.png", thing, None))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(255, 255)])
    assert layer_corners(find(INPUT=layer, TEMPLATE=picture)["OUTPUT"]) == expected
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(250, 255)])
    with pytest.raises(QgsProcessingException, match="ranges of nodata"):
        find(INPUT=layer, TEMPLATE=picture)


def test_nodata_that_the_user_switched_off(find, tmp_path):
    scene, thing = planted()
    path = write_raster(tmp_path / "spot.tif", scene, nodata=int(thing[0, 0]))
    layer = QgsRasterLayer(str(path), "spot")
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    picture = str(write_raster(tmp_path / "grey.png", thing, None))
    assert layer_corners(find(INPUT=layer, TEMPLATE=picture)["OUTPUT"]) == CORNERS


def test_cancel_writes_nothing(find, tmp_path):
    before = set(tmp_path.iterdir())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        find(Feedback(50), OUTPUT=str(tmp_path / "a.shp"), SCORE_MAP=str(tmp_path / "a.tif"))
    assert set(tmp_path.iterdir()) == before
