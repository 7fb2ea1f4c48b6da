"""`opta:tiepoints`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .base import JobAlgorithm
from .pair import add_bands, pair_options

if TYPE_CHECKING:
    from .call import Call

# Models store a choice by its number, so new ones go at the end.
MODELS = ("auto", "shift", "similarity", "affine")


class TiePointsAlgorithm(JobAlgorithm):
    key = "tiepoints"
    title = "Tie points"
    help_html = (
        "<p>Finds well-textured chips of an <b>image</b> in a <b>reference</b> that lies right, to "
        "a fraction of a pixel, and fits a shift, similarity or affine model to them. The two may "
        "differ in CRS and pixel size.</p>"
        "<p>The image is sought near its own position and then, or if it has none, anywhere in the "
        "reference. For a scan or drone photo, give ranges of angles and scales.</p>"
        "<p>The Georeferencer loads the <b>points file</b> (File, Load GCP Points). The "
        "<b>corrected raster</b> is a copy with new georeferencing, and is written only if a model "
        "holds. The image itself is never changed.</p>"
        "<p>Fields: row and col (in the image), x and y (that ground in the reference), score, "
        "residual (in pixels of the coarser raster) and inlier.</p>"
    )

    def tags(self) -> list[str]:
        return ["georeference", "register", "coregistration", "align", "gcp", "shift"]

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(QgsProcessingParameterRasterLayer("IMAGE", "Image"), "The raster to place.")
        self.add(
            QgsProcessingParameterRasterLayer("REFERENCE", "Reference"),
            "A raster of the same ground that lies right.",
        )
        self._add_search()
        self._add_fine_points()
        self._add_outputs()

    def read(self, call: Call) -> None:
        self._options: dict[str, Any] = pair_options(call, "IMAGE", "REFERENCE") | {
            "anywhere": call.get("ANYWHERE", "Boolean"),
            "angles": call.get("ANGLES", "String"),
            "scales": call.get("SCALES", "String"),
            "model": call.choice("MODEL", MODELS),
            "tolerance": call.get("TOLERANCE", "Double"),
            "count": call.get("COUNT", "Int"),
        }

    def execute(self, call: Call) -> dict[str, Any]:
        from ... import geo
        from ..motion_styles import style_tie_points

        output, corrected = call.vector_output("OUTPUT"), call.raster_output("CORRECTED")
        points_file = call.get("POINTS_FILE", "FileOutput") or None
        job = geo.TiePointsJob(
            output=output, points_file=points_file, corrected=corrected, **self._options
        )
        call.require_apart([], map(str, (job.image, job.reference)))
        result = geo.tiepoints(job, call.progress)
        if result.model is None:
            call.feedback.reportError(result.summary)
            waiting = call.context.layersToLoadOnCompletion()
            waiting.pop(corrected, None)
            call.context.setLayersToLoadOnCompletion(waiting)
        else:
            call.say(result.summary)
        east, north = result.correction or (None, None)
        return {
            **call.delivered("OUTPUT", output, style_tie_points),
            **call.delivered("CORRECTED", corrected if result.model else None),
            "POINTS_FILE": str(result.files.get("points_file", "")),
            "FITTED_MODEL": result.model or "",
            "INLIERS": result.inlier_count,
            "RMS": result.rms_px,
            "CORRECTION_X": east,
            "CORRECTION_Y": north,
        }

    def _add_search(self) -> None:
        self.add_number(
            "DISTANCE",
            "Search distance in metres",
            "How far the image may lie from its true place. Left empty: nearby, then anywhere.",
        )
        self.add(
            QgsProcessingParameterString("ANGLES", "Angles, such as 0:360:10", optional=True),
            "How far the image may have to turn counter-clockwise: from, up to and step.",
        )
        self.add(
            QgsProcessingParameterString("SCALES", "Scales, such as 0.5:2:9", optional=True),
            "By how much it may have to grow to fit the reference: first, last and count.",
        )
        self.add(
            QgsProcessingParameterEnum("MODEL", "Model", list(MODELS), False, 0, True),
            "auto takes the simplest model that fits about as well as any.",
        )

    def _add_fine_points(self) -> None:
        self.add(
            QgsProcessingParameterBoolean("ANYWHERE", "Ignore the image's position", optional=True),
            "Searches the whole reference at once.",
            advanced=True,
        )
        numbers = {
            "TOLERANCE": ("Tolerance (px)", "An inlier's largest residual. Left empty: 1.5."),
            "COUNT": ("Number of chips", "The most that are tried. Left empty: 200."),
            "CHIP_SIZE": ("Chip size (px)", "In the coarser raster. Left empty: 16 to 64, to fit."),
            "THRESHOLD": ("Threshold", "The least score of a tie point. Left empty: 0.4."),
        }
        for name, (label, tip) in numbers.items():
            self.add_number(name, label, tip, whole=name in ("COUNT", "CHIP_SIZE"), advanced=True)
        add_bands(self, "BANDS", "Bands of the image", "IMAGE", "Left empty: all but alpha.")
        tip = "Those that match the image's. Left empty: all but alpha."
        add_bands(self, "REFERENCE_BANDS", "Bands of the reference", "REFERENCE", tip)

    def _add_outputs(self) -> None:
        points = QgsProcessing.SourceType.TypeVectorPoint
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", "Tie points", points),
            "Each chip that was found clearly, at its place in the reference.",
        )
        self.add(
            QgsProcessingParameterFileDestination(
                "POINTS_FILE", "Points file", "Georeferencer points (*.points)", optional=True
            ),
            "For QGIS's Georeferencer. Left empty, it is written beside the tie points.",
        )
        self.add(
            QgsProcessingParameterRasterDestination(
                "CORRECTED", "Corrected raster", optional=True, createByDefault=False
            ),
            "The image's own pixels, with corrected georeferencing.",
        )
        self.addOutput(QgsProcessingOutputString("FITTED_MODEL", "Model that holds"))
        self.add_figure("INLIERS", "Number of inliers")
        self.add_figure("RMS", "RMS residual (px)")
        self.add_figure("CORRECTION_X", "Correction eastward (m)")
        self.add_figure("CORRECTION_Y", "Correction northward (m)")
