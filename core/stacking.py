"""Aligned examples as one stack of windows with one mask."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .errors import OptaError
from .example import Example
from .scene import grey_of
from .variants import Pose, filled, nearest, resampled, source_places


def shared_mask(
    examples: Sequence[Example], poses: Sequence[Pose], shape: tuple[int, int]
) -> np.ndarray:
    """Where at least half of the examples are. Boxes, however they lie, give the whole frame."""
    if all(example.chip().mask is None or _is_turned_box(example) for example in examples):
        return np.ones(shape, bool)
    votes = np.zeros(shape, int)
    for example, pose in zip(examples, poses):
        valid = example.surroundings.mask
        outline = example.outline if valid is None else example.outline & valid
        votes += nearest(outline, source_places(pose, shape))
    mask = votes >= len(examples) / 2
    if mask.sum() < 2:
        raise OptaError(
            f"The outlines of '{examples[0].name}' and its fellow examples have too little in "
            "common to merge. Put unlike objects in separate classes."
        )
    return mask


def stacked(
    examples: Sequence[Example], poses: Sequence[Pose], mask: np.ndarray, bands: int
) -> np.ndarray:
    """(n, bands, rows, cols). What an example lacks of the mask repeats its nearest pixel."""
    windows = np.zeros((len(examples), bands, *mask.shape))
    for window, example, pose in zip(windows, examples, poses):
        pixels = filled(resampled(example.surroundings, pose, mask.shape))
        window[:] = (pixels if len(pixels) == bands else grey_of(pixels)) * mask
    return windows


def as_searched(pose: Pose, angles: Sequence[float], scales: Sequence[float]) -> Pose:
    """The nearest pose in which the search can meet the example."""
    angle = min(angles, key=lambda angle: abs((angle + pose.angle + 180) % 360 - 180))
    scale = min(scales, key=lambda scale: abs(math.log(scale * pose.scale)))
    return pose._replace(angle=-angle, scale=1 / scale)


def _is_turned_box(example: Example) -> bool:
    """Whether the outline is the footprint of a rectangular template that was found turned."""
    upright = Pose(0, 0, example.angle).moved(*np.nonzero(example.outline))
    area = np.ptp(upright.row) * np.ptp(upright.col)
    return bool(example.angle % 90) and example.outline.sum() >= 0.97 * area
