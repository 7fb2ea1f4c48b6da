"""`opta:displacement`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .base import JobAlgorithm
from .pair import add_bands, pair_options

if TYPE_CHECKING:
    from .call import Call

_MAPS = {
    "DX_MAP": ("Move along x", "The valid moves in CRS units, a pixel for each arrow."),
    "DY_MAP": ("Move along y", "The valid moves in CRS units, a pixel for each arrow."),
    "SCORE_MAP": ("Score map", "Each arrow's score."),
}


class DisplacementAlgorithm(JobAlgorithm):
    key = "displacement"
    title = "Displacement"
    help_html = (
        "<p>Measures how ice, dunes or slopes moved between two rasters. A grid of chips from "
        "<b>before</b> is found again in <b>after</b>, to a fraction of a pixel, and each gives an "
        "arrow. The two may differ in CRS and pixel size.</p>"
        "<p>An arrow is not valid if its match is weak, is ambiguous, lies at the border of the "
        "search, or disagrees with its neighbours. Those are kept, but hidden on the map.</p>"
        "<p>Fields: x and y (the start), dx and dy (in CRS units), score, valid, length (metres), "
        "speed (metres a day, given both dates) and flag (why it is not valid).</p>"
    )

    def tags(self) -> list[str]:
        return ["feature tracking", "drift", "velocity", "motion", "glacier", "ice", "piv"]

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(QgsProcessingParameterRasterLayer("BEFORE", "Before"), "Where the arrows start.")
        self.add(QgsProcessingParameterRasterLayer("AFTER", "After"), "Where they end.")
        self.add_number(
            "DISTANCE", "Search distance in metres (empty: 60 px)", "The longest move expected."
        )
        tip = "Larger chips are surer, and smaller ones show more detail."
        self.add_number("CHIP_SIZE", "Chip size in pixels (empty: 32)", tip, whole=True)
        tip = "The distance between arrows."
        self.add_number("STEP", "Step in pixels (empty: half a chip)", tip, whole=True)
        for name in ("before", "after"):
            label = f"Date {name}, such as 2020-03-01"
            self.add(
                QgsProcessingParameterString(f"{name.upper()}_DATE", label, optional=True),
                "With both dates, speed is added. A time may follow: 2020-03-01T08:30.",
            )
        tip = "The least score of a valid arrow. Left empty: 0.5."
        self.add_number("THRESHOLD", "Threshold", tip, advanced=True)
        add_bands(self, "BANDS", "Bands before", "BEFORE", "Left empty: all but alpha.")
        add_bands(self, "AFTER_BANDS", "Bands after", "AFTER", "Left empty: the same.")
        self._add_outputs()

    def read(self, call: Call) -> None:
        self._options: dict[str, Any] = pair_options(call, "BEFORE", "AFTER") | {
            "step": call.get("STEP", "Int"),
            "before_date": call.get("BEFORE_DATE", "String"),
            "after_date": call.get("AFTER_DATE", "String"),
        }

    def execute(self, call: Call) -> dict[str, Any]:
        from ... import geo
        from ..motion_styles import style_arrows, style_moves
        from ..styles import style_score_map

        paths = {"OUTPUT": call.vector_output("OUTPUT")}
        paths |= {name: call.raster_output(name) for name in _MAPS}
        outputs: dict[str, Any] = {name.lower(): path for name, path in paths.items()}
        job = geo.DisplacementJob(**self._options, **outputs)
        call.require_apart([], map(str, (job.before, job.after)))
        result = geo.displacement(job, call.progress)
        call.say(result.summary)

        valid = result.vectors["valid"] == 1
        looks: dict[str, Any] = {
            "OUTPUT": partial(style_arrows, vectors=result.vectors, unit=result.unit),
            "DX_MAP": partial(style_moves, moves=result.vectors["dx"][valid]),
            "DY_MAP": partial(style_moves, moves=result.vectors["dy"][valid]),
            "SCORE_MAP": style_score_map,
        }
        results: dict[str, Any] = {"COUNT": len(valid), "VALID": result.valid_count}
        results |= {"MEDIAN_LENGTH": result.median_length, "MEDIAN_SPEED": result.median_speed}
        for name, path in paths.items():
            results |= call.delivered(name, path, looks[name])
        return results

    def _add_outputs(self) -> None:
        lines = QgsProcessing.SourceType.TypeVectorLine
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", "Displacement", lines),
            "A line from each chip's centre to where it went.",
        )
        for name, (label, tip) in _MAPS.items():
            on_request = {"optional": True, "createByDefault": False}
            self.add(QgsProcessingParameterRasterDestination(name, label, **on_request), tip)
        self.add_figure("COUNT", "Number of arrows")
        self.add_figure("VALID", "Number of valid arrows")
        self.add_figure("MEDIAN_LENGTH", "Median length (m)")
        self.add_figure("MEDIAN_SPEED", "Median speed (m a day)")
