"""Brings examples into one frame: the same centre, size and direction."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .appearance import products
from .example import Example
from .progress import Progress
from .registration import Grid, View
from .scene import grey_of
from .variants import Pose, filled

_COMPONENTS = 3
_ANGLE_STEP = 10
_SCALE_STEP = 1.2
# An example is moved only if that leaves at most this share of its difference from the others.
# Smaller gains come from lining up the ground round the objects.
_DECISIVE = 0.45


def marked_pose(example: Example) -> Pose:
    """The pose that shows an example as it was marked, upright and at scale 1."""
    upright = Pose(0, 0, -example.angle, 1 / example.scale)
    low, high = _extent(example)
    return upright.moved(*(low + high) / 2)


def frame_shape(examples: Sequence[Example], turning: bool) -> tuple[int, int]:
    """The examples' middle size; where they may point anywhere, the first one's proportions."""
    sizes = np.array([_size(example) for example in examples])
    rows, cols = sizes[0] if turning else np.median(sizes, axis=0)
    return max(round(rows), 1), max(round(cols), 1)


def aligned_poses(
    examples: Sequence[Example],
    shape: tuple[int, int],
    angles: Sequence[float],
    scales: Sequence[float],
    progress: Progress,
) -> list[Pose]:
    """For each example, the pose in which it agrees with the others. The first gives angle 0."""
    turn, resize = len(angles) > 1, len(scales) > 1
    grid = Grid(shape)
    marked = [marked_pose(example) for example in examples]
    fitted = [_fitted(example, pose, shape) for example, pose in zip(examples, marked)]
    starts = fitted if resize and not turn else marked
    views = [View(pixels, grid, pose.scale) for pixels, pose in zip(_main_bands(examples), starts)]
    poses, units = list(starts), np.zeros((len(examples), *views[0].unit(starts[0]).shape))
    units[0] = views[0].unit(starts[0])
    # First each joins those before it; then each is compared with all the others.
    order = [*range(1, len(examples)), *(range(len(examples)) if len(examples) > 2 else ())]
    for done, index in enumerate(order):
        progress.report(done / len(order))
        view, example = views[index], examples[index]
        others = units.sum(axis=0) - units[index]
        others /= math.sqrt(products(others, others)) or 1
        tried = [poses[index], marked[index], fitted[index]]
        if done < len(examples) - 1 and (example.angle, example.scale) == (0, 1):
            tried += _searched(marked[index], fitted[index], angles, scales)
        best = view.best_of(list(dict.fromkeys(tried)), others)
        best = view.refined(best, others, turn, resize or best.scale != starts[index].scale)
        before, after = (1 - products(view.unit(pose), others) for pose in (starts[index], best))
        poses[index] = best if after < _DECISIVE * before - 1e-9 else starts[index]
        units[index] = view.unit(poses[index])
    return _recentred(poses, starts, shape)


def _extent(example: Example) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest row and column of the outline, upright and at scale 1."""
    down, right = np.nonzero(example.outline)
    turned = Pose(0, 0, example.angle, example.scale).moved(down, right)
    places = np.array([turned.row, turned.col])
    return places.min(axis=1), places.max(axis=1)


def _size(example: Example) -> np.ndarray:
    low, high = _extent(example)
    # The centres of the outermost pixels of a turned outline reach almost to its edge.
    return high - low + (0 if example.angle % 90 else 1 / example.scale)


def _fitted(example: Example, marked: Pose, shape: tuple[int, int]) -> Pose:
    """The marked pose, resized so that the outline fills the frame."""
    if example.scale != 1 or example.angle != 0:
        return marked
    return marked._replace(scale=math.sqrt(shape[0] * shape[1] / _size(example).prod()))


def _searched(
    marked: Pose, fitted: Pose, angles: Sequence[float], scales: Sequence[float]
) -> list[Pose]:
    """Poses that undo the searched ones, no closer together than the coarse grid can tell."""
    turns = (
        {round(angle / _ANGLE_STEP) * _ANGLE_STEP for angle in angles} if len(angles) > 1 else {0}
    )
    sizes = {fitted.scale, 1.0}
    if len(scales) > 1:
        sizes |= {_SCALE_STEP ** -round(math.log(scale, _SCALE_STEP)) for scale in scales}
    return [marked._replace(angle=-a, scale=s) for a in sorted(turns) for s in sorted(sizes)]


def _main_bands(examples: Sequence[Example]) -> list[np.ndarray]:
    """Each example's surroundings, as the few mixtures of bands in which the examples vary most."""
    images = [filled(example.surroundings) for example in examples]
    if len({len(image) for image in images}) > 1:
        images = [image if len(image) == 1 else grey_of(image) for image in images]
    images = [image - image.mean(axis=(1, 2), keepdims=True) for image in images]
    scatter = sum(np.tensordot(image, image, ((1, 2), (1, 2))) for image in images)
    mixtures = np.linalg.eigh(scatter)[1][:, -_COMPONENTS:].T
    return [np.tensordot(mixtures, image, 1) for image in images]


def _recentred(poses: Sequence[Pose], starts: Sequence[Pose], shape: tuple[int, int]) -> list[Pose]:
    """All moved alike, to the mean of the marked centres and the median of the marked sizes."""
    back = [
        Pose(0, 0, -pose.angle, 1 / pose.scale).moved(start.row - pose.row, start.col - pose.col)
        for pose, start in zip(poses, starts)
    ]
    down, right = np.mean([(pose.row, pose.col) for pose in back], axis=0)
    if (poses[0].angle, poses[0].scale) == (0, 1):  # Spares it the blur of a part-pixel shift.
        corner = np.subtract(poses[0][:2], (np.array(shape) - 1) / 2)
        down, right = np.round(corner + (down, right)) - corner
    turn = starts[0].angle - poses[0].angle
    growth = float(np.median([start.scale / pose.scale for pose, start in zip(poses, starts)]))
    return [
        pose.moved(down, right)._replace(angle=pose.angle + turn, scale=pose.scale * growth)
        for pose in poses
    ]
