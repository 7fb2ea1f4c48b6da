"""The paper's Algorithm 2: the efficient group size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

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


def egs(cost_at: Callable[[int], float], first_side: int) -> CostCurve:
    """Grows the groups for as long as the cost falls. The efficient size is the cheapest seen."""
    curve: CostCurve = {}
    previous = np.inf
    for side in range(first_side, MAX_GROUP_SIDE + 1, 2):
        curve[side] = cost_at(side)
        if curve[side] >= previous * (1 - LEAST_GAIN):
            break
        previous = curve[side]
    return curve


def efficient_side(curve: CostCurve) -> int:
    return min(curve, key=curve.__getitem__)


class GroupCosts(NamedTuple):
    threshold: float
    threads: int | None
    check_cancel: Callable[[], None]

    def of(self, samples: Sequence[Windows]) -> Callable[[int], float]:
        """The share of these windows expected to be scored, as a function of the groups' side."""
        moments = list(in_parallel(WindowMoments, samples, self.threads))
        searchable = max(sum(windows.counts()[1] for windows in samples), 1)

        def cost_at(side: int) -> float:
            counts = in_parallel(lambda one: self._count(one, side), moments, self.threads)
            return sum(counts) / searchable

        return cost_at

    def _count(self, moments: WindowMoments, side: int) -> int:
        """The centres, and the windows too unlike their centre to be eliminated."""
        lattice = Lattice(moments.windows.box, (side, side))
        rho_co = local_autocorrelation(moments, lattice, self.check_cancel)
        centres = rho_co[side // 2 :: side, side // 2 :: side]
        centres[centres == 1] = -1
        return int(np.count_nonzero(rho_co <= least_autocorrelation(self.threshold)))
