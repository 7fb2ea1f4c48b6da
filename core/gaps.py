"""Scores windows that hold some nodata, over the pixels that are valid."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .candidates import Candidates
from .correlator import Correlator, kernel_spectrum
from .hunt import Hunt
from .places import Places
from .tiles import Tiles
from .variation import Spread, energy_of, spread_of, variation_error, variation_of


def gap_search(hunt: Hunt, member: int) -> Candidates:
    """Bounds every score. Each window has a template of its own, so none can be eliminated."""
    hunt.ledger.add_box(member, hunt.windows.box)
    return Candidates.joined([hunt.sifted(tile) for tile in gap_tiles(hunt, member)])


def gap_tiles(hunt: Hunt, member: int) -> Iterator[Candidates]:
    """The bounds of all windows that have a score, a tile at a time."""
    windows = hunt.windows.precise()
    block, unit = windows.block, hunt.squad.templates[member].unit
    tiles = Tiles(block)
    spectrum = tiles.spectrum(hunt, member)
    squares = kernel_spectrum(energy_of(unit)[None], tiles.tile, block.dtype)
    valid = np.ones(block.box.shape) if block.valid is None else block.valid.astype(np.float64)
    footprint, bands = windows.footprint, len(unit)
    for number in range(tiles.count):
        hunt.check_cancel()
        box = tiles.box(number).clipped(windows.box)
        if box.area == 0:
            continue
        at = np.nonzero(windows.scorable(box))
        rows, cols = box.pixels(footprint.shape).slices
        samples = block.samples[:, rows, cols]
        count = footprint.reduce(valid[rows, cols])[at]
        sums = footprint.reduce(samples)[:, at[0], at[1]]
        energy = footprint.reduce(energy_of(samples))[at]
        error = variation_error(energy, footprint.depth + bands, footprint.count * bands)
        spread = spread_of(variation_of(energy, sums, count), error)

        cover = Correlator(valid[None, rows, cols], box.shape, block.reach.largest, tiles.tile)
        unit_sums = np.stack([cover.correlate(band[None])[at] for band in spectrum])
        unit_variation = variation_of(cover.correlate(squares)[at], unit_sums, count)
        unit_spread = spread_of(unit_variation, np.full(len(count), (2 + 3 * bands) * cover.error))

        products, product_error = tiles.products(number, spectrum, box)
        products = products[at] - (sums * unit_sums).sum(axis=0) / count
        yield Candidates.bounded(
            Places.of(member, at[0] + box.top, at[1] + box.left),
            products,
            2 * product_error + 2 * bands * cover.error * np.sqrt(energy / count),
            Spread(spread.low * unit_spread.low, spread.high * unit_spread.high),
        )
