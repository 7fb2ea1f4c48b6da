"""How the results of a search are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..core.ledger import Fate, WindowCounts
from ..geo.find_result import share_text
from ..geo.map_set import FATE_COLOURS, FATE_LABELS

# Bright against imagery, and ordered also for the colour-blind.
_SCORE_COLOURS = ("#7e03a8", "#cc4778", "#f89540", "#f0f921")
_RAMP_COLOURS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_RESTORED_COLOUR = "#d55e00"


def style_matches(layer: Any, lowest: float, highest: float = 1.0) -> None:
    """Points in four classes of score. The end classes are open, so that none is left out."""
    step = max(highest - lowest, 0.04) / len(_SCORE_COLOURS)
    lowest = min(lowest, 1 - step * len(_SCORE_COLOURS))
    ranges = []
    for number, colour in enumerate(_SCORE_COLOURS):
        start, end = lowest + number * step, lowest + (number + 1) * step
        symbol = QgsMarkerSymbol.createSimple(
            {"color": colour, "outline_color": "black", "outline_width": "0.2", "size": "2.2"}
        )
        label = f"Score {start:.2f} to {end:.2f}"
        is_last = number == len(_SCORE_COLOURS) - 1
        ranges.append(
            QgsRendererRange(start if number else -1, 1 if is_last else end, symbol, label)
        )
    layer.setRenderer(QgsGraduatedSymbolRenderer("score", ranges[::-1]))


def style_footprints(layer: Any) -> None:
    look = {"style": "no", "outline_color": _SCORE_COLOURS[-1], "outline_width": "0.3"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(look)))


def style_score_map(layer: Any) -> None:
    _style_ramp(layer, -0.2, 1.0)


def style_autocorrelation_map(layer: Any) -> None:
    _style_ramp(layer, 0.2, 1.0)


def style_elimination_map(layer: Any, counts: WindowCounts) -> None:
    """The legend gives each fate's share of the searchable windows."""
    tallies = {
        Fate.PIVOT: counts.pivots,
        Fate.SCORED: counts.scored,
        Fate.ELIMINATED: counts.eliminated,
    }
    classes = []
    for fate, label in FATE_LABELS.items():
        if fate in tallies:
            label += f": {share_text(tallies[fate] / max(counts.searchable, 1))}"
        classes.append((int(fate), QColor(*FATE_COLOURS[fate]), label))
    _style_classes(layer, classes)


def style_blur_map(layer: Any, passes: int) -> None:
    classes = [(0, QColor(_RESTORED_COLOUR), "Original put back" if passes else "Not blurred")]
    for count in range(1, passes + 1):
        colour = QColor.fromHslF(0.57, 0.8, 0.85 - 0.55 * count / passes)
        classes.append((count, colour, f"{count} blur pass{'es' * (count > 1)} kept"))
    _style_classes(layer, classes)


def style_like(layer: Any, renderer: Any) -> None:
    """Gives the blurred image a copy of its original's renderer, so that the two compare."""
    if renderer is not None and max(renderer.usesBands(), default=0) <= layer.bandCount():
        layer.setRenderer(renderer.clone())


def _style_classes(layer: Any, classes: Sequence[tuple[int, QColor, str]]) -> None:
    entries = [QgsPalettedRasterRenderer.Class(*entry) for entry in classes]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))


def _style_ramp(layer: Any, least: float, most: float) -> None:
    step = (most - least) / (len(_RAMP_COLOURS) - 1)
    stops = [(least + number * step, QColor(name)) for number, name in enumerate(_RAMP_COLOURS)]
    ramp = QgsColorRampShader(least, most)
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(value, colour, f"{value:.1f}") for value, colour in stops]
    )
    ramp.setSourceColorRamp(ramp.createColorRamp())
    shader = QgsRasterShader(least, most)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(least)
    renderer.setClassificationMax(most)
    layer.setRenderer(renderer)
