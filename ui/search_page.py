"""The panel's first page: what to find, and where."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QGridLayout, QWidget

from ..core.errors import OptaError
from ..geo.shapes import Shape
from ..plugin.pixels import is_service
from ..plugin.previews import Preview, example_previews, merged_previews
from ..plugin.request import Request
from ..plugin.tasks import Errands
from .area_rows import VISIBLE, AreaRows
from .messages import Messages
from .more_box import MoreBox
from .places import view_shape
from .raster_rows import RasterRows
from .remembered import remember
from .template_rows import TemplateRows
from .threshold import ThresholdRows
from .widgets import Row, check_box, em, form

_EXTRAS = {
    "elimination": ("Elimination map", "Which windows were pivots, scored or eliminated.", True),
    "blur": ("Blur map", "How much blur each pixel kept, and the blurred image.", True),
    "autocorrelation": ("Autocorrelation", "How like its group's pivot each window is.", True),
    "score": ("Score map", "Every window's score, at its centre.", False),
    "footprints": ("Footprints", "The template's outline at each match.", False),
}
_TYPING_MS = 400


class SearchPage(QWidget):
    def __init__(self, iface: Any, messages: Messages) -> None:
        super().__init__()
        self._canvas = iface.mapCanvas()
        self.errands = Errands(self)
        layout = form(self)
        self.more = MoreBox()
        self.rasters = RasterRows(layout, self._canvas)
        cut_from = self.more.cut_from.currentLayer
        self.template = TemplateRows(layout, iface, self.rasters, cut_from, messages)
        self.examples = self.template.examples
        self.area = AreaRows(layout, self._canvas)
        self.threshold = ThresholdRows(layout)
        self.extras = {name: check_box(*look) for name, look in _EXTRAS.items()}
        Row(layout, None, self._extras_grid())
        Row(layout, None, self.more)

        self._typing = QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._preview)
        self.more.changed.connect(lambda: self._typing.start(_TYPING_MS))
        self.rasters.changed.connect(lambda: self._typing.start(0))
        self.rasters.layer_changed.connect(lambda: self.area.suit(self.rasters.layer))
        self.examples.changed.connect(self._on_examples)
        self.errands.failed.connect(self._show_failure)
        self.area.suit(self.rasters.layer)

    @property
    def is_merged(self) -> bool:
        return any(count > 1 for count in self.examples.classes.values())

    def template_request(self, marks: Sequence[Shape] = ()) -> Request:
        """The examples and their settings, with no area to search."""
        return Request(self.rasters.grid_pixels(), self._picks(), self._options(marks))

    def request(
        self, marks: Sequence[Shape], more_options: dict[str, Any], seen: list[float] | None
    ) -> Request:
        """`seen` takes the place of the visible extent."""
        layer, picks = self.rasters.required_layer(), self._picks()
        area, extent = self.area.area(layer, seen)
        self.threshold.suit(self.is_merged or bool(marks))
        extras = {name for name, box in self.extras.items() if box.isChecked()}
        extras |= {"blurred"} if "blur" in extras else set()
        options = {**self._options(marks), **more_options, "area": area}
        view = view_shape(self._canvas, layer)
        pixels, pixel_size = self.rasters.pixels(layer, extent), self.rasters.pixel_size(layer)
        if self.area.combo.currentText() == VISIBLE:
            seen = [extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()]
        else:
            seen = None
        return Request(pixels, picks, options, extras, view, pixel_size, seen)

    def take_settings(self, settings: dict[str, Any]) -> None:
        """Those of a template set, after its examples were added."""
        self.more.set_options(settings)
        self.rasters.set_bands(settings.get("bands", []))
        if "threshold" in settings:
            self.threshold.set_value(settings["threshold"])

    def show_on_map(self, is_shown: bool) -> None:
        self.template.show_on_map(is_shown)
        self.area.show_on_map(is_shown)

    def dispose(self) -> None:
        self._typing.stop()
        self.errands.close()
        self.template.dispose()
        self.area.dispose()

    def _extras_grid(self) -> QWidget:
        holder = QWidget()
        grid = QGridLayout(holder)
        grid.setContentsMargins(0, em(self, 0.2), 0, em(self, 0.2))
        grid.setSpacing(em(self, 0.1))
        for number, (name, box) in enumerate(self.extras.items()):
            grid.addWidget(box, number % 3, number // 3)
            remember(f"add_{name}", box)
        return holder

    def _picks(self) -> Any:
        if not self.examples.picks:
            self.template.box_tool.take_up()
            raise OptaError("There is no template yet: drag a box round one object on the map.")
        return tuple(self.examples.picks)

    def _options(self, marks: Sequence[Shape]) -> dict[str, Any]:
        threshold = self.threshold.value(self.is_merged or bool(marks))
        own = {"bands": self.rasters.bands(), "threshold": threshold, "marks": list(marks)}
        return {**self.more.options(), **own}

    def _on_examples(self) -> None:
        self.threshold.reset(self.is_merged)
        self._preview()

    def _preview(self) -> None:
        self._typing.stop()
        self.errands.drop()
        self.template.warning.say("")
        if not self.examples.picks or self.rasters.layer is None:
            return
        try:
            request = self.template_request()
        except OptaError as error:
            self._show_failure(str(error))
            return
        self.errands.run(functools.partial(example_previews, request), self._show_examples)
        # Of a service, the ground that the examples are weighed against is not fetched yet.
        if self.is_merged and not is_service(self.rasters.layer):
            self.errands.run(functools.partial(merged_previews, request), self._show_merged)

    def _show_examples(self, previews: list[Preview]) -> None:
        self.examples.show_examples(previews)
        self.template.warning.say(next((p.warning for p in previews[::-1] if p.warning), ""))

    def _show_merged(self, previews: list[Preview]) -> None:
        self.examples.show_merged(previews)
        self.threshold.show_proposal(min((p.threshold or 0 for p in previews), default=None))

    def _show_failure(self, cause: str) -> None:
        self._show_examples([Preview(pick.name, None, cause) for pick in self.examples.picks])
