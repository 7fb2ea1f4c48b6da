"""The functions that `opta.core` offers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .chip import Chip
from .errors import OptaError
from .example import Example
from .index import Index
from .learning import Learned, learn
from .progress import Callback, Progress
from .query import Query
from .ranges import Range, angles_for, scales_for
from .result import Result
from .scene import as_bands, grey_of, usable
from .search import search
from .settings import DEFAULT_THRESHOLD, Settings


def find(
    image: np.ndarray | Index,
    template: np.ndarray | Learned,
    threshold: float = DEFAULT_THRESHOLD,
    limit: int | None = None,
    method: str = "auto",
    valid: np.ndarray | None = None,
    *,
    mask: np.ndarray | None = None,
    **options: Any,
) -> Result:
    """Finds the windows of `image` whose ZNCC with `template` peaks at `threshold` or more.

    Both are (rows, cols) or (bands, rows, cols), of any real type. `valid` marks the pixels of the
    image that hold data, and `mask` those of the template that count; NaN and the masks of masked
    arrays do the same. `limit` keeps only that many of the best. `options` are `find_many`'s.
    """
    if mask is not None:
        if isinstance(template, Learned):
            raise OptaError("A merged template has its mask already; mask its examples instead.")
        pixels, counted = as_bands(template, mask, "template")
        ignored = False if counted is None else np.broadcast_to(~counted, pixels.shape)
        template = np.ma.masked_array(pixels, ignored)
    return find_many(image, [template], threshold, limit, method, valid, **options)[0]


def find_many(
    image: np.ndarray | Index,
    templates: Iterable[np.ndarray | Learned],
    threshold: float = DEFAULT_THRESHOLD,
    limit: int | None = None,
    method: str = "auto",
    valid: np.ndarray | None = None,
    *,
    angles: Range = None,
    scales: Range = None,
    overlap: float = Settings.overlap,
    min_valid: float = Settings.min_valid,
    rho_max: float = Settings.rho_max,
    group_size: int | tuple[int, int] | None = None,
    threads: int | None = None,
    tile_size: int | None = None,
    progress: Callback | None = None,
) -> list[Result]:
    """What `find` gives for each template, in order, but with the image prepared only once.

    `angles` (degrees, counter-clockwise) and `scales` are lists, or text such as "0:360:10" and
    "0.5:2:9". `overlap` is the most intersection over union that two matches may have, and
    `min_valid` the share of a window that must hold data. `rho_max` and `group_size` steer the
    paper's methods. `threads` and `tile_size` change only speed and memory. `progress` is called
    with the share done, and cancels by returning True.
    """
    settings = Settings(
        limit, method, overlap, min_valid, rho_max, group_size, threads, tile_size, independent=True
    )
    index, stages = _as_index(image, valid), Progress(progress)
    queries = []
    for number, template in enumerate(templates, 1):
        check = template.check if isinstance(template, Learned) else None
        chip = template.chip if isinstance(template, Learned) else _as_chip(template, index)
        poses = angles_for(angles, chip.shape), scales_for(scales, chip.shape)
        queries.append(Query.of(str(number), chip, threshold, *poses, check, stages.part(0, 0)))
    return search(index, queries, settings, stages)


def merge(
    image: np.ndarray | Index,
    examples: Sequence[np.ndarray],
    wrong: Sequence[np.ndarray] = (),
    valid: np.ndarray | None = None,
    *,
    angles: Range = None,
    scales: Range = None,
) -> Learned:
    """Aligns and merges pictures of one kind of object into a template for searching `image`.

    `wrong` are pictures of what should not be found. The result's `threshold` is the one proposed.
    """
    index = _as_index(image, valid)
    chips = [_as_chip(example, index) for example in (*examples, *wrong)]
    if not len(examples):
        raise OptaError("There is no example to merge.")
    given = [
        Example(chip, np.ones(chip.shape, bool), str(number + 1), wrong=number >= len(examples))
        for number, chip in enumerate(chips)
    ]
    shape = chips[0].shape
    return learn(
        given, index._scene, angles=angles_for(angles, shape), scales=scales_for(scales, shape)
    )


def _as_index(image: np.ndarray | Index, valid: np.ndarray | None) -> Index:
    if not isinstance(image, Index):
        return Index(image, valid, memory_bytes=0)
    if valid is not None:
        raise OptaError("Give `valid` to the Index, not to each search of it.")
    return image


def _as_chip(template: np.ndarray, index: Index) -> Chip:
    pixels, mask = as_bands(template, None, "template")
    mask = usable(pixels, mask)
    is_colour_on_grey = (len(pixels), index._scene.band_count) == (3, 1)
    return Chip(grey_of(pixels) if is_colour_on_grey else pixels, mask)
