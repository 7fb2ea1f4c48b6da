import numpy as np
import pytest

from opta.core import Cancelled
from opta.core.motion.ground import Ground
from opta.core.motion.lattice import Lattice, SharedCeilings
from opta.core.motion.surfaces import fft_ceilings
from opta.core.motion.tracking import Flag, Tracker
from opta.core.progress import Progress
from opta.core.scene import ArrayScene
from support import brute
from support.ground import ground, moved, stripes


def grid(shape, side, step, inset=0):
    axes = (np.arange(inset, length - side - inset + 1, step) for length in shape[-2:])
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def track(first, second, side=24, step=12, reach=(7, 7), threshold=0.5, inset=12):
    tracker = Tracker(ArrayScene(first), ArrayScene(second), side, reach, threshold, step_px=step)
    return tracker.track(grid(first.shape, side, step, inset), Progress())


def hard_pair(kind, random, bands):
    first, second = brute.texture(random, (2, bands, 44, 52))
    second += np.roll(first, (2, -1), axis=(1, 2))
    if kind == "bytes with flat areas":
        first, second = ((120 + 40 * x).clip(0, 140).astype(np.uint8) for x in (first, second))
        first[:, :14, :16] = second[:, 18:, 25:] = 140
    elif kind == "faint on a high level":
        first, second = 5000 + 0.01 * first, 5000 + 0.01 * second
    elif kind == "faint beside bright":
        first, second = ((9 + 2 * x).clip(0).astype(np.uint16) for x in (first, second))
        first[:, :, 30:] += 60000
        second[:, 25:] += 60000
    elif kind == "undeclared nodata":
        first, second = first.astype("f4"), second.astype("f4")
        first[:, 20, 7] = second[:, 9, 30] = -3.4e38
    elif kind == "ties":
        first = second = np.tile(random.integers(0, 9, (bands, 4, 4)), (1, 11, 13))
    elif kind == "opposites":
        first = np.square(np.indices((bands, 44, 52)) + 30.0).sum(axis=0) + first
        second = second - first
    elif kind == "nodata":
        first[:, 30, 30] = second[:, 15:19, 20:24] = second[:, 40] = np.nan
    return first, second


@pytest.mark.parametrize("side, step, bands", [(8, 4, 1), (9, 7, 2), (12, 4, 3), (10, None, 1)])
@pytest.mark.parametrize(
    "kind",
    ["plain", "bytes with flat areas", "faint on a high level", "faint beside bright"]
    + ["undeclared nodata", "ties", "opposites", "nodata"],
)
def test_peaks_and_scores_are_those_of_brute_force(kind, side, step, bands):
    random = np.random.default_rng(side)
    first, second = hard_pair(kind, random, bands)
    assert not step or Lattice(side, step, (11, 13)).block_chips(bands)
    corners = grid(first.shape, side, step or 5)
    tracker = Tracker(ArrayScene(first), ArrayScene(second), side, (4, 5), 0.5, step_px=step)
    tracks = tracker.track(corners, Progress(), threads=1 + bands % 2)
    for number in random.permutation(len(corners))[:12]:
        row, col = corners[number]
        top, left = max(row - 5, 0), max(col - 6, 0)
        chip = first[:, row : row + side, col : col + side]
        frame = second[:, top : row + side + 5, left : col + side + 6]
        scores = brute.score_map(frame, chip) if np.isfinite(chip).all() else np.array(-np.inf)
        assert tracks["score"][number] == pytest.approx(scores.max(), abs=1e-9)
        if np.isfinite(scores.max()):
            best = np.unravel_index(scores.argmax(), scores.shape)
            assert tuple(tracks["peak"][number]) == (top + best[0] - row, left + best[1] - col)
        else:
            assert tracks["flag"][number] == Flag.BLANK


@pytest.mark.parametrize("kind", ["plain", "bytes with flat areas", "faint beside bright"])
def test_ceilings_are_never_below_a_positive_score(kind):
    first, second = hard_pair(kind, np.random.default_rng(2), 1)
    first, span, searched = first[:, 12:28, 20:40], (17, 19), Ground(second, None, 12)
    corners = grid(first.shape, 12, 4)
    chips = np.array([first[:, row : row + 12, col : col + 12] for row, col in corners], float)
    chips -= chips.mean(axis=(2, 3), keepdims=True)
    lengths = np.sqrt(np.square(chips).sum(axis=(1, 2, 3)))
    frames = [second[:, row : row + 28, col : col + 30] for row, col in corners]
    scores = np.array([brute.score_map(*pair) for pair in zip(frames, chips)])
    shared = SharedCeilings(Lattice(12, 4, span), first, None, searched, 0)
    alone = fft_ceilings(searched, chips / lengths[:, None, None, None], corners, span)
    for ceilings in (shared.ceilings(corners, lengths)[0], alone):
        assert (ceilings >= scores - 1e-12)[scores > 0].all()
        assert np.median((ceilings - scores)[scores > 0]) < 1e-3


@pytest.mark.parametrize("fraction", [0, 0.1, 0.25, 0.4, 0.5, 0.75])
def test_fractions_are_found_whatever_the_gain_and_offset(fraction):
    shift = 2 + fraction, -3 - fraction / 2
    tracks = track(ground(), 900 + 0.2 * moved(ground(), *shift))
    assert (tracks["flag"] == Flag.VALID).all()
    assert np.abs(tracks["shift"] - shift).max() < 0.02


@pytest.mark.parametrize("fraction", [0.15, 0.3])
def test_noise_pulls_toward_neither_whole_nor_half_pixels(fraction):
    pixels = ground((400, 400))
    noise = np.random.default_rng(1).normal(0, 6, (2, 400, 400))
    tracks = track(pixels + noise[0], moved(pixels, fraction, -fraction) + noise[1])
    mean = tracks["shift"][tracks["flag"] == Flag.VALID].mean(axis=0)
    np.testing.assert_allclose(mean, [fraction, -fraction], atol=0.012)


def test_nodata_beside_a_window_does_not_leak_into_its_fraction():
    after = moved(ground(), 0.3, 0.3)
    after[:, 38::48] = np.nan
    tracks = track(ground(), after, step=48)
    assert (tracks["flag"] == Flag.VALID).all()
    assert np.abs(tracks["shift"] - 0.3).max() < 0.04


@pytest.mark.parametrize("slope, noise", [(0, 0), (0, 3), (0.37, 0), (0.37, 3)])
def test_stripes_are_ambiguous(slope, noise):
    first, second = (stripes(seed=seed, slope=slope, noise=noise) for seed in (0, 1))
    tracks = track(first, np.roll(second, 3, axis=1), side=32, reach=(12, 12), inset=16)
    assert (tracks["flag"] == Flag.AMBIGUOUS).all()


def test_a_move_of_the_whole_distance_is_valid_and_a_longer_one_is_at_the_border():
    assert (track(ground(), moved(ground(), 7, -7))["flag"] == Flag.VALID).all()
    assert (track(ground(), moved(ground(), 8.4, 0))["flag"] == Flag.BORDER).all()


def test_unrelated_ground_is_weak():
    assert (track(ground(), ground(seed=1), threshold=0.8)["flag"] == Flag.WEAK).all()


def test_cancel_stops_tracking():
    tracker = Tracker(ArrayScene(ground()), ArrayScene(ground()), 16, (3, 3), 0.5)
    with pytest.raises(Cancelled):
        tracker.track(grid((240, 280), 16, 16), Progress(lambda share: share > 0))
