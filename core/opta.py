"""The paper's Algorithm 3, OptA: blur where it is safe, search the blurred image, then refine."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from .blur import RADIUS_PX, ControlledBlur
from .bounds import blur_limit
from .candidates import Candidates
from .egs import FIRST_SIDE, LEAST_GAIN, CostCurve, GroupCosts, efficient_side, egs
from .frames import score_squares, squares_of
from .hunt import Goal, Hunt
from .places import NEIGHBOURS, Places
from .tea import tea
from .threads import in_parallel
from .windows import Windows

_MOST_PASSES = 20
_CHARTED_SIDES = (3, 5, 7, 9)


@dataclass(frozen=True)
class Plan:
    """How a transitive search runs. `curves[n]` is the cost curve after n blur passes."""

    group: tuple[int, int]
    passes: int = 0
    blur_limit: float = 1.0
    curves: tuple[CostCurve, ...] = ()

    @property
    def predicted_elimination(self) -> float | None:
        return 1 - self.curves[self.passes][self.group[0]] if self.curves else None


class _Blurred(NamedTuple):
    image: np.ndarray
    passes_kept: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.image.nbytes + self.passes_kept.nbytes


def opta(
    samples: Sequence[Windows],
    costs: GroupCosts,
    rho_max: float,
    side: int | None,
    is_charted: bool,
) -> Plan:
    """Blurs and runs EGS, again and again, while the cost falls; keeps the cheapest pass.

    A given `side` fixes the group size.
    """
    curves: list[CostCurve] = []
    charted: list[CostCurve] = []

    def run_egs(windows: Sequence[Windows], first_side: int) -> None:
        cost_at = functools.cache(costs.of(windows))
        curves.append({side: cost_at(side)} if side else egs(cost_at, first_side))
        sides = sorted({*curves[-1], *(_CHARTED_SIDES if is_charted else ())})
        charted.append({each: cost_at(each) for each in sides})

    def blur_again(blur: ControlledBlur) -> Windows:
        blur.add_pass(costs.check_cancel)
        return blur.windows()

    limit = blur_limit(costs.threshold, rho_max)
    run_egs(samples, FIRST_SIDE)
    blurs = [ControlledBlur(windows, limit) for windows in samples] if limit < 1 else []
    while blurs and len(curves) <= _MOST_PASSES:
        run_egs(list(in_parallel(blur_again, blurs, costs.threads)), efficient_side(curves[-1]))
        if min(curves[-1].values()) >= min(curves[-2].values()) * (1 - LEAST_GAIN):
            break
    passes = min(range(len(curves)), key=lambda number: min(curves[number].values()))
    chosen = efficient_side(curves[passes])
    return Plan((chosen, chosen), passes, limit, tuple(charted))


def blurred_for(
    windows: Windows, plan: Plan, check_cancel: Callable[[], None]
) -> tuple[Windows, np.ndarray]:
    """The same windows in the image as the plan blurs it, and the passes that each pixel kept."""

    def make() -> _Blurred:
        blur = ControlledBlur(windows, plan.blur_limit)
        for _ in range(plan.passes):
            blur.add_pass(check_cancel)
        return _Blurred(blur.image, blur.passes_kept)

    block = windows.block
    if plan.passes == 0:
        return windows, np.zeros(block.box.shape, np.uint8)
    key = "blurred", windows.key, plan.passes, plan.blur_limit
    image, passes_kept = block.memo.get(key, make)
    return Windows(block.variant(key, image), windows.footprint), passes_kept


def opta_search(hunt: Hunt, plan: Plan, threshold: float, two_scans: bool) -> Candidates:
    """Finds peaks in the blurred image, and the original's peaks near them."""
    if plan.passes == 0:
        return tea(hunt, plan.group, two_scans)
    (wanted,) = hunt.squad.goals
    goal = _BlurredGoal(threshold, wanted.limit, wanted.reach, wanted.check)
    goal.leeway = 1 - plan.blur_limit
    if goal.best_only:
        goal.raise_to(wanted.floor)
    in_blur = hunt.detour(blurred_for(hunt.windows, plan, hunt.check_cancel)[0], [goal])
    found = tea(in_blur, plan.group, two_scans).reaching(in_blur.floors)

    # Only a true peak may raise the real floor, as the climb below can leave the block.
    in_original = hunt.detour(hunt.windows, [Goal(threshold - goal.leeway, None, goal.reach)])
    return _refined(in_original, found, RADIUS_PX * plan.passes)


class _BlurredGoal(Goal):
    """Blur can lower even a perfect score by `leeway`, so the floor stays that far behind."""

    leeway = 0.0

    def raise_to(self, score: float) -> None:
        super().raise_to(score - self.leeway)


def _refined(hunt: Hunt, found: Candidates, radius: int) -> Candidates:
    """Scores the original at all that was found and as far round each peak as the blur reaches,
    and on from there while a peak lies on the rim of what has been scored."""
    # Steps of two pixels miss no square of windows.
    steps = np.mgrid[-radius : radius + 1 : 2, -radius : radius + 1 : 2].reshape(2, -1).T
    places = Places.joined([found.places, found.unbeaten().places.around(steps)])
    parts: list[Candidates] = []
    done = np.empty(0, np.int64)
    while True:
        squares = squares_of(places.where(hunt.windows.box.holds(places.rows, places.cols)))
        squares = squares.where(~np.isin(squares.keys(), done))
        if len(squares.rows) == 0:
            return Candidates.joined(parts)
        done = np.concatenate([done, squares.keys()])
        parts.append(score_squares(hunt, squares))
        places = Candidates.joined(parts).unbeaten().places.around(NEIGHBOURS)
