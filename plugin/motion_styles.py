"""How tie points and displacements are drawn."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsGeometryGeneratorSymbolLayer,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..geo.motion.wording import figure_text

# Bright against imagery, and ordered also for the colour-blind.
_LENGTH_COLOURS = ("#2c7bff", "#00d0e0", "#7dee5a", "#ffe100", "#ff7a1a")
_MOVE_COLOURS = ("#2166ac", "#f7f7f7", "#b2182b")
_FLAGGED_COLOUR = "#b0b0b0"
_USUAL_PERCENTILES = (2, 98)
_ROUND_FACTORS = np.outer(10.0 ** np.arange(-3, 3), [1, 2, 3, 5]).ravel()


def style_tie_points(layer: Any) -> None:
    inlier = {"color": "#00e5a0", "outline_color": "black", "outline_width": "0.2", "size": "2.2"}
    outlier = {"name": "cross2", "outline_color": "#ff3b1f", "outline_width": "0.5", "size": "2.4"}
    categories = [
        QgsRendererCategory(1, QgsMarkerSymbol.createSimple(inlier), "Inlier"),
        QgsRendererCategory(0, QgsMarkerSymbol.createSimple(outlier), "Outlier"),
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("inlier", categories))


def style_arrows(layer: Any, vectors: dict[str, np.ndarray], unit: str) -> None:
    """Valid arrows in classes of length; the others are in the legend, switched off.

    All are drawn longer or shorter by one factor, so that they show but do not cross.
    """
    valid = vectors["valid"] == 1
    factor = _drawing_factor(vectors, valid)
    root = QgsRuleBasedRenderer.Rule(None)
    note = "" if factor == 1 else f", drawn at {factor:g} times their length"
    group = QgsRuleBasedRenderer.Rule(None, 0, 0, '"valid" = 1', f"Valid{note}")
    for colour, (condition, label) in zip(
        _LENGTH_COLOURS, _classes(vectors["length"][valid], unit)
    ):
        group.appendChild(QgsRuleBasedRenderer.Rule(_arrow(colour, factor), 0, 0, condition, label))
    root.appendChild(group)
    flagged = _arrow(_FLAGGED_COLOUR, factor)
    root.appendChild(QgsRuleBasedRenderer.Rule(flagged, 0, 0, '"valid" = 0', "Not valid"))
    root.children()[-1].setActive(not valid.any())
    layer.setRenderer(QgsRuleBasedRenderer(root))


def style_moves(layer: Any, moves: np.ndarray) -> None:
    """Blue to red over the usual values, with white at 0 if they lie on both sides of it."""
    least, most = np.nanpercentile(moves, _USUAL_PERCENTILES).tolist() if len(moves) else (0, 0)
    if least <= 0 <= most or least == most:
        most = max(abs(least), abs(most)) or 1
        least = -most
    ramp = QgsColorRampShader(least, most)
    stops = zip(np.linspace(least, most, len(_MOVE_COLOURS)).tolist(), _MOVE_COLOURS)
    ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(v, QColor(c)) for v, c in stops])
    ramp.setSourceColorRamp(ramp.createColorRamp())
    shader = QgsRasterShader(least, most)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(least)
    renderer.setClassificationMax(most)
    layer.setRenderer(renderer)


def _classes(lengths: np.ndarray, unit: str) -> list[tuple[str, str]]:
    """An expression and a label for each class; the two at the ends are open."""
    least, most = np.nanpercentile(lengths, _USUAL_PERCENTILES) if len(lengths) else (0, 0)
    width = max(most - least, most / 100, 1e-3) / len(_LENGTH_COLOURS)
    edges = [figure_text(least + n * width, width / 2) for n in range(1, len(_LENGTH_COLOURS))]
    numbers = [edge.replace(",", "") for edge in edges]
    classes = [(f'"length" < {numbers[0]}', f"Under {edges[0]} {unit}")]
    for n in range(len(edges) - 1):
        condition = f'"length" >= {numbers[n]} AND "length" < {numbers[n + 1]}'
        classes.append((condition, f"{edges[n]} to {edges[n + 1]} {unit}"))
    return [*classes, (f'"length" >= {numbers[-1]}', f"{edges[-1]} {unit} or more")]


def _drawing_factor(vectors: dict[str, np.ndarray], valid: np.ndarray) -> float:
    """Makes a long arrow about as long as the step between two."""
    shown = valid if valid.any() else ~valid
    longest = np.nanpercentile(np.hypot(vectors["dx"], vectors["dy"])[shown], _USUAL_PERCENTILES[1])
    if len(valid) < 2 or not longest > 0:
        return 1.0
    step = np.nanmedian(np.hypot(np.diff(vectors["x"]), np.diff(vectors["y"])))
    # What has not moved must not be magnified until it seems to have.
    fitting = _ROUND_FACTORS[(_ROUND_FACTORS * longest <= 1.2 * step) & (_ROUND_FACTORS <= 50)]
    return float(fitting.max(initial=_ROUND_FACTORS[0]))


def _arrow(colour: str, factor: float) -> Any:
    head = QgsMarkerLineSymbolLayer()
    head.setSubSymbol(
        QgsMarkerSymbol.createSimple(
            {"name": "filled_arrowhead", "color": colour, "outline_style": "no", "size": "2"}
        )
    )
    head.setPlacement(QgsMarkerLineSymbolLayer.Placement.LastVertex)
    line = QgsLineSymbol.createSimple(
        {"line_color": colour, "line_width": "0.26", "capstyle": "flat"}
    )
    line.appendSymbolLayer(head)
    if factor == 1:
        return line
    start, end = "start_point($geometry)", "end_point($geometry)"
    moved = ", ".join(f"{factor:g} * ({axis}({end}) - {axis}({start}))" for axis in "xy")
    expression = f"make_line({start}, translate({start}, {moved}))"
    scaled = QgsGeometryGeneratorSymbolLayer.create(
        {"geometryModifier": expression, "SymbolType": "Line"}
    )
    scaled.setSubSymbol(line)
    return QgsLineSymbol([scaled])
