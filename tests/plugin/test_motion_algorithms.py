import pytest
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsProcessingException,
    QgsProcessingParameterDefinition,
    QgsVectorLayer,
)

from support.motion import ground, write_offset_pair, write_pair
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
    rules, context = arrows.renderer().rootRule().children()[0].children(), QgsExpressionContext()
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
