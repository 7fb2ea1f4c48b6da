"""OptA's cost against group size, one curve for each blur pass, as in the paper's figure."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

from ..core.opta import Plan

_COLOURS = ("#888888", "#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#d55e00", "#8a5cd6")


def cost_table_csv(plan: Plan) -> str:
    rows = [
        f"{passes},{side},{cost:.6f},{int((passes, side) == (plan.passes, plan.group[0]))}\n"
        for passes, curve in enumerate(plan.curves)
        for side, cost in curve.items()
    ]
    return "passes,group_size,cost,chosen\n" + "".join(rows)


def cost_chart_svg(
    plan: Plan,
    size: tuple[float, float] = (640, 400),
    font_px: float = 14,
    ink: str = "#222222",
    paper: str = "#ffffff",
) -> str:
    """The cost is the share of windows expected to be scored; its axis is logarithmic."""
    width, height = size
    left, right = 3.6 * font_px, width - 4 * font_px
    top, bottom = 2 * font_px, height - 3 * font_px
    sides = sorted({side for curve in plan.curves for side in curve})
    costs = [max(cost, 1e-4) for curve in plan.curves for cost in curve.values()]
    low, high = math.log(min(costs) / 1.2), math.log(max(costs) * 1.2)

    def x(side: float) -> float:
        return left + (right - left) * (side - sides[0] + 1) / (sides[-1] - sides[0] + 2)

    def y(cost: float) -> float:
        return bottom - (bottom - top) * (math.log(max(cost, 1e-4)) - low) / (high - low)

    def text(at_x: float, at_y: float, words: object, anchor: str, colour: str = ink) -> str:
        place = f'x="{at_x:.1f}" y="{at_y + 0.35 * font_px:.1f}" text-anchor="{anchor}"'
        return f'<text {place} fill="{colour}">{words}</text>'

    parts = [f'<rect width="{width}" height="{height}" fill="{paper}"/>']
    for tick in _ticks(math.exp(low), math.exp(high)):
        line = f"M{left:.1f} {y(tick):.1f}H{right:.1f}"
        parts.append(f'<path d="{line}" stroke="{ink}" stroke-opacity="0.2"/>')
        parts.append(text(left - 0.4 * font_px, y(tick), f"{100 * tick:.3g}%", "end"))
    every = math.ceil(len(sides) * 2 * font_px / (right - left))
    parts += [text(x(side), bottom + 0.8 * font_px, side, "middle") for side in sides[::every]]
    parts.append(text((left + right) / 2, height - 0.8 * font_px, "Group size (px)", "middle"))
    parts.append(text(0.3 * font_px, 0.8 * font_px, "Cost: windows scored", "start"))
    parts.append(
        f'<path d="M{left:.1f} {top:.1f}V{bottom:.1f}H{right:.1f}" fill="none" stroke="{ink}"/>'
    )
    runs = _equal_runs(plan.curves)
    legend_x, legend_step = width - 0.5 * font_px, min(1.2 * font_px, (height - top) / len(runs))
    parts.append(text(legend_x, 0.8 * font_px, "Blur passes", "end"))
    for number, (first, last) in enumerate(runs):
        colour = _COLOURS[number and 1 + (number - 1) % (len(_COLOURS) - 1)]
        # Each is thinner than the one beneath, which so still shows where they run together.
        thickness = 1.5 + min(1.5, 4.5 / len(runs)) * (len(runs) - 1 - number)
        points = [(x(side), y(cost)) for side, cost in plan.curves[first].items()]
        path = " ".join(f"{px:.1f},{py:.1f}" for px, py in points)
        stroke = f'stroke="{colour}" stroke-width="{thickness:.1f}" stroke-linejoin="round"'
        parts.append(f'<polyline points="{path}" fill="none" {stroke}/>')
        dot = f'r="{1 + thickness:.1f}" fill="{colour}"'
        parts += [f'<circle cx="{a:.1f}" cy="{b:.1f}" {dot}/>' for a, b in points]
        name = f"{first}-{last}" if last > first else first or "none"
        parts.append(text(legend_x, top + number * legend_step, name, "end", colour))
    side = plan.group[0]
    ring = (
        f'cx="{x(side):.1f}" cy="{y(plan.curves[plan.passes][side]):.1f}" r="{0.7 * font_px:.1f}"'
    )
    parts.append(f'<circle {ring} fill="none" stroke="{ink}" stroke-width="2"/>')
    frame = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    font = f'font-family="sans-serif" font-size="{font_px}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {frame} {font}>\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def _equal_runs(curves: Sequence[Mapping[int, float]]) -> list[tuple[int, int]]:
    """The first and last pass of each run of passes that changed no cost."""
    groups = itertools.groupby(range(len(curves)), key=lambda passes: curves[passes])
    return [(run[0], run[-1]) for run in (list(group) for _, group in groups)]


def _ticks(low: float, high: float) -> list[float]:
    for steps in (
        (1, 2, 5),
        (1, 1.5, 2, 3, 5, 7),
        (1, 1.2, 1.4, 1.7, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8),
    ):
        ticks = [step * 10.0**power for power in range(-4, 1) for step in steps]
        ticks = [tick for tick in ticks if low <= tick <= high]
        if len(ticks) >= 3:
            break
    return ticks
