"""The `auto` method: takes each template from coarse cells to finer ones, and last to the FFT,
until what the sieves leave costs less than going on would."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from . import costs
from .candidates import Candidates
from .cell_template import CellTemplates, cell_templates
from .dense import dense_search
from .fft import LOWEST_FLOOR, Tiles
from .footprint import dots
from .frames import SIDE
from .groups import Groups, groups_of, has_groups
from .hunt import Hunt
from .lowpass import FINER_SLACK, Sieves

_SIDES = (12, 8, 6, 4, 3, 2)
# With fewer cells across a template, the cells on its rim spoil the bound.
_FEWEST_CELLS = 7
_USUAL_MISFIT = 0.16
_LAGS = (1, 2, 4, 7)
# How far the slack must stay below the floor, to leave room for chance likeness.
_ROOM = 0.2
# What the best of four corners adds to one, as a share of the misfit's slack.
_CORNER_GAIN = 0.2
# The share of the windows left that also passes the bound cell by cell.
_LEFT_BY_CELLS = 0.15


def planned_search(hunt: Hunt, must_sieve: bool) -> Iterator[Candidates]:
    """With `must_sieve`, this is the `lowpass` method: the finest cells take all that is left."""
    tiles, shortest = Tiles(hunt.windows.block), min(hunt.windows.footprint.shape)
    dense_ns = min(costs.dense_ns(hunt, tiles, (len(hunt.squad) + 3) // 4))
    sides = [side for side in _SIDES if side * _FEWEST_CELLS <= shortest] or [_SIDES[-1]]
    is_pending = np.ones(len(hunt.squad), bool)
    for side, finer in zip(sides, [*sides[1:], None]):
        members = np.flatnonzero(is_pending & (hunt.floors > LOWEST_FLOOR))
        is_forced = must_sieve and finer is None
        if not is_forced and len(members):
            members = members[_is_worth_a_probe(hunt, side, dense_ns)[members]]
        if len(members) == 0:
            continue
        cells = cell_templates(hunt.squad, side, members)
        groups = groups_of(hunt.windows, side, hunt.squad.uses)
        finer_ns = _setup_ns(hunt, finer) + costs.scan_ns(hunt, finer) if finer else np.inf
        sieves = Sieves(hunt, groups, cells, finer_ns if finer_ns < dense_ns else np.inf)
        if not is_forced:
            weights = sieves.group_weights(members)
            left_ns, left_by_finer_ns = _leftover_ns(hunt, groups, cells, members, weights)
            other_ns = np.minimum(finer_ns + left_by_finer_ns, dense_ns)
            members = members[costs.scan_ns(hunt, side) + left_ns < other_ns]
        if len(members):
            yield from sieves.search(members)
            is_pending[members] = sieves.given_up[members]
    yield from dense_search(hunt, np.flatnonzero(is_pending))


def _setup_ns(hunt: Hunt, side: int) -> float:
    return 0 if has_groups(hunt.windows, side) else costs.groups_ns(hunt, side)


def _is_worth_a_probe(hunt: Hunt, side: int, dense_ns: float) -> np.ndarray:
    """Guesses the bound's slack from the template alone, as if the scene had as much detail."""
    setup_ns, floors = _setup_ns(hunt, side), hunt.floors
    if setup_ns + costs.scan_ns(hunt, side) >= dense_ns:
        return np.zeros(len(floors), bool)
    unlikeness = hunt.squad.blurs.get("unlikeness", lambda: _unlikeness(hunt.squad.units))
    at_usual_distance = [np.interp(0.55 * side, _LAGS, one) for one in np.eye(len(_LAGS))]
    detail = np.minimum(at_usual_distance @ unlikeness * (1 - side**-2), 1)
    slack = detail + _USUAL_MISFIT * np.sqrt(1 - detail)
    if side > _SIDES[-1]:
        return slack < floors - _ROOM
    # Only the FFT is left after this one, so a probe that costs next to nothing is always made.
    return (setup_ns < 0.02 * dense_ns) | (slack < floors - _ROOM / 3)


def _unlikeness(units: np.ndarray) -> np.ndarray:
    """(lags, members): one less each template's correlation with itself, that far apart."""
    flat, width = units.reshape(len(units), -1).astype(np.float32), units.shape[-1]
    likeness = [
        [dots(flat[:, lag * step :], flat[:, : -lag * step]) for lag in _LAGS]
        for step in (1, width)
    ]
    return 1 - np.mean(likeness, axis=0)


def _leftover_ns(
    hunt: Hunt, groups: Groups, cells: CellTemplates, members: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cost of what the first sieve will leave, and would with finer cells, from a sample."""
    products = groups.probe_corners @ cells.pivots[members].reshape(len(members), -1).T
    needs, misfits, details, rounding = groups.probe_lengths[..., None] * weights[:, None]
    margins = products - needs - rounding - _CORNER_GAIN * misfits
    squares = _LEFT_BY_CELLS * max(groups.side / SIDE, 0.7) ** 2
    squares_ns = 3 * costs.group_ns(cells) + squares * costs.square_ns(hunt)

    def cost(share: float) -> np.ndarray:
        groups_left = (margins >= share * (misfits + details)).mean(axis=0)
        windows_left = (margins >= share * details).mean(axis=0)
        return (groups_left * costs.group_ns(cells) + windows_left * squares_ns) * groups.grid.area

    return cost(1), cost(FINER_SLACK)
