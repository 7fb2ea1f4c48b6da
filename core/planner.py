"""The `auto` method: takes each template from coarse cells to finer ones, and last to scoring every
window, until what the sieves leave costs less than going on would."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from . import costs
from .candidates import Candidates
from .cell_template import cell_templates
from .dense import LOWEST_FLOOR, dense_search
from .footprint import dots
from .groups import MANY_USES, groups_of, has_groups
from .hunt import Hunt
from .lowpass import Sieves
from .probes import leftover_ns
from .tiles import Tiles

_SIDES = (12, 8, 6, 4, 3, 2)
# With fewer cells across a template, the cells on its rim spoil the bound. They do so sooner for
# the rougher bound on the spread that few searches share.
_FEWEST_CELLS, _FEWEST_CELLS_UNSHARED = 7, 18
_USUAL_MISFIT = 0.16
_LAGS = (1, 2, 4, 7)
# How far the slack must stay below the floor, to leave room for chance likeness.
_ROOM, _ROOM_UNPREPARED = 0.15, 0.27


def planned_search(hunt: Hunt, must_sieve: bool) -> Iterator[Candidates]:
    """With `must_sieve`, this is the `lowpass` method: the finest cells take all that is left."""
    squad, footprint = hunt.squad, hunt.windows.footprint
    shortest = min(*footprint.shape, footprint.count**0.5)
    fewest = _FEWEST_CELLS if squad.uses >= MANY_USES else _FEWEST_CELLS_UNSHARED
    sides = [side for side in _SIDES if side * fewest <= shortest] or [_SIDES[-1]]
    if min(footprint.shape) == 1:  # Its frames are one cell across, which leaves no pivot.
        sides = []
    is_pending = np.ones(len(squad), bool)
    for side, finer in zip(sides, [*sides[1:], None]):
        members = np.flatnonzero(is_pending & (hunt.floors > LOWEST_FLOOR))
        if len(members) and not (must_sieve and finer is None):
            members = _best_served(hunt, members, side, finer)
        if len(members):
            finer_ns = _start_ns(hunt, finer)
            groups = groups_of(hunt.windows, side, squad.uses)
            cells = cell_templates(squad, side, members)
            sieves = Sieves(hunt, groups, cells, finer_ns if finer_ns < _dense_ns(hunt) else np.inf)
            yield from sieves.search(members)
            is_pending[members] = sieves.given_up[members]
    if is_pending.any():
        yield from dense_search(hunt, np.flatnonzero(is_pending))


def _best_served(hunt: Hunt, members: np.ndarray, side: int, finer: int | None) -> np.ndarray:
    """The members for which these cells are cheaper than finer ones, or than scoring all."""
    if _start_ns(hunt, side) >= _dense_ns(hunt):
        return members[:0]
    members = members[(_likely_slack(hunt, side) < hunt.floors - _room(hunt, side, finer))[members]]
    if len(members) == 0:
        return members
    left_ns, left_by_finer_ns = leftover_ns(
        hunt, cell_templates(hunt.squad, side, members), members
    )
    other_ns = np.minimum(_start_ns(hunt, finer) + left_by_finer_ns, _dense_ns(hunt))
    return members[_start_ns(hunt, side) + left_ns < other_ns]


def _room(hunt: Hunt, side: int, finer: int | None) -> float:
    """The finest cells are the last chance, but save little if prepared for one search alone."""
    if finer:
        return _ROOM
    if hunt.squad.uses >= MANY_USES:
        return -np.inf
    return 0 if has_groups(hunt.windows, side) else _ROOM_UNPREPARED


def _start_ns(hunt: Hunt, side: int | None) -> float:
    """The cost of the first sieve."""
    if side is None:
        return np.inf
    setup_ns = 0 if has_groups(hunt.windows, side) else costs.groups_ns(hunt, side)
    return setup_ns + costs.scan_ns(hunt, side)


def _dense_ns(hunt: Hunt) -> float:
    return min(costs.dense_ns(hunt, Tiles(hunt.windows.block), (len(hunt.squad) + 3) // 4))


def _likely_slack(hunt: Hunt, side: int) -> np.ndarray:
    """Guesses the bound's slack from the templates alone, as if the scene had as much detail."""
    squad = hunt.squad

    def guess() -> np.ndarray:
        unlikeness = squad.blurs.get("unlikeness", lambda: _unlikeness(squad.units.float32))
        at_usual_distance = [np.interp(0.55 * side, _LAGS, one) for one in np.eye(len(_LAGS))]
        detail = np.minimum(at_usual_distance @ unlikeness * (1 - side**-2), 1)
        return detail + _USUAL_MISFIT * np.sqrt(1 - detail)

    return squad.blurs.get(("slack", side), guess)


def _unlikeness(units: np.ndarray) -> np.ndarray:
    """(lags, members): one less each template's correlation with itself, that far apart."""
    flat, width = units.reshape(len(units), -1), units.shape[-1]
    likeness = [
        [dots(flat[:, lag * step :], flat[:, : -lag * step]) for lag in _LAGS]
        for step in (1, width)
    ]
    return 1 - np.mean(likeness, axis=0)
