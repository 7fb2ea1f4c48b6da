"""Runs a method on one template in one block, and lets float64 decide on what it leaves."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from . import costs
from .candidates import Candidates
from .dense import dense_search, tile_search
from .gaps import gap_search
from .hunt import Hunt
from .opta import Plan, opta_search
from .peaks import confirm_peaks
from .planner import planned_search
from .settings import Settings
from .tea import tea
from .tiles import Tiles

# Bounds further apart than this show that float32 was not precise enough.
_LOOSE = 0.02


def find_peaks(
    hunt: Hunt, settings: Settings, plan: Plan | None, threshold: float
) -> list[np.ndarray]:
    """The peaks of each member. With a plan, the squad has only one."""
    found = [_settled(hunt, part) for part in _candidates(hunt, settings, plan, threshold)]
    return confirm_peaks(hunt, Candidates.joined(found).reaching(hunt.floors).unbeaten())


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
    if len(candidates.rows) < 64:
        return candidates
    return _tightened(hunt, candidates.reaching(hunt.floors)).unbeaten()


def _tightened(hunt: Hunt, candidates: Candidates) -> Candidates:
    """Redoes in float64 the tiles where float32 left many windows in doubt, as it does with faint
    texture beside a very bright or dark area."""
    tiles = Tiles(hunt.windows.block)
    tile = candidates.members * tiles.count + tiles.number(candidates.rows, candidates.cols)
    loose = tile[candidates.upper - candidates.lower > _LOOSE]
    counts = np.bincount(loose, minlength=len(hunt.squad) * tiles.count)
    redo = counts * costs.window_ns(hunt) > 5 * costs.tile_ns(hunt, tiles.tile)
    if not redo.any() or hunt.windows.has_gaps:
        return candidates
    precise = hunt.detour(hunt.windows.precise(), hunt.squad.goals)
    again = tile_search(precise, redo.reshape(-1, tiles.count))
    return Candidates.joined([candidates.where(~redo[tile]), *again])
