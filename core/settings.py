"""How to search: the defaults and their checks, for every front."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, cast

from .errors import OptaError
from .limits import MAX_GROUP_SIDE

METHODS = ("auto", "fft", "tea", "egs", "opta", "lowpass")
TRANSITIVE_METHODS = ("tea", "egs", "opta")
DEFAULT_THRESHOLD = 0.8


@dataclass(frozen=True)
class Settings:
    """`independent` lets matches of different queries overlap. The rest is as in `core.find`."""

    limit: int | None = None
    method: str = "auto"
    overlap: float = 0.3
    min_valid: float = 1.0
    rho_max: float = 0.95
    group_size: int | tuple[int, int] | None = None
    threads: int | None = None
    tile_size: int | None = None
    independent: bool = False
    two_scans: bool = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise OptaError(f"The method must be one of {', '.join(METHODS)}, not '{self.method}'.")
        require_number("overlap", self.overlap, 0, 1)
        require_number("minimum valid share", self.min_valid, 0.05, 1)
        require_number("value of rho_max", self.rho_max, 0, 1)
        for name, count in (
            ("limit", self.limit),
            ("number of threads", self.threads),
            ("tile size", self.tile_size),
        ):
            if count is not None:
                require_count(name, count)
        for side in self.group or ():
            require_count("group size", side, MAX_GROUP_SIDE)
        if self.group and self.method == "opta" and self.group[0] != self.group[1]:
            raise OptaError("The group size of OptA must be one number.")

    @property
    def group(self) -> tuple[int, int] | None:
        size = self.group_size
        if isinstance(size, (tuple, list)) and len(size) == 2:
            return size[0], size[1]
        return None if size is None else (size, size)


def require_threshold(threshold: Any) -> None:
    require_number("threshold", threshold, -1, 1)


def require_number(name: str, value: Any, least: float, most: float) -> None:
    if not (isinstance(value, numbers.Real) and least <= cast(float, value) <= most):
        raise OptaError(f"The {name} must be a number from {least:g} to {most:g}, not {value}.")


def require_count(name: str, value: Any, most: int | None = None) -> None:
    if not (isinstance(value, numbers.Integral) and 1 <= int(value) <= (most or int(value))):
        span = f"from 1 to {most}" if most else "of 1 or more"
        raise OptaError(f"The {name} must be a whole number {span}, not {value}.")
