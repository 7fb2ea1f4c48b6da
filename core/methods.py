"""Runs a method on one template in one block, and lets float64 decide on what it leaves."""

from __future__ import annotations

import numpy as np

from . import costs
from .candidates import Candidates
from .fft import Tiles, fft_search
from .gaps import gap_search
from .hunt import Hunt
from .opta import Plan, opta_search
from .peaks import confirm_peaks
from .planner import planned_search
from .settings import Settings
from .tea import tea

# Bounds further apart than this show that float32 was not precise enough.
_LOOSE = 0.02


def find_peaks(hunt: Hunt, settings: Settings, plan: Plan | None, threshold: float) -> np.ndarray:
    if hunt.windows.has_gaps:
        return confirm_peaks(hunt, gap_search(hunt).reaching(hunt.floor).unbeaten())
    if plan is None and settings.method == "fft":
        candidates = fft_search(hunt)
    elif plan is None:
        candidates = planned_search(hunt, must_sieve=settings.method == "lowpass")
    elif settings.method == "opta":
        candidates = opta_search(hunt, plan, threshold, settings.two_scans)
    else:
        candidates = tea(hunt, plan.group, settings.two_scans and settings.method == "egs")
    candidates = _tightened(hunt, candidates.reaching(hunt.floor))
    return confirm_peaks(hunt, candidates.unbeaten() if len(candidates.rows) > 1 else candidates)


def _tightened(hunt: Hunt, candidates: Candidates) -> Candidates:
    """Redoes in float64 the tiles where float32 left many windows in doubt, as it does with faint
    texture beside a very bright or dark area."""
    if len(candidates.rows) < 64:
        return candidates
    tiles = Tiles(hunt.windows.block)
    tile = tiles.number(candidates.rows, candidates.cols)
    loose = np.bincount(tile[candidates.upper - candidates.lower > _LOOSE], minlength=tiles.count)
    redo = loose * costs.window_ns(hunt) > 5 * costs.tile_ns(hunt, tiles.tile)
    if not redo.any():
        return candidates
    precise = hunt.detour(hunt.windows.precise(), hunt.goal)
    again = fft_search(precise, np.flatnonzero(redo).tolist())
    return Candidates.joined([candidates.where(~redo[tile]), again])
