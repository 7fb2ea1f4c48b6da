"""The paper's algorithms, each against its definition."""

import itertools

import numpy as np
import pytest

from opta import core
from opta.core import tea
from opta.core.autocorrelation import Lattice, WindowMoments, local_autocorrelation
from opta.core.block import Reach
from opta.core.blur import ControlledBlur
from opta.core.bounds import blur_limit, highest_score, transitive_bounds
from opta.core.egs import GroupCosts, efficient_side, egs
from opta.core.footprint import Footprint
from opta.core.index import Blocks
from opta.core.windows import Windows
from support import brute


def zncc(a, b):
    a, b = (np.ravel(v - v.mean(axis=(-2, -1), keepdims=True)) for v in (a, b))
    return a @ b / np.linalg.norm(a) / np.linalg.norm(b)


def windows_of(image, shape, mask=None):
    blocks = Blocks(core.Index(image, memory_bytes=0), None, Reach(shape, shape), None)
    return Windows(blocks.read(blocks.boxes[0]), Footprint(shape, mask))


def cut(image, row, col, shape):
    return image[..., row : row + shape[0], col : col + shape[1]]


def no_cancel():
    pass


def test_the_bounds_contain_the_true_score():
    random = np.random.default_rng(0)
    for _ in range(2000):
        base, *noises = random.normal(size=(4, 2, random.integers(2, 5)))
        t, c, o = (random.normal() * base + random.random() * noise for noise in noises)
        lower, upper = transitive_bounds(zncc(t, c), zncc(c, o))
        assert lower - 1e-7 <= zncc(t, o) <= upper + 1e-7
        known = zncc(t, c) + random.random() / 9, zncc(c, o) - random.random() / 9
        assert zncc(t, o) <= highest_score(*np.clip(known, -1, 1))


def test_the_worked_figures():
    assert transitive_bounds(0.61, 0.81) == pytest.approx((0.0294, 0.9588), abs=1e-4)
    assert blur_limit(0.8, 0.95) == pytest.approx(0.9473, abs=1e-4)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("group", [(3, 3), (5, 5), (2, 7)])
def test_local_autocorrelation_is_each_windows_score_with_its_centre(group, masked):
    random, shape = np.random.default_rng(1), (9, 12)
    image = brute.texture(random, (2, 31, 38))
    mask = random.random(shape) > (0.3 if masked else -1)
    windows = windows_of(image, shape, mask)
    lattice = Lattice(windows.box, group)
    rho_co = local_autocorrelation(WindowMoments(windows), lattice, no_cancel)[lattice.box_in_cover]
    for place in np.ndindex(rho_co.shape):
        first, side = np.array(lattice.cover[:2]), np.array(group)
        centre = first + (place - first) // side * side + side // 2
        pair = (cut(image, *at, shape)[:, None, mask] for at in (place, centre))
        assert -1e-12 <= zncc(*pair) - rho_co[place] < 1e-5


def test_egs_grows_the_groups_further_on_smoother_ground():
    sides = []
    for smoothness in (1, 3, 7):
        image = brute.texture(np.random.default_rng(2), (120, 120), smoothness)
        curve = egs(GroupCosts(0.8, 1, no_cancel).of([windows_of(image, (25, 25))]), 3)
        costs = list(curve.values())
        assert all(later < earlier for earlier, later in zip(costs[:-2], costs[1:-1]))
        assert costs[-1] >= 0.995 * costs[-2]
        assert all(cost >= 1 / side**2 for side, cost in curve.items())
        sides.append(efficient_side(curve))
    assert sides[0] < sides[1] < sides[2]


def test_every_blurred_window_holds_lambda():
    random, shape, limit = np.random.default_rng(3), (11, 11), 0.9473
    image = np.hstack([brute.texture(random, (40, 30), smoothness) for smoothness in (0.3, 3)])
    blur = ControlledBlur(windows_of(image, shape), limit)
    for _ in range(3):
        blur.add_pass(no_cancel)
    for row, col in np.ndindex(30, 50):
        assert zncc(cut(image, row, col, shape), cut(blur.image, row, col, shape)) >= limit
    assert (blur.passes_kept[:, :25] == 0).all()
    assert (blur.passes_kept[:, 45:] == 3).all()
    np.testing.assert_array_equal(
        blur.image[0][blur.passes_kept == 0], image[blur.passes_kept == 0]
    )


@pytest.mark.parametrize("seed", range(6))
def test_opta_finds_every_match_of_rho_max_with_its_true_score(seed):
    random = np.random.default_rng(seed)
    image = brute.texture(random, (130, 140), 1.5) + random.normal(size=(130, 140)) / 6
    template = image[5:30, 5:30].copy()
    for row, col in itertools.product((40, 90), (10, 55, 100)):
        cut(image, row, col, (25, 25))[:] = template + random.normal(size=(25, 25)) / 8
    truth = brute.matches([brute.score_map(image, template)], [np.ones((25, 25), bool)], 0.8)
    assert len(truth) == 7 and truth[-1][2] >= 0.95

    blurred, plain = (core.find(image, template, method=method) for method in ("opta", "egs"))
    brute.assert_same(blurred.matches, truth)
    assert blurred.plan.passes > 0
    assert blurred.plan.predicted_elimination > plain.plan.predicted_elimination
    brute.assert_same(core.find(image, template, limit=1, method="opta").matches, truth[:1])


def test_tea_reads_no_window_that_it_counts_as_eliminated(monkeypatch):
    image = brute.texture(np.random.default_rng(4), (150, 160), 3)
    read = set()

    class Watched(tea.Gather):
        def __call__(self, rows, cols):
            read.update(zip(rows.tolist(), cols.tolist()))
            return super().__call__(rows, cols)

    monkeypatch.setattr(tea, "Gather", Watched)
    monkeypatch.setattr("opta.core.scores.Gather", Watched)
    monkeypatch.setattr("opta.core.tiles.Tiles.products", None)
    counts = core.find(image, image[50:81, 60:91], method="tea").counts
    assert counts.pivots == 24 * 26
    assert 0 < counts.scored <= len(read) <= counts.scored + 9
    assert counts.eliminated == 120 * 130 - counts.pivots - counts.scored
    assert counts.eliminated_share > 0.9


def test_the_second_scan_eliminates_more():
    image = brute.texture(np.random.default_rng(5), (150, 160), 2)
    template = image[50:75, 60:85]
    one, two = (
        core.find(image, template, 0.5, limit=1, method=method, group_size=3)
        for method in ("tea", "egs")
    )
    assert one.matches == two.matches
    assert two.counts.scored < one.counts.scored / 2
