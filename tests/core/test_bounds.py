"""The sums and bounds that the fast steps rest on hold in every window, not only at matches."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from opta import core
from opta.core.block import Reach
from opta.core.footprint import Footprint
from opta.core.groups import Groups
from opta.core.index import Blocks
from opta.core.pieces import Pieces
from opta.core.places import Places
from opta.core.spreads import spreads_of
from opta.core.variation import NO_SPREAD
from opta.core.window_sums import window_sums
from opta.core.windows import Windows
from support import brute


def random_footprint(random, longest):
    shape = tuple(random.integers(4, longest, 2).tolist())
    return Footprint(shape, brute.texture(random, shape, 4) > -1 if random.integers(2) else None)


def under(footprint, values):
    """(..., rows, cols, pixels) in float64."""
    return sliding_window_view(values.astype(float), footprint.shape, (-2, -1))[
        ..., footprint.pixels
    ]


def random_windows(seed):
    """A block with flat and faint ground, and the true spread of its windows."""
    random = np.random.default_rng(seed)
    footprint = random_footprint(random, 24)
    dtype, unit = [("uint8", 1), ("uint16", 250), ("float32", 1e-3)][seed % 3]
    image = (brute.texture(random, (1 + seed % 2, 150, 70), 2) * 30 + 128).clip(0, 255) * unit
    image[:, :30, :40] = 0
    image[:, -30:, -40:] = 250 * unit + min(unit, 1) * (random.random((30, 40)) > 0.99)
    image = image.astype(dtype)
    blocks = Blocks(core.Index(image), None, Reach(footprint.shape, footprint.shape), None)
    values = under(footprint, image)
    spread = np.sqrt((values - values[..., :1]).var(axis=-1).sum(axis=0) * footprint.count)
    windows = Windows(blocks.read(blocks.boxes[0]), footprint)
    # Floating-point samples are scaled by a power of two.
    scale = np.ptp(windows.block.samples[0, :150, :70]) / float(np.ptp(image[0]))
    return windows, spread * 2.0 ** np.round(np.log2(scale))


@pytest.mark.parametrize("seed", range(12))
def test_window_sums(seed):
    random = np.random.default_rng(seed)
    footprint, rows = random_footprint(random, 44), int(random.integers(1, 30))
    values = random.integers(-99, 99, (2, rows + footprint.shape[0], 72))
    values = values.astype(["float32", "float64", "int32"][seed % 3])
    expected = under(footprint, values).sum(axis=-1)[:, :rows]
    found = window_sums(footprint, values, rows)[..., : expected.shape[2]]
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("seed", range(12))
def test_spreads_measured_in_strips_enclose_the_true_ones(seed, monkeypatch):
    monkeypatch.setattr("opta.core.spreads._STRIP_VALUES", 0)
    windows, truth = random_windows(seed)
    low, high = spreads_of(windows).within(windows.box)
    varies = truth > 0
    assert (low[varies] <= truth[varies]).all() and (truth[varies] <= high[varies]).all()
    assert np.median(low[varies] / truth[varies]) > 0.999
    assert (~varies).any() and (low[~varies] > NO_SPREAD / 2).all()


@pytest.mark.parametrize("side", [2, 3, 4, 6])
@pytest.mark.parametrize("seed", range(6))
def test_a_groups_spread_is_below_that_of_all_its_windows(seed, side):
    windows, truth = random_windows(seed)
    rows, cols = np.nonzero(truth)
    (bound,) = Groups(windows, side).at(rows // side, cols // side, 0)
    assert (bound <= truth[rows, cols] * (1 + 1e-6)).all()
    assert np.median(bound / truth[rows, cols]) > 0.05


@pytest.mark.parametrize("seed", range(8))
def test_pieces_pair_each_place_with_its_own_member(seed):
    random = np.random.default_rng(seed)
    members = np.arange(1 + seed).repeat(random.integers(1, 70, 1 + seed))
    numbers = np.arange(len(members))
    pieces = Pieces(Places(members, numbers, -numbers), 16, 1.5)
    dealt = np.empty((*pieces.shape, 3), int)
    for batch, (owners, rows, cols) in pieces.batches(2**13):
        places = (axis.reshape(-1, pieces.length) for axis in (rows, cols))
        dealt[batch] = np.stack(np.broadcast_arrays(owners[:, None], *places), axis=-1)
    np.testing.assert_array_equal(pieces.unpadded(dealt).T, [members, numbers, -numbers])
