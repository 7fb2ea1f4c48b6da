"""`opta:optimize`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputRasterLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
)

from .base import JobAlgorithm
from .scene import SceneInput, add_opta_parameters, add_scene_parameters

if TYPE_CHECKING:
    from .call import Call

_MAPS = {"autocorrelation": "Autocorrelation map", "blurred": "Blurred image", "blur": "Blur map"}


class OptimizeAlgorithm(JobAlgorithm):
    key = "optimize"
    title = "Blur and autocorrelation maps"
    help_html = (
        "<p>Shows how OptA prepares a raster for templates of one size: where it can blur without "
        "losing a strong match, and how alike neighbouring windows then are.</p>"
        "<p>The folder receives blur.tif (the passes that each pixel kept), blurred.tif, "
        "autocorrelation.tif, and the cost of each group size after each pass, as the chart "
        "cost.svg and the table cost.csv.</p>"
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(QgsProcessingParameterRasterLayer("INPUT", "Raster"), "The raster to prepare.")
        size = QgsProcessingParameterNumber("TEMPLATE_SIZE", "Template size (px)", minValue=2)
        size.setGuiDefaultValueOverride(32)
        self.add(size, "The side of the templates that are to be searched for.")
        self.add_number(
            "THRESHOLD", "Threshold (empty: 0.8)", "That of the searches to come.", span=(-1, 1)
        )
        add_scene_parameters(self)
        add_opta_parameters(self)
        self.add(
            QgsProcessingParameterBoolean("LOAD", "Add the maps to the project", True),
            "Switch it off for a long batch, or inside a model.",
        )
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Folder"), "Made if missing.")
        for name, label in _MAPS.items():
            self.addOutput(QgsProcessingOutputRasterLayer(f"{name.upper()}_MAP", label))
        self.addOutput(QgsProcessingOutputFile("CHART", "Cost chart"))
        self.add_figure("CHOSEN_GROUP_SIZE", "Group size")
        self.add_figure("PASSES", "Blur passes")

    def read(self, call: Call) -> None:
        self._scene = SceneInput(call)

    def execute(self, call: Call) -> dict[str, Any]:
        from ... import geo
        from .. import styles

        folder, size_px = call.get("OUTPUT", "FileOutput"), call.get("TEMPLATE_SIZE", "Int")
        scene, progress = self._scene.fetched(call)
        result = geo.optimize(
            geo.OptimizeJob(scene, size_px, folder, **self._scene.options), progress
        )
        call.say(result.summary)
        looks = {
            "autocorrelation": styles.style_autocorrelation_map,
            "blurred": lambda layer: styles.style_like(layer, self._scene.renderer),
            "blur": lambda layer: styles.style_blur_map(layer, result.passes),
        }
        results: dict[str, Any] = {"OUTPUT": folder, "CHART": str(result.files["chart"])}
        results |= {"CHOSEN_GROUP_SIZE": result.group_size, "PASSES": result.passes}
        for name, label in _MAPS.items():
            output, path = f"{name.upper()}_MAP", str(result.files[name])
            if call.get("LOAD", "Boolean") is not False:
                call.load_on_completion(output, path, label)
            results |= call.delivered(output, path, looks[name])
        return results
