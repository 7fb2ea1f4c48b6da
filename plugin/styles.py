"""How the results of a search are drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsExpression,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsRasterShader,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..core.ledger import Fate, WindowCounts
from ..geo.find_result import share_text
from ..geo.map_set import FATE_COLOURS, FATE_LABELS
from ..geo.shapes import RIGHT, WRONG

MARK_COLOURS = {RIGHT: "#00c853", WRONG: "#ff1744"}
_SHAPES = ("circle", "square", "triangle", "diamond", "star", "pentagon")
# Bright against imagery, and ordered also for the colour-blind.
_SCORE_COLOURS = ("#7e03a8", "#cc4778", "#f89540", "#f0f921")
_RAMP_COLOURS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_RESTORED_COLOUR = "#d55e00"


def style_matches(layer: Any, lowest: float, highest: float = 1.0) -> None:
    """Points in four classes of score. The end classes are open, so that none is left out."""
    layer.setRenderer(QgsGraduatedSymbolRenderer("score", _score_ranges(lowest, highest)))


def style_reviewed_matches(layer: Any, thresholds: Mapping[str, float], highest: float) -> None:
    """As `style_matches`, with a shape for each of a few classes, and signs for the marks."""
    rule, root = QgsRuleBasedRenderer.Rule, QgsRuleBasedRenderer.Rule(None)
    has_shapes = 1 < len(thresholds) <= len(_SHAPES)
    classes = thresholds if has_shapes else {"": min(thresholds.values())}
    for (name, lowest), shape in zip(classes.items(), _SHAPES):
        parent = root
        if has_shapes:
            is_member = QgsExpression.createFieldEqualityExpression("template", name)
            parent = rule(None, filterExp=is_member, label=name)
            root.appendChild(parent)
        for span in _score_ranges(lowest, highest, shape):
            test = f'"score" > {span.lowerValue():.6f} AND "score" <= {span.upperValue():.6f}'
            test += f" AND \"mark\" IS NOT '{WRONG}'"
            parent.appendChild(rule(span.symbol().clone(), filterExp=test, label=span.label()))
    for mark, shape, size in ((RIGHT, "circle", "3.8"), (WRONG, "cross2", "2.8")):
        look = {"name": shape, "size": size, "color": "0,0,0,0", "outline_width": "0.6"}
        symbol = QgsMarkerSymbol.createSimple({**look, "outline_color": MARK_COLOURS[mark]})
        root.appendChild(rule(symbol, filterExp=f"\"mark\" = '{mark}'", label=f"Marked {mark}"))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def style_footprints(layer: Any) -> None:
    look = {"style": "no", "outline_color": _SCORE_COLOURS[-1], "outline_width": "0.3"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(look)))


def style_score_map(layer: Any) -> None:
    style_ramp(layer, -0.2, 1.0)


def style_autocorrelation_map(layer: Any) -> None:
    style_ramp(layer, 0.2, 1.0)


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
    if renderer is None:
        return
    if renderer.type() in ("paletted", "singlebandcolordata") and layer.bandCount() == 3:
        layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), 1, 2, 3))
    elif max(renderer.usesBands(), default=0) <= layer.bandCount():
        layer.setRenderer(renderer.clone())


def _score_ranges(lowest: float, highest: float, shape: str = "circle") -> list[QgsRendererRange]:
    """The best first."""
    step = max(highest - lowest, 0.04) / len(_SCORE_COLOURS)
    lowest = min(lowest, 1 - step * len(_SCORE_COLOURS))
    look = {"name": shape, "outline_width": "0.25", "size": "2.4"}
    ranges = []
    for number, colour in enumerate(_SCORE_COLOURS):
        start, end = lowest + number * step, lowest + (number + 1) * step
        rim = "white" if number < 2 else "black"  # The dark ones must show on dark imagery too.
        symbol = QgsMarkerSymbol.createSimple({**look, "color": colour, "outline_color": rim})
        label = f"Score {start:.2f} to {end:.2f}"
        is_last = number == len(_SCORE_COLOURS) - 1
        ranges.append(
            QgsRendererRange(start if number else -1, 1 if is_last else end, symbol, label)
        )
    return ranges[::-1]


def _style_classes(layer: Any, classes: Sequence[tuple[int, QColor, str]]) -> None:
    entries = [QgsPalettedRasterRenderer.Class(*entry) for entry in classes]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))


def style_ramp(
    layer: Any, least: float, most: float, colours: Sequence[str] = _RAMP_COLOURS
) -> None:
    step = (most - least) / (len(colours) - 1)
    stops = [(least + number * step, QColor(name)) for number, name in enumerate(colours)]
    ramp = QgsColorRampShader(least, most)
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(value, colour, f"{value:.3g}") for value, colour in stops]
    )
    ramp.setSourceColorRamp(ramp.createColorRamp())
    shader = QgsRasterShader(least, most)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(least)
    renderer.setClassificationMax(most)
    layer.setRenderer(renderer)
