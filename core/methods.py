"""Runs a method on one template in one block, and lets float64 decide on what it leaves."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from . import costs
from .candidates import Candidates
from .dense import dense_search, tile_search
from .gaps import gap_search
from .hunt import Hunt
from .opta import Plan, opta_search
from .peaks import confirm_peaks
from .planner import planned_search
from .scores import surely_vary
from .settings import Settings
from .tea import tea
from .tiles import Tiles

# Bounds further apart than this show that float32 was not precise enough.
_LOOSE = 0.02
_FEW, _MOST_CANDIDATES = 64, 250_000


def find_peaks(
    hunt: Hunt, settings: Settings, plan: Plan | None, threshold: float
) -> list[np.ndarray]:
    """The peaks of each member. With a plan, the squad has only one."""
    rounds = [
        confirm_peaks(hunt, lot.reaching(hunt.floors).unbeaten())
        for lot in _lots(hunt, _candidates(hunt, settings, plan, threshold))
    ]
    if len(rounds) == 1:
        return rounds[0]
    # The sieves may name a window twice.
    peaks = (np.concatenate(parts) for parts in zip(*rounds))
    return [own[np.unique(own["row"] << 32 | own["col"], return_index=True)[1]] for own in peaks]


def _lots(hunt: Hunt, parts: Iterable[Candidates]) -> Iterator[Candidates]:
    """Nearly always one lot; more where the bounds settle little, so that memory stays bounded."""
    found, count = [], 0
    for part in _tightened(hunt, parts):
        found.append(_settled(hunt, part))
        count += len(found[-1].rows)
        if count > _MOST_CANDIDATES:
            yield Candidates.joined(found)
            found, count = [], 0
    yield Candidates.joined(found)


def _candidates(
    hunt: Hunt, settings: Settings, plan: Plan | None, threshold: float
) -> Iterable[Candidates]:
    if hunt.windows.has_gaps:
        return (gap_search(hunt, member) for member in range(len(hunt.squad)))
    if settings.method == "fft":
        return dense_search(hunt, np.arange(len(hunt.squad)))
    if plan is None:
        return planned_search(hunt, must_sieve=settings.method == "lowpass")
    if settings.method == "opta":
        return [opta_search(hunt, plan, threshold, settings.two_scans)]
    return [tea(hunt, plan.group, settings.two_scans and settings.method == "egs")]


def _settled(hunt: Hunt, candidates: Candidates) -> Candidates:
    """Drops what cannot be a peak, so that memory does not grow with the squad."""
    if len(candidates.rows) < _FEW:
        return _doubted(hunt, candidates)
    return _doubted(hunt, candidates.reaching(hunt.floors)).unbeaten()


def _doubted(hunt: Hunt, candidates: Candidates) -> Candidates:
    """A window that varies only by its type's rounding has no score, and must beat no neighbour."""
    dtype = hunt.windows.block.pixels.dtype
    if (dtype.kind != "f" and dtype.itemsize <= 4) or len(candidates.rows) == 0:
        return candidates
    sure = surely_vary(hunt.windows, candidates.rows, candidates.cols)
    return candidates._replace(lower=np.where(sure, candidates.lower, -np.inf))


def _tightened(hunt: Hunt, parts: Iterable[Candidates]) -> Iterator[Candidates]:
    """Redoes in float64, once each, the tiles where float32 left many windows in doubt, as it does
    with faint texture beside a very bright or dark area."""
    tiles = Tiles(hunt.windows.block)
    loose = np.zeros(len(hunt.squad) * tiles.count, int)
    is_redone = np.zeros(len(loose), bool)
    for part in parts:
        if len(part.rows) < _FEW or hunt.windows.has_gaps:
            yield part
            continue
        part = part.reaching(hunt.floors)
        tile = part.members * tiles.count + tiles.number(part.rows, part.cols)
        loose += np.bincount(tile[part.upper - part.lower > _LOOSE], minlength=len(loose))
        redo = ~is_redone & (loose * costs.window_ns(hunt) > 5 * costs.tile_ns(hunt, tiles.tile))
        is_redone |= redo
        yield part.where(~is_redone[tile])
        if redo.any():
            precise = hunt.detour(hunt.windows.precise(), hunt.squad.goals)
            yield from tile_search(precise, redo.reshape(-1, tiles.count))
