"""The pixels that a window covers, and sums over them at every position."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import as_strided


class Footprint:
    """A rectangle of `shape`, less the pixels where `mask` is False."""

    def __init__(self, shape: tuple[int, int], mask: np.ndarray | None = None) -> None:
        self.shape = shape
        self.mask = None if mask is None or mask.all() else mask
        self.count = shape[0] * shape[1] if self.mask is None else int(self.mask.sum())
        self.key = shape, None if self.mask is None else np.packbits(self.mask).tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Footprint) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @functools.cached_property
    def pixels(self) -> np.ndarray:
        return np.ones(self.shape, bool) if self.mask is None else self.mask

    @functools.cached_property
    def depth(self) -> int:
        """The most additions that a pixel passes through in `reduce`, which bounds its error."""
        doublings = 2 * math.ceil(math.log2(2 * self.shape[0] * self.shape[1]))
        return doublings if self.mask is None else doublings + self.passes

    @functools.cached_property
    def passes(self) -> int:
        """About how often `reduce` goes over its input."""
        if self.mask is None:
            return self.depth * 3 // 4
        return sum(len(starts) + 1 for starts in self._runs.values())

    def reduce(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """Combines the values under each window, along the last two axes.

        Runs are joined by doubling, not by differences of cumulative sums. That is faster, serves
        for minima and maxima too, and keeps a sum's error relative to its own window.
        """
        (height, width), total = values.shape[-2:], self.reduce_flat(values, combine)
        shape = (*total.shape[:-1], height - self.shape[0] + 1, width - self.shape[1] + 1)
        step = total.itemsize
        return as_strided(total, shape, (*total.strides[:-1], width * step, step))

    def reduce_flat(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """As `reduce`, with the rows end to end, so that every shift is one contiguous slice.

        Windows that wrap round the end of a row are included.
        """
        width = values.shape[-1]
        flat = np.ascontiguousarray(values).reshape(*values.shape[:-2], -1)
        if self.mask is None:
            return _run(_run(flat, self.shape[0], width, combine), self.shape[1], 1, combine)
        return self._reduce_runs(flat, width, combine)

    @functools.cached_property
    def _runs(self) -> dict[int, list[tuple[int, int]]]:
        """Where the mask's horizontal runs start, by rising length."""
        steps = np.diff(self.pixels.astype(np.int8), axis=1, prepend=0, append=0)
        rows, starts = np.nonzero(steps == 1)
        lengths = np.nonzero(steps == -1)[1] - starts
        runs: dict[int, list[tuple[int, int]]] = {}
        for length, row, col in sorted(zip(lengths.tolist(), rows.tolist(), starts.tolist())):
            runs.setdefault(length, []).append((row, col))
        return runs

    def _reduce_runs(self, flat: np.ndarray, width: int, combine: np.ufunc) -> np.ndarray:
        size = flat.shape[-1] - (self.shape[0] - 1) * width - (self.shape[1] - 1)
        total = None
        run, reached = flat.copy(), 1
        for length, starts in self._runs.items():
            if length > reached:
                rest = _run(flat, length - reached, 1, combine)[..., reached:]
                run = run[..., : rest.shape[-1]]
                combine(run, rest, out=run)
                reached = length
            for row, col in starts:
                part = run[..., row * width + col :][..., :size]
                total = part.copy() if total is None else combine(total, part, out=total)
        return np.zeros_like(flat[..., :size]) if total is None else total


def _run(flat: np.ndarray, length: int, stride: int, combine: np.ufunc) -> np.ndarray:
    """Combines `length` values that lie `stride` apart, from every start."""
    total, reached = flat, 1
    for bit in bin(length)[3:]:
        total = combine(total[..., : -reached * stride], total[..., reached * stride :])
        reached *= 2
        if bit == "1":
            total = total[..., :-stride]
            combine(total, flat[..., reached * stride :], out=total)
            reached += 1
    return total


def strided(values: np.ndarray, shape: tuple[int, ...], steps: tuple[int, ...]) -> np.ndarray:
    """A view of a contiguous array, with strides that count items. It cannot leave the array."""
    return np.ndarray(shape, values.dtype, values, 0, [step * values.itemsize for step in steps])


def windows_of(values: np.ndarray, shape: tuple[int, int], step: int = 1) -> np.ndarray:
    """A view of (bands, rows, cols) whose item [row, col] is the window there, in all bands."""
    bands, height, width = values.shape
    band_stride, row_stride, col_stride = values.strides
    return as_strided(
        values,
        ((height - shape[0]) // step + 1, (width - shape[1]) // step + 1, bands, *shape),
        (row_stride * step, col_stride * step, band_stride, row_stride, col_stride),
        writeable=False,
    )


def batches(count: int, values_each: int) -> list[slice]:
    """Splits a gather of many windows into parts that stay in the processor's cache, yet take
    long enough for threads not to queue for the interpreter."""
    size = max(1, 2**19 // values_each)
    return [slice(start, start + size) for start in range(0, count, size)]


def pooled(values: np.ndarray, side: int, combine: np.ufunc = np.add) -> np.ndarray:
    """Combines each whole `side` x `side` cell of the last two axes into one value."""
    return _pooled_along(_pooled_along(values, side, -2, combine), side, -1, combine)


def _pooled_along(values: np.ndarray, side: int, axis: int, combine: np.ufunc) -> np.ndarray:
    """Combines each whole run of `side` values, two or more, along one of the last two axes."""
    end = values.shape[axis] // side * side
    after = (slice(None),) * (-1 - axis)
    parts = [values[(..., slice(start, end, side), *after)] for start in range(side)]
    total = combine(parts[0], parts[1])
    for part in parts[2:]:
        combine(total, part, out=total)
    return total


def dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Dot products along the last axis. Equal rows give equal results, wherever they stand."""
    return (first[..., None, :] @ second[..., None])[..., 0, 0]
