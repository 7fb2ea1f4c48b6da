"""One template, its checks and a threshold, from a few examples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, Optional

import numpy as np

from .chip import Chip
from .errors import OptaError
from .example import Example
from .progress import Progress
from .scene import Scene
from .variants import Pose, resampled

Check = Callable[[np.ndarray, Optional[np.ndarray]], np.ndarray]


@dataclass(frozen=True, eq=False)
class Learned:
    """`chip` is searched, and `preview` shows it in the imagery's colours."""

    chip: Chip
    preview: Chip
    threshold: float | None = None
    check: Check | None = None


def learn(
    examples: Sequence[Example],
    scene: Scene,
    *,
    angles: Sequence[float] = (0,),
    scales: Sequence[float] = (1,),
    whiten: bool = True,
    checks: bool = True,
    progress: Progress | None = None,
) -> Learned:
    """Merges the examples of one class."""
    right = [example for example in examples if not example.wrong]
    if not right:
        raise OptaError("There is no right example to learn from; add one.")
    first = right[0].chip()
    if len(examples) == 1:
        return Learned(first, first)
    windows = []
    for example in right:
        chip = example.chip()
        pose = Pose(
            (chip.shape[0] - 1) / 2, (chip.shape[1] - 1) / 2, -example.angle, 1 / example.scale
        )
        windows.append(resampled(chip, pose, first.shape).pixels)
    merged = Chip(np.mean(windows, axis=0), first.mask)
    return Learned(merged, merged, 0.5)
