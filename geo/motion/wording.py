"""Figures in words."""

from __future__ import annotations

import math

import numpy as np

from ...core.motion.tracking import Flag

_FLAG_WORDS = {
    Flag.WEAK: "weak",
    Flag.AMBIGUOUS: "ambiguous",
    Flag.BORDER: "at the search border",
    Flag.OUTLIER: "unlike their neighbours",
}


def figure_text(value: float, precision: float) -> str:
    """With the decimals that show `precision`."""
    return f"{value:,.{min(max(-math.floor(math.log10(precision)), 0), 12)}f}"


def move_text(east: float, north: float, unit: str, precision: float) -> str:
    """Such as "30.0 m east and 20.0 m south"; a plain picture has no compass."""
    words = ("right", "left", "up", "down") if unit == "px" else ("east", "west", "north", "south")
    across, along = (figure_text(abs(value), precision) for value in (east, north))
    return (
        f"{across} {unit} {words[bool(east < 0)]} and {along} {unit} {words[2 + bool(north < 0)]}"
    )


def flags_text(flags: np.ndarray) -> str:
    """Such as "12 weak, 3 ambiguous"; empty if nothing is flagged."""
    counts = np.bincount(flags.ravel(), minlength=len(Flag))
    return ", ".join(
        f"{counts[flag]:,} {word}" for flag, word in _FLAG_WORDS.items() if counts[flag]
    )
