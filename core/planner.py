"""The `auto` method: picks `fft` or a group size for `lowpass`, for each template in each block."""

from __future__ import annotations

import math

import numpy as np

from . import costs
from .candidates import Candidates
from .cells import CellTemplate, Groups, cell_template, groups_of
from .fft import Tiles, fft_search
from .frames import SIDE
from .hunt import Hunt
from .lowpass import group_limits, lowpass_search, window_limits

_SIDES = (12, 8, 6, 4, 3, 2)
# With fewer cells across a template, the cells on its rim spoil the bound.
_FEWEST_CELLS = 9
_LOWEST_FLOOR = 1e-3


def planned_search(hunt: Hunt, must_sieve: bool) -> Candidates:
    """Searches in the way that a probe of the block says is cheapest.

    With `must_sieve`, that is the `lowpass` method: plain FFT is not among the choices.
    """
    if hunt.floor < _LOWEST_FLOOR:  # No bound is that low.
        return fft_search(hunt)
    side = _cheapest_side(hunt)
    if side is None and not must_sieve:
        return fft_search(hunt)
    return lowpass_search(hunt, side or _SIDES[-1])


def _cheapest_side(hunt: Hunt) -> int | None:
    tiles = Tiles(hunt.windows.block)
    fft_ns = costs.tile_ns(hunt, tiles.tile) * tiles.count
    cheapest, cheapest_ns = None, fft_ns
    for side in _SIDES:
        if side * _FEWEST_CELLS > min(hunt.template.shape):
            continue
        scan_ns, groups_ns = costs.scan_ns(hunt, side), costs.groups_ns(hunt, side)
        if scan_ns + groups_ns >= cheapest_ns:
            break
        cells = cell_template(hunt.template, side)
        if not _worth_a_probe(hunt, cells, groups_ns / fft_ns):
            continue
        groups = groups_of(hunt.windows, cells, side, hunt.uses)
        total_ns = scan_ns + _sieving_ns(hunt, groups, cells)
        if total_ns < cheapest_ns:
            cheapest, cheapest_ns = side, total_ns
    return cheapest


def _worth_a_probe(hunt: Hunt, cells: CellTemplate, probe_share: float) -> bool:
    """Guesses the bound's slack from the template alone, as if the scene had as much detail."""
    slack = cells.detail**2 + cells.misfit * math.sqrt(max(1 - cells.detail**2, 0))
    return slack < hunt.floor - (0.2 if probe_share > 0.02 else 0.0)


def _sieving_ns(hunt: Hunt, groups: Groups, cells: CellTemplate) -> float:
    """The cost of what the first sieve will leave, from a sample of the groups."""
    frames, lengths = groups.probe_frames, groups.probe_lengths
    products = (cells.corners @ frames.T).max(axis=0)
    left = np.flatnonzero(products >= group_limits(lengths, cells, hunt.floor))
    if len(left) == 0:
        return 0.0
    some = left[:32]
    stay = frames[some] @ cells.shifts.T >= window_limits(lengths[:, some], cells, hunt.floor)
    squares = np.count_nonzero(stay.any(axis=1)) / len(some) * max(groups.side / SIDE, 0.8) ** 2
    each_ns = costs.group_ns(cells.shifts) + squares * costs.square_ns(hunt)
    return len(left) / len(frames) * groups.lengths.shape[1] * each_ns
