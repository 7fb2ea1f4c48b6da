"""Ranges of angles and scales, as people type them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Union

import numpy as np

from .errors import OptaError
from .limits import MAX_VARIANTS
from .variants import default_angle_step, default_scale_count

# Text such as "0:360:10", one number, or the values themselves.
Range = Union[str, float, Sequence[float], np.ndarray, None]

_ANGLE_FORM = "Angles are written FROM:UP_TO:STEP in degrees, such as 0:360:10 or -20:20"
_SCALE_FORM = "Scales are written FIRST:LAST:COUNT, such as 0.5:2:9 or 0.8:1.25"
_SCALE_SPAN = 0.01, 100.0


def angles_for(given: Range, shape: tuple[int, int]) -> tuple[float, ...]:
    """The distinct angles to search with a template of `shape`, which sets the default step."""
    values = _numbers(given, _ANGLE_FORM) or [0.0]
    if isinstance(given, str) and len(values) > 1:
        first, end, step = (*values, default_angle_step(shape))[:3]
        if step <= 0 or end <= first:
            raise OptaError(f"{_ANGLE_FORM}; in {given!r} the end or the step is too small.")
        count = min(end - first, 360) / step
        _require_few(count, f"The angles {given!r}", "a larger step")
        values = [first + step * number for number in range(max(math.ceil(count - 1e-9), 1))]
        if given.count(":") == 1 and first < 0 < end:  # A step of ours must not skip upright.
            nearest = min(values, key=abs)
            values = [value - nearest for value in values if first <= value - nearest < end]
    return tuple({round(value % 360, 9) % 360: round(value, 9) for value in values[::-1]}.values())[
        ::-1
    ]


def scales_for(given: Range, shape: tuple[int, int]) -> tuple[float, ...]:
    """The distinct scales to search with a template of `shape`, which sets the default count."""
    values = _numbers(given, _SCALE_FORM) or [1.0]
    is_range = isinstance(given, str) and len(values) > 1
    least, most = _SCALE_SPAN
    if not all(least <= value <= most for value in (values[:2] if is_range else values)):
        raise OptaError(f"Scales must lie from {least:g} to {most:g}, unlike {given!r}.")
    if is_range:
        first, last, count = (*values, default_scale_count(shape, *values[:2]))[:3]
        if count != int(count) or count < (1 if first == last else 2):
            raise OptaError(f"{_SCALE_FORM}; in {given!r} the count must be whole, and 2 or more.")
        _require_few(count, f"The scales {given!r}", "a smaller count")
        if len(values) == 2 and min(values) < 1 < max(values):  # Ours must not skip the own size.
            return tuple(
                dict.fromkeys(scales_for(f"{first}:1", shape) + scales_for(f"1:{last}", shape))
            )
        values = np.geomspace(first, last, int(count)).tolist()
    return tuple(dict.fromkeys(round(value, 9) for value in values))


def _numbers(given: Range, form: str) -> list[float]:
    if given is None or (isinstance(given, str) and not given.strip()):
        return []
    try:
        if isinstance(given, str):
            values = [float(part.replace("\N{MINUS SIGN}", "-")) for part in given.split(":")]
        else:
            values = np.asarray(given, float).ravel().tolist()
    except (TypeError, ValueError, OverflowError):
        values = [math.nan]
    if not all(abs(value) < 1e9 for value in values) or (
        isinstance(given, str) and len(values) > 3
    ):
        raise OptaError(f"{form}, not {given!r}.")
    return values


def _require_few(count: float, subject: str, remedy: str) -> None:
    if count > MAX_VARIANTS:
        raise OptaError(f"{subject} are more than the limit of {MAX_VARIANTS}; use {remedy}.")
