"""The paper's Algorithm 1: how alike each window and the centre of its group are."""

from __future__ import annotations

from typing import Callable

import numpy as np

from .box import Box
from .footprint import Footprint
from .variation import energy_of, variation_of
from .windows import Windows


class Lattice:
    """Groups of `group` windows that cover a box, placed so that each has its centre in the box."""

    def __init__(self, box: Box, group: tuple[int, int]) -> None:
        self.group = group
        self.shape = -(-box.shape[0] // group[0]), -(-box.shape[1] // group[1])
        covered = self.shape[0] * group[0], self.shape[1] * group[1]
        above, before = ((whole - part + 1) // 2 for whole, part in zip(covered, box.shape))
        self.cover = Box.of(covered, box.top - above, box.left - before)
        self.first_centre = self.cover.top + group[0] // 2, self.cover.left + group[1] // 2
        self.centres = (
            slice(self.first_centre[0], box.bottom, group[0]),
            slice(self.first_centre[1], box.right, group[1]),
        )
        self.box_in_cover = box.moved(-self.cover.top, -self.cover.left).slices


class WindowMoments:
    """The float64 sums and variation of a block's windows; the variation is NaN with no score."""

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        footprint = windows.footprint
        self.samples = windows.block.precise().samples
        rows, cols = windows.box.pixels(footprint.shape).slices
        energy = energy_of(self.samples[:, rows, cols])
        self.sums = footprint.reduce(self.samples[:, rows, cols])
        self.variation = variation_of(footprint.reduce(energy), self.sums, footprint.count)
        self.scorable = windows.scorable(windows.box)
        # A running sum carries the rounding of all that went before.
        additions = sum(energy.shape) + footprint.depth + len(self.samples)
        self.error = 8 * additions * np.finfo(np.float64).eps * float(energy.sum())
        self.variation[~self.scorable | (self.variation <= 16 * self.error)] = np.nan


def local_autocorrelation(
    moments: WindowMoments, lattice: Lattice, check_cancel: Callable[[], None]
) -> np.ndarray:
    """rho_co over the lattice's cover, rounded down. NaN marks windows that have no score, and -1
    those that cannot be compared with their centre."""
    footprint, (high, wide) = moments.windows.footprint, lattice.group

    def on_cover(values: np.ndarray, fill: float) -> np.ndarray:
        covered = np.full((*values.shape[:-2], *lattice.cover.shape), fill, values.dtype)
        covered[(..., *lattice.box_in_cover)] = values
        return covered.reshape(*values.shape[:-2], lattice.shape[0], high, lattice.shape[1], wide)

    variation, sums = on_cover(moments.variation, np.nan), on_cover(moments.sums, 0)
    centre = (..., slice(high // 2, high // 2 + 1), slice(None), slice(wide // 2, wide // 2 + 1))
    rho = _shifted_products(moments, lattice, check_cancel)
    rho -= (sums * (sums[centre] / footprint.count)).sum(axis=0)
    rho /= np.sqrt(variation) * np.sqrt(variation[centre])
    rho -= 3 * moments.error / np.minimum(variation, variation[centre]) + 1e-7
    rho = np.fmax(rho, -1).astype(np.float32)
    rho[centre] = 1
    rho[~on_cover(moments.scorable, False)] = np.nan
    return rho.reshape(lattice.cover.shape)


def _shifted_products(
    moments: WindowMoments, lattice: Lattice, check_cancel: Callable[[], None]
) -> np.ndarray:
    """Multiplies the image by each shift of itself, and sums that under every centre window."""
    windows, (high, wide) = moments.windows, lattice.group
    footprint = windows.footprint
    rows = (lattice.shape[0] + footprint.shape[0] // high) * high
    cols = (lattice.shape[1] - 1) * wide + footprint.shape[1]
    image = np.zeros((len(moments.samples), rows + high, cols + wide))
    source = windows.box.pixels(footprint.shape)
    target = source.moved(-lattice.cover.top, -lattice.cover.left)
    image[(..., *target.slices)] = moments.samples[(..., *source.slices)]

    products = np.empty((lattice.shape[0], high, lattice.shape[1], wide))
    centres = image[:, high // 2 :, wide // 2 :][:, :rows, :cols]
    for i, j in np.ndindex(high, wide):
        check_cancel()
        others = image[:, i : i + rows, j : j + cols]
        products[:, i, :, j] = _running_sums(centres, others, footprint, lattice)
    return products


def _running_sums(
    first: np.ndarray, second: np.ndarray, footprint: Footprint, lattice: Lattice
) -> np.ndarray:
    """Sums the product of two images under windows that lie a group apart."""
    (high, wide), (down, across) = lattice.group, lattice.shape
    if footprint.mask is not None:
        sums = footprint.reduce(np.einsum("byx,byx->yx", first, second))
        return sums[::high, ::wide][:down, :across]
    # A window spans some whole strips of `high` rows, and the head of one more.
    whole, head = divmod(footprint.shape[0], high)
    first, second = (
        image.reshape(len(image), -1, high, image.shape[2]) for image in (first, second)
    )
    heads = np.einsum("bgyx,bgyx->gx", first[:, :, :head], second[:, :, :head])
    strips = np.einsum("bgyx,bgyx->gx", first[:, :, head:], second[:, :, head:]) + heads
    running = np.cumsum(strips, axis=0) - strips
    columns = running[whole:] - running[:down] + heads[whole:]
    running = np.zeros((down, columns.shape[1] + 1))
    np.cumsum(columns, axis=1, out=running[:, 1:])
    return running[:, footprint.shape[1] :: wide] - running[:, ::wide][:, :across]
