"""The `auto` method: picks `fft` or a group size for `lowpass`, for each template in each block."""

from __future__ import annotations

import math

import numpy as np

from . import costs
from .candidates import Candidates
from .cell_template import CellTemplate, cell_template
from .fft import Tiles, fft_search
from .frames import SIDE
from .groups import Groups, groups_of, has_groups
from .hunt import Hunt
from .lowpass import group_limits, lowpass_search, window_limits
from .template import Template

_SIDES = (12, 8, 6, 4, 3, 2)
# With fewer cells across a template, the cells on its rim spoil the bound.
_FEWEST_CELLS = 9
_LOWEST_FLOOR = 1e-3
_USUAL_MISFIT = 0.16
_LAGS = (1, 2, 4, 7)
# How far the slack must stay below the floor, to leave room for chance likeness.
_ROOM = 0.2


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
    """Goes from coarse to fine, for as long as a finer sieve could be cheaper."""
    tiles = Tiles(hunt.windows.block)
    fft_ns = costs.tile_ns(hunt, tiles.tile) * tiles.count
    cheapest, cheapest_ns = None, fft_ns
    for side in _SIDES:
        if side * _FEWEST_CELLS > min(hunt.template.shape) and side != _SIDES[-1]:
            continue
        scan_ns = costs.scan_ns(hunt, side)
        setup_ns = 0 if has_groups(hunt.windows, side) else costs.groups_ns(hunt, side)
        if scan_ns + setup_ns >= cheapest_ns:
            break
        if not _worth_a_probe(hunt, side, setup_ns / fft_ns):
            continue
        cells = cell_template(hunt.template, side)
        groups = groups_of(hunt.windows, cells, side, hunt.uses)
        total_ns = scan_ns + _sieving_ns(hunt, groups, cells)
        if total_ns < cheapest_ns:
            cheapest, cheapest_ns = side, total_ns
    return cheapest


def _worth_a_probe(hunt: Hunt, side: int, probe_share: float) -> bool:
    """Guesses the bound's slack from the template alone, as if the scene had as much detail."""
    template = hunt.template
    detail = template.memo.get("detail", lambda: _detail_shares(template))[side]
    slack = detail + _USUAL_MISFIT * math.sqrt(1 - detail)
    if side > _SIDES[-1]:
        return slack < hunt.floor - _ROOM
    # Only the FFT is left after this one, so a probe that costs next to nothing is always made.
    return probe_share < 0.02 or slack < hunt.floor - _ROOM / 3


def _detail_shares(template: Template) -> dict[int, float]:
    """About how much of its energy each blur takes, from how it decorrelates with distance."""
    flat, width = template.unit.ravel(), template.shape[1]
    unlike = [1 - (flat[lag:] @ flat[:-lag] + flat[lag * width :] @ flat[: -lag * width]) / 2 for lag in _LAGS]
    at_usual_distance = np.interp([0.55 * side for side in _SIDES], _LAGS, unlike).tolist()
    return {side: min(share * (1 - side**-2), 1) for side, share in zip(_SIDES, at_usual_distance)}


def _sieving_ns(hunt: Hunt, groups: Groups, cells: CellTemplate) -> float:
    """The cost of what the first sieve will leave, from a sample of the groups."""
    frames, lengths = groups.probe_frames, groups.probe_lengths
    left = np.flatnonzero(frames @ cells.placed_pivot >= group_limits(lengths, cells, hunt.floor))
    if len(left) == 0:
        return 0.0
    some = left[:16]
    stay = frames[some] @ cells.shifts >= window_limits(lengths[:, some], cells, hunt.floor)
    squares = np.count_nonzero(stay.any(axis=1)) / len(some) * max(groups.side / SIDE, 0.7) ** 2
    each_ns = costs.group_ns(cells.shifts) + squares * costs.square_ns(hunt)
    # The probe looks at one corner of each group, where the sieve takes the best of four.
    share = len(left) / len(frames) * 1.5
    return share * groups.lengths.shape[1] * each_ns
