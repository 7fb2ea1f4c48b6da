import gc
from pathlib import Path

import pytest
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingException,
    QgsProcessingParameterDefinition,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize

from support.ground import ground
from support.motion import write_offset_pair, write_pair
from support.qgis_layers import Feedback
from support.rasters import write_raster


@pytest.fixture
def inputs(tmp_path):
    return {
        "opta:tiepoints": dict(zip(("IMAGE", "REFERENCE"), map(str, write_offset_pair(tmp_path)))),
        "opta:displacement": dict(zip(("BEFORE", "AFTER"), map(str, write_pair(tmp_path)))),
    }


def loaded(processing, project, algorithm, parameters):
    results = processing.runAndLoadResults(algorithm, parameters, feedback=Feedback())
    return results, list(project.mapLayers().values())


@pytest.mark.parametrize(
    "algorithm, figure, value",
    [("opta:tiepoints", "CORRECTION_X", -30), ("opta:displacement", "MEDIAN_LENGTH", 10.286)],
)
def test_defaults_apply_where_options_are_omitted_or_none(
    processing, inputs, algorithm, figure, value
):
    definitions = (
        QgsApplication.processingRegistry().algorithmById(algorithm).parameterDefinitions()
    )
    optional = QgsProcessingParameterDefinition.Flag.FlagOptional
    nones = {d.name(): None for d in definitions if d.flags() & optional}
    for options in ({}, nones):
        results = processing.run(algorithm, {**inputs[algorithm], "OUTPUT": "memory:", **options})
        assert results[figure] == pytest.approx(value, abs=0.02)
        assert results["OUTPUT"].featureCount() > 20


def test_tie_points_load_as_inliers_and_outliers(processing, project, inputs, tmp_path):
    outputs = {"OUTPUT": str(tmp_path / "o.gpkg"), "CORRECTED": str(tmp_path / "c.tif")}
    parameters = {**inputs["opta:tiepoints"], **outputs, "MODEL": "affine", "COUNT": 25}
    results, layers = loaded(processing, project, "opta:tiepoints", parameters)
    assert (results["FITTED_MODEL"], results["POINTS_FILE"]) == (
        "affine",
        str(tmp_path / "o.points"),
    )
    points, raster = sorted(layers, key=lambda layer: not isinstance(layer, QgsVectorLayer))
    assert [c.label() for c in points.renderer().categories()] == ["Inlier", "Outlier"]
    assert raster.extent().xMinimum() == pytest.approx(500040, abs=0.05)


def test_without_a_model_no_corrected_raster_is_offered(processing, project, inputs, tmp_path):
    write_raster(inputs["opta:tiepoints"]["IMAGE"], ground(seed=3))
    outputs = {"OUTPUT": "memory:", "CORRECTED": str(tmp_path / "c.tif"), "DISTANCE": 30}
    parameters = inputs["opta:tiepoints"] | outputs
    results, layers = loaded(processing, project, "opta:tiepoints", parameters)
    assert results["INLIERS"] == 0 and not results.get("CORRECTED")
    assert [type(layer) for layer in layers] == [QgsVectorLayer]


def test_each_valid_arrow_falls_in_one_class_of_length(processing, project, inputs, tmp_path):
    outputs = {"OUTPUT": "memory:", "DX_MAP": str(tmp_path / "dx.tif"), "DISTANCE": 20}
    dates = {"BEFORE_DATE": "2020-01-01", "AFTER_DATE": "2020-01-03"}
    parameters = inputs["opta:displacement"] | outputs | dates
    results, layers = loaded(processing, project, "opta:displacement", parameters)
    assert results["MEDIAN_SPEED"] == pytest.approx(5.143, abs=0.01)
    arrows, raster = sorted(layers, key=lambda layer: not isinstance(layer, QgsVectorLayer))
    assert raster.renderer().type() == "singlebandpseudocolor"
    rules, context = arrows.renderer().rootRule().children(), QgsExpressionContext()
    for arrow in arrows.getFeatures('"valid" = 1'):
        context.setFeature(arrow)
        assert sum(QgsExpression(rule.filterExpression()).evaluate(context) for rule in rules) == 1


@pytest.mark.parametrize("algorithm", ["opta:tiepoints", "opta:displacement"])
def test_cancel_writes_nothing(processing, inputs, tmp_path, algorithm):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda percent: percent > 5 and feedback.cancel())
    parameters = {**inputs[algorithm], "OUTPUT": str(tmp_path / "o.gpkg")}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        processing.run(algorithm, parameters, feedback=feedback)
    assert not list(tmp_path.glob("o.*"))


@pytest.mark.parametrize("move, distance", [((2.3, -4.6), 20), ((0, 16), 40), ((9, -30), 70)])
def test_arrows_are_drawn_in_colour_and_outlive_python_references(
    processing, project, tmp_path, move, distance
):
    pair = dict(zip(("BEFORE", "AFTER"), map(str, write_pair(tmp_path, *move))))
    parameters = {**pair, "OUTPUT": "memory:", "DISTANCE": distance}
    _, (arrows,) = loaded(processing, project, "opta:displacement", parameters)
    gc.collect()
    labels = [item.label() for item in arrows.renderer().legendSymbolItems()]
    assert labels[0].startswith("Under") and "Not valid" in labels
    settings = QgsMapSettings()
    settings.setLayers([arrows])
    settings.setExtent(arrows.extent())
    settings.setOutputSize(QSize(400, 400))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    coloured = [image.pixelColor(n % 400, n // 400).saturation() > 100 for n in range(0, 400**2, 7)]
    assert sum(coloured) > 200


def test_one_raster_given_twice_is_pointed_out(processing, inputs):
    before, feedback = inputs["opta:displacement"]["BEFORE"], Feedback()
    parameters = {"BEFORE": before, "AFTER": before, "OUTPUT": "memory:", "DISTANCE": 8}
    processing.run("opta:displacement", parameters, feedback=feedback)
    assert "Before and after are the same raster." in feedback.textLog()


@pytest.mark.parametrize("algorithm", ["opta:tiepoints", "opta:displacement"])
def test_a_format_that_qgis_writes_never_replaces_an_input(processing, inputs, algorithm):
    path = Path(next(iter(inputs[algorithm].values())))
    original = path.read_bytes()
    with pytest.raises(QgsProcessingException, match="is an input"):
        processing.run(algorithm, {**inputs[algorithm], "OUTPUT": str(path)})
    assert path.read_bytes() == original
