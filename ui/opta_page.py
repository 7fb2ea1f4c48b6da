"""The panel's third page: what OptA chose, and what it gained."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QRectF
from qgis.PyQt.QtGui import QPainter, QPalette
from qgis.PyQt.QtSvg import QSvgRenderer
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ..core.limits import MAX_GROUP_SIDE
from ..core.opta import Plan
from ..core.settings import DEFAULT_THRESHOLD, Settings
from ..geo import FindResult
from ..geo.cost_chart import cost_chart_svg
from ..geo.find_result import share_text
from ..plugin.resources import icon
from .remembered import remember
from .swipe import SwipeTool
from .threshold import TIP, ThresholdRows
from .widgets import Drawing, Note, Row, em, form, fraction, tipped, tool_button, whole_number

_WAITING = (
    "OptA blurs the raster where that is safe, so that more windows can be eliminated unscored. "
    "Its choices appear here after a search with the blur map."
)


class OptaPage(QWidget):
    def __init__(self, canvas: Any, threshold: ThresholdRows) -> None:
        super().__init__()
        self.chart, self.figures = _Chart(), Note(_WAITING)
        self.threshold = fraction(0, DEFAULT_THRESHOLD, TIP)
        self.rho_max = fraction(
            0,
            Settings.rho_max,
            "OptA keeps every match that scores this much. Higher allows more blur.",
        )
        self.group_size = whole_number(
            0, MAX_GROUP_SIDE, 0, "Windows across a group, for TEA, EGS and OptA.", "Automatic"
        )
        self.swipe_button = tool_button(
            icon("swipe"),
            "Swipe the blurred image",
            "Move over the map: the blurred image is left of the pointer, the original right.",
            shows_name=True,
        )
        self.swipe = SwipeTool(canvas, self.swipe_button)
        settings = QWidget()
        rows = form(settings)
        rows.setContentsMargins(0, 0, 0, 0)
        Row(rows, "Threshold", self.threshold)
        Row(rows, "rho_max", self.rho_max)
        Row(rows, "Group size", self.group_size)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(*[em(self, 0.35)] * 4)
        layout.setSpacing(em(self, 0.25))
        layout.addWidget(self.chart, 10)
        for widget in (self.figures, settings, self.swipe_button):
            layout.addWidget(widget)
        layout.addStretch(1)

        remember("rho_max", self.rho_max)
        remember("group_size", self.group_size)
        self.threshold.setValue(threshold.spin.value())
        threshold.spin.valueChanged.connect(self.threshold.setValue)
        self.threshold.valueChanged.connect(threshold.spin.setValue)
        self.show_result(None, None)

    def options(self) -> dict[str, Any]:
        return {"rho_max": self.rho_max.value(), "group_size": self.group_size.value() or None}

    def show_result(self, result: FindResult | None, blurred_layer: Any) -> None:
        plan = result.plan if result else None
        self.chart.plan = plan if plan and plan.curves else None
        self.chart.setVisible(self.chart.plan is not None)
        self.chart.update()
        self.figures.say(_figures(result, plan) if result and plan else _WAITING)
        self.swipe.put_down()
        self.swipe.layer_id = blurred_layer.id() if blurred_layer else ""
        self.swipe_button.setEnabled(bool(blurred_layer))


class _Chart(Drawing):
    def __init__(self) -> None:
        super().__init__()
        self.plan: Plan | None = None
        tipped(self, "The share of windows to score, by group size. The ring marks the choice.")
        self.setMinimumHeight(em(self, 10))
        self.setMaximumHeight(em(self, 20))

    def paintEvent(self, _event: Any) -> None:
        if self.plan is not None:
            ink, size = self.colour(QPalette.ColorRole.Text).name(), (self.width(), self.height())
            svg = cost_chart_svg(self.plan, size, em(self, 0.72), ink, "none")
            painter = QPainter(self)
            painter.fillRect(self.rect(), self.colour(QPalette.ColorRole.Base))
            QSvgRenderer(svg.encode()).render(painter, QRectF(self.rect()))
            painter.end()


def _figures(result: FindResult, plan: Plan) -> str:
    lines = [f"Group size: {plan.group[1]} × {plan.group[0]}"]
    if plan.blur_limit < 1:
        lines.append(f"Blur passes: {plan.passes}, with lambda {plan.blur_limit:.4f}")
    shares = []
    if plan.predicted_elimination is not None:
        shares.append(f"{share_text(plan.predicted_elimination)} predicted")
    if plan is result.searches[0].plan:  # Or OptA only planned, and another method searched.
        shares.append(f"{share_text(result.mapped_counts.eliminated_share)} actual")
    return "\n".join([*lines, f"Elimination: {', '.join(shares)}"])
