"""The transitive elimination algorithm: score group centres, and bound the rest from them."""

from __future__ import annotations

from typing import Callable

import numpy as np

from .autocorrelation import Lattice, WindowMoments, local_autocorrelation
from .bounds import highest_score
from .candidates import Candidates
from .correlator import Correlator, kernel_spectrum, tile_length
from .dense import tile_search
from .footprint import batches, dots
from .frames import dot_error, score_squares, squares_of
from .gather import Gather
from .hunt import Hunt
from .places import Places
from .spreads import spreads_of
from .tiles import Tiles
from .windows import Windows

DEFAULT_GROUP = (5, 5)
# Where most of a tile is left anyway, scoring all of it at once is far faster.
_MOSTLY_LEFT = 0.6


class GroupIndex:
    """What TEA prepares once for all templates of a footprint."""

    def __init__(
        self, windows: Windows, group: tuple[int, int], check_cancel: Callable[[], None]
    ) -> None:
        self.lattice = lattice = Lattice(windows.box, group)
        self.rho_co = local_autocorrelation(WindowMoments(windows), lattice, check_cancel)
        self.by_group = self.rho_co.reshape(lattice.shape[0], group[0], -1, group[1]).swapaxes(1, 2)
        self.least_rho_co = np.fmin.reduce(self.by_group, axis=(2, 3)).astype(np.float64)
        top, left = lattice.first_centre
        phases = _phases(windows.block.samples[:, top:, left:], group)
        rows, cols = (-(-length // side) for length, side in zip(windows.footprint.shape, group))
        tile = tile_length(lattice.shape[0], rows, 64), tile_length(lattice.shape[1], cols, 64)
        self.centres = Correlator(phases, lattice.shape, (rows, cols), tile)
        self.nbytes: int = self.rho_co.nbytes + self.centres.nbytes


def group_index(
    windows: Windows, group: tuple[int, int], check_cancel: Callable[[], None]
) -> GroupIndex:
    key = "group index", windows.key, group
    return windows.block.memo.get(key, lambda: GroupIndex(windows, group, check_cancel))


def tea(hunt: Hunt, group: tuple[int, int], two_scans: bool) -> Candidates:
    """For a squad of one. With `two_scans`, the best centre and its group raise the threshold
    before any other window is judged."""
    index = group_index(hunt.windows, group, hunt.check_cancel)
    centres = _score_centres(hunt, index)
    if two_scans and hunt.squad.best_only[0] and len(centres.rows):
        best = centres.places.where(np.array([centres.lower.argmax()]))
        own = best.around(np.array(list(np.ndindex(group))) - np.array(group) // 2)
        score_squares(hunt, squares_of(own.where(hunt.windows.box.holds(own.rows, own.cols))))
    rows, cols = _retained(index, centres, hunt.floors[0])
    return Candidates.joined([centres.reaching(hunt.floors), *_score_retained(hunt, rows, cols)])


def _phases(values: np.ndarray, group: tuple[int, int]) -> np.ndarray:
    """Each place within a group as a band of its own, so that one step moves a whole group."""
    bands, rows, cols = values.shape
    padded = np.pad(values, ((0, 0), (0, -rows % group[0]), (0, -cols % group[1])))
    split = padded.reshape(bands, -1, group[0], padded.shape[2] // group[1], group[1])
    return split.transpose(0, 2, 4, 1, 3).reshape(-1, split.shape[1], split.shape[3])


def _score_centres(hunt: Hunt, index: GroupIndex) -> Candidates:
    windows, lattice, correlator = hunt.windows, index.lattice, index.centres
    hunt.ledger.add_pivots(lattice.centres)
    kernel = _phases(hunt.squad.templates[0].unit, lattice.group)
    products = correlator.correlate(kernel_spectrum(kernel, correlator.tile, windows.block.dtype))
    rows, cols = (axis.ravel() for axis in np.mgrid[lattice.centres])
    products = products[: lattice.shape[0], : lattice.shape[1]].ravel()
    spread = spreads_of(windows).at(rows, cols)
    return Candidates.bounded(Places.of(0, rows, cols), products, correlator.error, spread)


def _retained(
    index: GroupIndex, centres: Candidates, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The windows for which the sufficient elimination condition fails."""
    cover, (high, wide) = index.lattice.cover, index.lattice.group
    rho_tc = np.ones(index.lattice.shape)
    rho_tc[(centres.rows - cover.top) // high, (centres.cols - cover.left) // wide] = centres.upper
    down, across = np.nonzero(highest_score(rho_tc, index.least_rho_co) >= floor)
    rho_co = index.by_group[down, across].astype(np.float64)
    rho_co[:, high // 2, wide // 2] = np.nan  # Scored already.
    group, i, j = np.nonzero(highest_score(rho_tc[down, across, None, None], rho_co) >= floor)
    return cover.top + down[group] * high + i, cover.left + across[group] * wide + j


def _score_retained(hunt: Hunt, rows: np.ndarray, cols: np.ndarray) -> list[Candidates]:
    block, template = hunt.windows.block, hunt.squad.templates[0]
    tiles = Tiles(block)
    tile = tiles.number(rows, cols)
    areas = np.array([tiles.box(n).clipped(hunt.windows.box).area for n in range(tiles.count)])
    whole = np.bincount(tile, minlength=tiles.count) > _MOSTLY_LEFT * areas
    rows, cols = rows[~whole[tile]], cols[~whole[tile]]

    places = Places.of(0, rows, cols)
    hunt.ledger.add(places)
    unit = template.unit.ravel().astype(block.dtype)
    every_window = Gather(block.samples, template.shape)
    products, energies = np.empty((2, len(rows)), block.dtype)
    for batch in batches(len(rows), unit.size):
        hunt.check_cancel()
        values = every_window(rows[batch], cols[batch]).reshape(-1, unit.size)
        products[batch], energies[batch] = values @ unit, dots(values, values)
    error, spread = dot_error(energies, unit.size), spreads_of(hunt.windows).at(rows, cols)
    singly = hunt.sifted(Candidates.bounded(places, products, error, spread))
    return [singly, *tile_search(hunt, whole[None])]
