"""How tie points and displacements are drawn."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.core import (
    QgsArrowSymbolLayer,
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsRuleBasedRenderer,
)

from ..geo.motion.wording import figure_text
from .styles import style_ramp

# Bright against imagery, and ordered also for the colour-blind.
_LENGTH_COLOURS = ("#2c7bff", "#00d0e0", "#7dee5a", "#ffe100", "#ff7a1a")
_MOVE_COLOURS = ("#2166ac", "#f7f7f7", "#b2182b")
_FLAGGED_COLOUR = "#b0b0b0"
_ARROW_MM = {
    "arrow_start_width": "0.6",
    "arrow_width": "0.6",
    "head_length": "1.7",
    "head_thickness": "0.95",
}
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
    rule = QgsRuleBasedRenderer.Rule
    root = rule(None)
    # No groups: the layer tree would fold them, and hide the legend.
    for colour, (condition, label) in zip(
        _LENGTH_COLOURS, _classes(vectors["length"][valid], unit) if valid.any() else []
    ):
        root.appendChild(rule(_arrow(colour, factor), 0, 0, f'"valid" = 1 AND {condition}', label))
    root.appendChild(rule(_arrow(_FLAGGED_COLOUR, factor), 0, 0, '"valid" = 0', "Not valid"))
    root.children()[-1].setActive(not valid.any())
    if factor != 1:
        root.appendChild(rule(None, 0, 0, "FALSE", f"Drawn at {factor:g} x length"))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def style_moves(layer: Any, moves: np.ndarray) -> None:
    """Blue to red over the usual values, with white at 0 if they lie on both sides of it."""
    least, most = np.nanpercentile(moves, _USUAL_PERCENTILES).tolist() if len(moves) else (0, 0)
    if least <= 0 <= most or least == most:
        most = max(abs(least), abs(most)) or 1
        least = -most
    digits = 1 - math.floor(math.log10(most - least))
    style_ramp(layer, round(least, digits), round(most, digits), _MOVE_COLOURS)


def _classes(lengths: np.ndarray, unit: str) -> list[tuple[str, str]]:
    """An expression and a label for each class; the two at the ends are open."""
    least, most = np.nanpercentile(lengths, _USUAL_PERCENTILES) if len(lengths) else (0, 0)
    width = float(f"{max(most - least, most / 100, 1e-3) / len(_LENGTH_COLOURS):.1g}")
    first = max(round((least + most) / 2 / width - len(_LENGTH_COLOURS) / 2), 0)
    edges = [figure_text((first + n) * width, width) for n in range(1, len(_LENGTH_COLOURS))]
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
    """With a dark edge, which shows on any imagery."""
    arrow = QgsArrowSymbolLayer.create({**_ARROW_MM, "is_curved": "0"})
    edged = {"color": colour, "outline_color": "0,0,0,170", "outline_width": "0.12"}
    arrow.setSubSymbol(QgsFillSymbol.createSimple(edged))
    if factor == 1:
        return _line_symbol(arrow)
    start, end = "start_point($geometry)", "end_point($geometry)"
    moved = ", ".join(f"{factor:g} * ({axis}({end}) - {axis}({start}))" for axis in "xy")
    # The legend's sample has no fields, and keeps its length.
    line = f"make_line({start}, translate({start}, {moved}))"
    expression = f"if(attribute('valid') IS NULL, $geometry, {line})"
    scaled = QgsGeometryGeneratorSymbolLayer.create(
        {"geometryModifier": expression, "SymbolType": "Line"}
    )
    scaled.setSubSymbol(_line_symbol(arrow))
    return _line_symbol(scaled)


def _line_symbol(symbol_layer: Any) -> Any:
    # Given a list of layers, the constructor leaves them Python's to delete, and QGIS crashes.
    symbol = QgsLineSymbol()
    symbol.changeSymbolLayer(0, symbol_layer)
    return symbol
