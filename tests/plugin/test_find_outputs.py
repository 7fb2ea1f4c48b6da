"""The outputs of `opta:find` and `opta:optimize`, also in dialogs, batches and models."""

import numpy as np
import pytest
from osgeo import ogr
from qgis.analysis import QgsNativeAlgorithms
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from support.find_scenes import CORNERS, SIZE, box_wkt, planted, write_planted
from support.qgis_layers import Feedback, layer_corners, memory_layer
from support.rasters import write_raster

MAPS = ["SCORE_MAP", "ELIMINATION_MAP", "BLUR_MAP", "BLURRED_MAP", "AUTOCORRELATION_MAP"]


@pytest.fixture
def inputs(tmp_path):
    return dict(zip(("INPUT", "TEMPLATE"), write_planted(tmp_path, shape=(3, 100, 130))))


@pytest.mark.parametrize(
    "name", ["a.gpkg", "a.shp", "a.geojson", "a.csv", "a.fgb", "l'été 松.gpkg"]
)
def test_any_format_that_qgis_writes(processing, inputs, tmp_path, name):
    for _ in ("new", "replaced"):
        results = processing.run("opta:find", inputs | {"OUTPUT": str(tmp_path / name)})
        assert layer_corners(results["OUTPUT"]) == CORNERS


@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "{}/a.gpkg", "{}/a.gpkg|layername=b"])
def test_matches_on_a_plain_picture_have_no_crs(processing, project, inputs, tmp_path, output):
    picture = write_raster(tmp_path / "plain.png", planted((3, 100, 130))[0], None)
    given = {"INPUT": str(picture), "OUTPUT": output.format(tmp_path)}
    processing.runAndLoadResults("opta:find", inputs | given, feedback=Feedback())
    (layer,) = project.mapLayers().values()
    assert layer_corners(layer) == CORNERS and not layer.crs().isValid()


def test_a_geopackage_keeps_the_examples_that_it_holds(processing, inputs, tmp_path):
    path = str(tmp_path / "work.gpkg")
    boxes = memory_layer("Polygon?crs=EPSG:32633", [box_wkt(*CORNERS[0])])
    options = QgsVectorFileWriter.SaveVectorOptions()
    QgsVectorFileWriter.writeAsVectorFormatV3(boxes, path, boxes.transformContext(), options)
    given = {"INPUT": inputs["INPUT"], "EXAMPLES": QgsVectorLayer(path)}
    for output in (path, f"ogr:dbname='{path}' table=\"work\" (geom)"):
        with pytest.raises(QgsProcessingException, match="is an input"):
            processing.run("opta:find", given | {"OUTPUT": output})
    processing.run("opta:find", given | {"OUTPUT": f"ogr:dbname='{path}' table=\"found\" (geom)"})
    dataset = ogr.Open(path)
    assert {layer.GetName(): len(layer) for layer in dataset} == {"work": 1, "found": 4}


def test_every_output_is_loaded_styled_and_aligned(processing, project, inputs):
    outputs = dict.fromkeys(["OUTPUT", "FOOTPRINTS", *MAPS], "TEMPORARY_OUTPUT")
    processing.runAndLoadResults("opta:find", inputs | outputs, feedback=Feedback())
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert len(layers) == 7
    assert layer_corners(layers["Matches"]) == layer_corners(layers["Footprints"]) == CORNERS
    legend = [entry.label for entry in layers["Elimination map"].renderer().classes()]
    assert any(label.startswith("Eliminated") and "%" in label for label in legend)
    extent = QgsRasterLayer(inputs["INPUT"]).extent()
    assert sum(layer.extent() == extent for layer in layers.values()) == len(MAPS)


def test_an_output_may_be_an_expression(processing, inputs, tmp_path):
    path = tmp_path / "a.gpkg"
    output = QgsProcessingOutputLayerDefinition(QgsProperty.fromExpression(f"'{path.as_posix()}'"))
    processing.run("opta:find", inputs | {"OUTPUT": "memory:", "FOOTPRINTS": output})
    assert layer_corners(str(path)) == CORNERS


def test_optimize_loads_its_maps(processing, project, inputs):
    given = {"INPUT": inputs["INPUT"], "TEMPLATE_SIZE": SIZE, "OUTPUT": "TEMPORARY_OUTPUT"}
    results = processing.runAndLoadResults("opta:optimize", given, feedback=Feedback())
    names = sorted(layer.name() for layer in project.mapLayers().values())
    assert names == ["Autocorrelation map", "Blur map", "Blurred image"]
    assert results["CHART"].startswith(results["OUTPUT"])


def test_a_model_passes_the_matches_on(processing, inputs):
    QgsApplication.processingRegistry().addProvider(QgsNativeAlgorithms())
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("m", "g")
    search = QgsProcessingModelChildAlgorithm("opta:find")
    for name, value in inputs.items():
        search.addParameterSources(name, [source.fromStaticValue(value)])
    buffer = QgsProcessingModelChildAlgorithm("native:buffer")
    buffer.setChildId("buffer")
    found = source.fromChildOutput(model.addChildAlgorithm(search), "OUTPUT")
    buffer.addParameterSources("INPUT", [found])
    output = QgsProcessingModelOutput("discs")
    output.setChildId("buffer")
    output.setChildOutputName("OUTPUT")
    buffer.setModelOutputs({"discs": output})
    model.addChildAlgorithm(buffer)
    model.updateDestinationParameters()
    (name,) = (parameter.name() for parameter in model.destinationParameterDefinitions())
    assert layer_corners(processing.run(model, {name: "memory:"})[name]) == CORNERS


def test_a_template_set_brings_its_settings_to_a_batch(processing, inputs, tmp_path):
    saved = str(tmp_path / "set.tif")
    given = {"ANGLES": "0:360:90", "LIMIT": 3, "SAVE_TEMPLATES": saved, "OUTPUT": "memory:"}
    processing.run("opta:find", inputs | given)
    # This is what batch mode passes for outputs that are left empty.
    unwanted = {name: QgsProcessingOutputLayerDefinition("") for name in ("FOOTPRINTS", *MAPS)}
    for turns in (1, 2):
        scene = np.rot90(planted((3, 100, 130), seed=turns)[0], turns, (1, 2))
        row = {"INPUT": str(write_raster(tmp_path / f"{turns}.tif", scene)), "TEMPLATE": [saved]}
        found = processing.run("opta:find", row | unwanted | {"OUTPUT": "memory:"})["OUTPUT"]
        assert [(f["template"], f["angle"]) for f in found.getFeatures()] == [
            ("thing", 90 * turns)
        ] * 3
