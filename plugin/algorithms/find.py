"""`opta:find`."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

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
from .scene import SceneInput, add_opta_parameters, add_scene_parameters

if TYPE_CHECKING:
    from .call import Call

# Models store a choice by its number, so new methods go at the end.
METHODS = ("auto", "fft", "tea", "egs", "opta", "lowpass")
_NO_YES = ("no", "yes")
_TYPES = QgsProcessing.SourceType
_MAPS = {
    "SCORE_MAP": ("Score map", "Every window's best score, at its centre."),
    "ELIMINATION_MAP": ("Elimination map", "Which windows were pivots, scored or eliminated."),
    "BLUR_MAP": ("Blur map", "How many of OptA's blur passes each pixel kept."),
    "BLURRED_MAP": ("Blurred image", "The raster as OptA blurs it."),
    "AUTOCORRELATION_MAP": ("Autocorrelation map", "Each window against its group's centre."),
}
_SWITCHES = {
    "WHITEN": (
        "Whiten merged examples",
        "Plays down what the whole scene shares. Left empty: yes.",
    ),
    "CHECKS": ("Check contrast and colour", "Drops matches unlike the examples. Left empty: yes."),
    "INDEPENDENT": ("Let classes overlap", "Left empty: no; an object takes its best class."),
}


class FindAlgorithm(JobAlgorithm):
    key = "find"
    title = "Find template"
    help_html = (
        "<p>Finds every place in a raster that looks like a template, and gives a point for each. "
        "The score is the zero-mean normalised cross-correlation: 1 is a perfect match, whatever "
        "the brightness and contrast.</p>"
        "<p>Give <b>templates</b> (pictures, rasters or saved template sets), <b>examples</b> "
        "drawn on the raster, or both. Several examples of a class are merged into one template, "
        "and a threshold is proposed from them.</p>"
        "<p>Every method but <b>opta</b> gives exactly what scoring every window would give.</p>"
        "<p>Fields: template, score, x and y (the centre), row and col (the window's top-left "
        "pixel), angle (degrees, counter-clockwise) and scale.</p>"
    )

    def tags(self) -> list[str]:
        return ["template", "matching", "detect", "count", "objects", "correlation"]

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(QgsProcessingParameterRasterLayer("INPUT", "Raster"), "The raster to search.")
        self._add_templates()
        self._add_search()
        add_scene_parameters(self)
        add_opta_parameters(self)
        self._add_fine_points()
        self._add_outputs()

    def read(self, call: Call) -> None:
        self._scene = SceneInput(call)
        crs = self._scene.source.crs
        class_field, table_crs = (call.get(n, "String") for n in ("CLASS_FIELD", "EXAMPLES_CRS"))
        self._options = {
            "templates": call.rasters("TEMPLATE"),
            "examples": call.shapes("EXAMPLES", crs, class_field, table_crs),
            "marks": call.marks("MARKS", crs),
            "template_size": call.get("TEMPLATE_SIZE", "Int"),
            "limit": call.get("LIMIT", "Int") or None,
            "method": call.choice("METHOD", METHODS),
            "angles": call.get("ANGLES", "String"),
            "scales": call.get("SCALES", "String"),
            "overlap": call.get("OVERLAP", "Double"),
            "min_valid": call.get("MIN_VALID", "Double"),
            "scheduler": call.get("SCHEDULER", "String"),
            **{n.lower(): call.choice(n, _NO_YES) == "yes" for n in _SWITCHES if call.has(n)},
        }
        self._layers_read = [call.source_of(name) for name in ("EXAMPLES", "MARKS", "AREA")]

    def execute(self, call: Call) -> dict[str, Any]:
        from ... import geo
        from .. import styles

        paths = {name: call.vector_output(name) for name in ("OUTPUT", "FOOTPRINTS")}
        paths |= {name: call.raster_output(name) for name in _MAPS}
        paths["SAVE_TEMPLATES"] = call.get("SAVE_TEMPLATES", "FileOutput") or None
        call.require_apart(paths.values(), self._layers_read)
        scene, progress = self._scene.fetched(call)
        outputs: dict[str, Any] = {name.lower(): path for name, path in paths.items()}
        result = geo.find(
            geo.FindJob(scene, **self._scene.options, **self._options, **outputs), progress
        )
        call.say(result.summary)

        lowest = min(result.thresholds.values())
        looks = {
            "OUTPUT": functools.partial(
                styles.style_matches, lowest=lowest, highest=result.best_score
            ),
            "FOOTPRINTS": styles.style_footprints,
            "SCORE_MAP": styles.style_score_map,
            "ELIMINATION_MAP": lambda map_: styles.style_elimination_map(
                map_, result.mapped_counts
            ),
            "BLUR_MAP": lambda map_: styles.style_blur_map(
                map_, result.plan.passes if result.plan else 0
            ),
            "BLURRED_MAP": functools.partial(styles.style_like, renderer=self._scene.renderer),
            "AUTOCORRELATION_MAP": styles.style_autocorrelation_map,
        }
        results: dict[str, Any] = {"COUNT": sum(result.counts.values())}
        results |= {"ELIMINATED": result.eliminated, "SKIPPED": result.skipped}
        for name, path in paths.items():
            results |= call.delivered(name, path, looks.get(name))  # type: ignore[arg-type]
        return results

    def _add_templates(self) -> None:
        self.add(
            QgsProcessingParameterMultipleLayers(
                "TEMPLATE", "Templates", _TYPES.TypeRaster, optional=True
            ),
            "Pictures, rasters or saved template sets. Each file name is a class.",
        )
        shapes = [_TYPES.TypeVectorPolygon, _TYPES.TypeVectorPoint]
        self.add(
            QgsProcessingParameterFeatureSource("EXAMPLES", "Examples", shapes, optional=True),
            "Boxes, outlines or points on the objects to find; also a CSV file with x and y.",
        )
        self.add_number(
            "TEMPLATE_SIZE",
            "Size round example points (px)",
            "The side of the square that each example point stands for.",
            whole=True,
        )
        self.add(
            QgsProcessingParameterField(
                "CLASS_FIELD", "Class field", None, "EXAMPLES", optional=True
            ),
            "Sorts the examples into classes, which are counted apart.",
        )
        self.add(
            QgsProcessingParameterString("EXAMPLES_CRS", "CRS of an example table", optional=True),
            "For a spreadsheet: a code such as EPSG:4326, or 'pixel'. Left empty: the raster's.",
            advanced=True,
        )

    def _add_search(self) -> None:
        self.add_number(
            "THRESHOLD",
            "Threshold (empty: 0.8, or proposed from the examples)",
            "The least score of a match, from -1 to 1.",
            span=(-1, 1),
        )
        self.add_number("LIMIT", "Most matches of each class", "Left empty, or 0: all.", whole=True)
        self.add(
            QgsProcessingParameterString("ANGLES", "Angles, such as 0:360:10", optional=True),
            "From, up to and step, in degrees. Without a step, the template's size sets it.",
        )
        self.add(
            QgsProcessingParameterString("SCALES", "Scales, such as 0.5:2:9", optional=True),
            "First, last and count. Without a count, the template's size sets it.",
        )
        self.add(
            QgsProcessingParameterEnum("METHOD", "Method", list(METHODS), False, 0, True),
            "auto picks the fastest exact way. opta may lose matches that score below rho_max.",
            advanced=True,
        )

    def _add_fine_points(self) -> None:
        self.add_number(
            "OVERLAP",
            "Most overlap of two matches",
            "Intersection over union, from 0 to 1. Left empty: 0.3.",
            advanced=True,
            span=(0, 1),
        )
        self.add_number(
            "MIN_VALID",
            "Minimum valid share of a window",
            "Below 1, windows with some nodata are scored on their valid pixels. Left empty: 1.",
            advanced=True,
            span=(0.05, 1),
        )
        self.add(
            QgsProcessingParameterFeatureSource(
                "MARKS", "Marked matches", [_TYPES.TypeVectorPoint], optional=True
            ),
            "Earlier matches whose field 'mark' says right or wrong; they refine the template.",
            advanced=True,
        )
        for name, (label, tip) in _SWITCHES.items():
            self.add(
                QgsProcessingParameterEnum(name, label, list(_NO_YES), optional=True), tip, True
            )
        self.add(
            QgsProcessingParameterString("SCHEDULER", "Dask scheduler", optional=True),
            "An address such as tcp://host:8786. Its workers read the raster themselves.",
            advanced=True,
        )

    def _add_outputs(self) -> None:
        on_request = {"optional": True, "createByDefault": False}
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", "Matches", _TYPES.TypeVectorPoint),
            "A point at the centre of each match.",
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                "FOOTPRINTS", "Footprints", _TYPES.TypeVectorPolygon, **on_request
            ),
            "The template's outline at each match.",
        )
        for name, (label, tip) in _MAPS.items():
            self.add(QgsProcessingParameterRasterDestination(name, label, **on_request), tip)
        self.add(
            QgsProcessingParameterFileDestination(
                "SAVE_TEMPLATES", "Template set", "GeoTIFF (*.tif)", **on_request
            ),
            "The examples and settings, to search other rasters with.",
        )
        self.add_figure("COUNT", "Number of matches")
        self.add_figure("ELIMINATED", "Share of windows eliminated")
        self.add_figure("SKIPPED", "Windows skipped for nodata")
