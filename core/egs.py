"""The paper's Algorithm 2: the efficient group size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from .autocorrelation import Lattice, WindowMoments, local_autocorrelation
from .bounds import least_autocorrelation
from .limits import MAX_GROUP_SIDE
from .threads import in_parallel
from .windows import Windows

FIRST_SIDE = 3
# A step is worth taking only if it lowers the cost by more than this share.
LEAST_GAIN = 0.005

# The share of windows expected to be scored, by the side of the groups, in the order tried.
CostCurve = dict[int, float]


def egs(
    samples: Sequence[Windows],
    threshold: float,
    sides: range,
    threads: int | None,
    check_cancel: Callable[[], None],
) -> CostCurve:
    """Grows the groups for as long as the cost falls. The efficient size is the cheapest seen."""
    moments = list(in_parallel(WindowMoments, samples, threads))
    searchable = max(sum(windows.counts()[1] for windows in samples), 1)
    curve: CostCurve = {}
    previous = np.inf
    for side in sides:
        costs = in_parallel(
            lambda sample, side=side: _cost(sample, side, threshold, check_cancel),  # type: ignore[misc]
            moments,
            threads,
        )
        curve[side] = sum(costs) / searchable
        if curve[side] >= previous * (1 - LEAST_GAIN):
            break
        previous = curve[side]
    return curve


def sides_from(side: int) -> range:
    return range(side, MAX_GROUP_SIDE + 1, 2)


def efficient_side(curve: CostCurve) -> int:
    return min(curve, key=curve.__getitem__)


def _cost(
    moments: WindowMoments, side: int, threshold: float, check_cancel: Callable[[], None]
) -> int:
    """The centres, and the windows too unlike their centre to be eliminated."""
    rho_co = local_autocorrelation(
        moments, Lattice(moments.windows.box, (side, side)), check_cancel
    )
    centres = rho_co[side // 2 :: side, side // 2 :: side]
    centres[centres == 1] = -1
    return int(np.count_nonzero(rho_co <= least_autocorrelation(threshold)))
