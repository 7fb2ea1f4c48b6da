"""One template, its checks and a threshold, from a few examples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .alignment import aligned_poses, frame_shape, marked_pose
from .appearance import bell, centred, normalised, products
from .background import Background, sample_background
from .checks import Check, learn_check
from .chip import Chip
from .consensus import agreed
from .errors import OptaError
from .example import Example
from .progress import Progress
from .scene import Scene
from .stacking import as_searched, shared_mask, stacked
from .threshold import proposed_threshold
from .whitening import whitened

# The width of the weights that favour the middle of a template, as a share of its size.
_FOCUS = 0.5
# How much of the mean counter-example is taken away, once there are many more than a few.
_REPULSION = 0.3
_FEW_WRONG = 3
# A window's scores at all angles are so alike that they count as only this many chances.
_INDEPENDENT_ANGLES = 3


@dataclass(frozen=True, eq=False)
class Learned:
    """`chip` is searched, and `preview` shows it in the imagery's own colours.

    One example alone proposes no `threshold` and has no `check`.
    """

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
    """Merges the examples of one class for a search of `scene` at those angles and scales."""
    progress = progress or Progress()
    right = [example for example in examples if not example.wrong]
    wrong = [example for example in examples if example.wrong]
    _require_usable(right, wrong)
    if len(examples) == 1:
        return Learned(right[0].chip(), right[0].chip())
    bands = _band_count(examples, scene)

    shape = frame_shape(right, turning=len(angles) > 1)
    poses = aligned_poses(right, shape, angles, scales, progress.part(0, 0.6))
    mask = shared_mask(right, poses, shape)
    windows = stacked(right, poses, mask, bands)
    counter = stacked(wrong, [marked_pose(example) for example in wrong], mask, bands)
    background = sample_background(scene, mask, bands, angles, scales, progress.part(0.6, 0.9))
    parts = _parts(windows, counter, mask, background if whiten else None)

    searched = [as_searched(pose, angles, scales) for pose in poses]
    seen = windows if searched == poses else stacked(right, searched, mask, bands)
    check = learn_check(seen, counter, mask, background) if checks else None
    if check is not None:
        counter = counter[check(counter, mask)]
    tries = min(len(angles), _INDEPENDENT_ANGLES) * len(scales)
    threshold = _threshold(parts, seen, counter, mask, background, tries)
    progress.report(1)

    outline = None if mask.all() else mask
    template = Chip(normalised(parts.sum(axis=0), mask), outline)
    return Learned(template, Chip(windows.mean(axis=0), outline), threshold, check)


def _require_usable(right: Sequence[Example], wrong: Sequence[Example]) -> None:
    if not right:
        raise OptaError("There is no right example to learn from; add one.")
    for example in (*right, *wrong):
        chip = example.chip()
        values = chip.pixels[:, np.ones(chip.shape, bool) if chip.mask is None else chip.mask]
        if not values.size:
            raise OptaError(
                f"Template '{example.name}' has no valid pixel: all are transparent or nodata."
            )
        if not example.wrong and (values == values[:, :1]).all():
            raise OptaError(
                f"Template '{example.name}' is flat: it has one value, so nothing can be matched."
            )


def _band_count(examples: Sequence[Example], scene: Scene) -> int:
    """The scene's, or 1 where a grey example has a colour scene compared in grey."""
    counts = [len(example.surroundings.pixels) for example in examples]
    for example, count in zip(examples, counts):
        if count != scene.band_count and (count, scene.band_count) != (1, 3):
            raise OptaError(
                f"Template '{example.name}' has {count} band(s), but the scene has "
                f"{scene.band_count}. Choose as many bands in both."
            )
    return min(counts)


def _parts(
    right: np.ndarray, wrong: np.ndarray, mask: np.ndarray, background: Background | None
) -> np.ndarray:
    """Each right example's share of the template."""
    parts = agreed(normalised(right, mask), mask)
    if len(wrong):
        repelled = agreed(normalised(wrong, mask), mask).sum(axis=0)
        parts -= _REPULSION * repelled / (len(wrong) + _FEW_WRONG)
    parts = centred(parts, bell(mask, _FOCUS))
    return parts if background is None else centred(whitened(parts, background), mask)


def _threshold(
    parts: np.ndarray,
    right: np.ndarray,
    wrong: np.ndarray,
    mask: np.ndarray,
    background: Background | None,
    poses: int,
) -> float:
    total = parts.sum(axis=0)
    deviation = 0.0
    if background is not None:
        deviation = _scores(background.thinned(total), background.windows, background.mask).std()
    own = _scores(total, right, mask)
    held_out = _scores(total - parts, right, mask) if len(parts) > 1 else own
    return proposed_threshold(own, held_out, _scores(total, wrong, mask), deviation, poses)


def _scores(templates: np.ndarray, windows: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return products(normalised(templates, mask), normalised(windows, mask))
