"""`opta:find`."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

from .base import JobAlgorithm
from .find_parameters import MAPS, METHODS, NO_YES, SWITCHES, add_find_parameters
from .scene import SceneInput

if TYPE_CHECKING:
    from .call import Call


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
        add_find_parameters(self)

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
            **{n.lower(): call.choice(n, NO_YES) == "yes" for n in SWITCHES if call.has(n)},
        }
        self._layers_read = [call.source_of(name) for name in ("EXAMPLES", "MARKS", "AREA")]

    def execute(self, call: Call) -> dict[str, Any]:
        from ... import geo
        from .. import styles

        paths = {name: call.vector_output(name) for name in ("OUTPUT", "FOOTPRINTS")}
        paths |= {name: call.raster_output(name) for name in MAPS}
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
