"""The parameters and outputs of `opta:find`."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .base import JobAlgorithm
from .scene import add_opta_parameters, add_scene_parameters

# Models store a choice by its number, so new methods go at the end.
METHODS = ("auto", "fft", "tea", "egs", "opta", "lowpass")
NO_YES = ("no", "yes")
_TYPES = QgsProcessing.SourceType
MAPS = {
    "SCORE_MAP": ("Score map", "Every window's best score, at its centre."),
    "ELIMINATION_MAP": ("Elimination map", "Which windows were pivots, scored or eliminated."),
    "BLUR_MAP": ("Blur map", "How many of OptA's blur passes each pixel kept."),
    "BLURRED_MAP": ("Blurred image", "The raster as OptA blurs it."),
    "AUTOCORRELATION_MAP": ("Autocorrelation map", "Each window against its group's centre."),
}
SWITCHES = {
    "WHITEN": (
        "Whiten merged examples",
        "Plays down what the whole scene shares. Left empty: yes.",
    ),
    "CHECKS": ("Check contrast and colour", "Drops matches unlike the examples. Left empty: yes."),
    "INDEPENDENT": ("Let classes overlap", "Left empty: no; an object takes its best class."),
}


def add_find_parameters(algorithm: JobAlgorithm) -> None:
    algorithm.add(QgsProcessingParameterRasterLayer("INPUT", "Raster"), "The raster to search.")
    _add_templates(algorithm)
    _add_search(algorithm)
    add_scene_parameters(algorithm)
    add_opta_parameters(algorithm)
    _add_fine_points(algorithm)
    _add_outputs(algorithm)


def _add_templates(algorithm: JobAlgorithm) -> None:
    algorithm.add(
        QgsProcessingParameterMultipleLayers(
            "TEMPLATE", "Templates", _TYPES.TypeRaster, optional=True
        ),
        "Pictures, rasters or saved template sets. Each file name is a class.",
    )
    shapes = [_TYPES.TypeVectorPolygon, _TYPES.TypeVectorPoint]
    algorithm.add(
        QgsProcessingParameterFeatureSource("EXAMPLES", "Examples", shapes, optional=True),
        "Boxes, outlines or points on the objects to find; also a CSV file with x and y.",
    )
    algorithm.add_number(
        "TEMPLATE_SIZE",
        "Size round example points (px)",
        "The side of the square that each example point stands for.",
        whole=True,
    )
    algorithm.add(
        QgsProcessingParameterField("CLASS_FIELD", "Class field", None, "EXAMPLES", optional=True),
        "Sorts the examples into classes, which are counted apart.",
    )
    algorithm.add(
        QgsProcessingParameterString("EXAMPLES_CRS", "CRS of an example table", optional=True),
        "For a spreadsheet: a code such as EPSG:4326, or 'pixel'. Left empty: the raster's.",
        advanced=True,
    )


def _add_search(algorithm: JobAlgorithm) -> None:
    algorithm.add_number(
        "THRESHOLD",
        "Threshold (empty: 0.8, or proposed)",
        "The least score of a match, from -1 to 1. Several examples propose their own.",
        span=(-1, 1),
    )
    algorithm.add_number(
        "LIMIT", "Most matches of each class", "Left empty, or 0: all.", whole=True
    )
    algorithm.add(
        QgsProcessingParameterString("ANGLES", "Angles, such as 0:360:10", optional=True),
        "From, up to and step, in degrees. Without a step, the template's size sets it.",
    )
    algorithm.add(
        QgsProcessingParameterString("SCALES", "Scales, such as 0.5:2:9", optional=True),
        "First, last and count. Without a count, the template's size sets it.",
    )
    algorithm.add(
        QgsProcessingParameterEnum("METHOD", "Method", list(METHODS), False, 0, True),
        "auto picks the fastest exact way. opta may lose matches that score below rho_max.",
        advanced=True,
    )


def _add_fine_points(algorithm: JobAlgorithm) -> None:
    algorithm.add_number(
        "OVERLAP",
        "Most overlap of two matches",
        "Intersection over union, from 0 to 1. Left empty: 0.3.",
        advanced=True,
        span=(0, 1),
    )
    algorithm.add_number(
        "MIN_VALID",
        "Minimum valid share of a window",
        "Below 1, windows with some nodata are scored on their valid pixels. Left empty: 1.",
        advanced=True,
        span=(0.05, 1),
    )
    algorithm.add(
        QgsProcessingParameterFeatureSource(
            "MARKS", "Marked matches", [_TYPES.TypeVectorPoint], optional=True
        ),
        "Earlier matches whose field 'mark' says right or wrong; they refine the template.",
        advanced=True,
    )
    for name, (label, tip) in SWITCHES.items():
        algorithm.add(
            QgsProcessingParameterEnum(name, label, list(NO_YES), optional=True), tip, True
        )
    algorithm.add(
        QgsProcessingParameterString("SCHEDULER", "Dask scheduler", optional=True),
        "An address such as tcp://host:8786. Its workers read the raster themselves.",
        advanced=True,
    )


def _add_outputs(algorithm: JobAlgorithm) -> None:
    on_request = {"optional": True, "createByDefault": False}
    algorithm.add(
        QgsProcessingParameterFeatureSink("OUTPUT", "Matches", _TYPES.TypeVectorPoint),
        "A point at the centre of each match.",
    )
    algorithm.add(
        QgsProcessingParameterFeatureSink(
            "FOOTPRINTS", "Footprints", _TYPES.TypeVectorPolygon, **on_request
        ),
        "The template's outline at each match.",
    )
    for name, (label, tip) in MAPS.items():
        algorithm.add(QgsProcessingParameterRasterDestination(name, label, **on_request), tip)
    algorithm.add(
        QgsProcessingParameterFileDestination(
            "SAVE_TEMPLATES", "Template set", "GeoTIFF (*.tif)", **on_request
        ),
        "The examples and settings, to search other rasters with.",
    )
    algorithm.add_figure("COUNT", "Number of matches")
    algorithm.add_figure("ELIMINATED", "Share of windows eliminated")
    algorithm.add_figure("SKIPPED", "Windows skipped for nodata")
