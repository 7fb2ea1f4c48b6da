"""Exactness on scenes large or hard enough for the steps that small ones skip."""

import numpy as np
import pytest
from scipy import signal

from opta import core
from opta.core import ledger, methods, work
from support import brute

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def fast_scores(image, template, mask=None):
    """Float64 ZNCC by FFT, for one band of well-behaved values."""
    mask = np.ones(template.shape) if mask is None else mask.astype(float)
    unit = (template - np.average(template, weights=mask)) * mask
    image = image - np.median(image)

    def sums(values, kernel):
        return signal.correlate(values, kernel, "valid", "fft")

    variation = sums(image**2, mask) - sums(image, mask) ** 2 / mask.sum()
    scores = sums(image, unit) / np.linalg.norm(unit) / np.sqrt(variation.clip(0.1))
    return np.where(variation > 0.1, scores, -np.inf)


def assert_peaks(result, scores, threshold):
    """For a search with `overlap=1`, which keeps every peak."""
    found = sorted((m.row, m.col, m.score) for m in result.matches)
    expected = brute.peaks(scores, threshold)
    assert expected
    assert [peak[:2] for peak in found] == [peak[:2] for peak in expected]
    np.testing.assert_allclose([p[2] for p in found], [p[2] for p in expected], atol=1e-6)


def ground(seed, shape, smoothness=4):
    random = np.random.default_rng(seed)
    values = 35 * brute.texture(random, shape, smoothness) + random.normal(128, 2, shape)
    return values.clip(0, 255).astype("uint8")


def cuts(image, count, side, first_col=0):
    places = np.random.default_rng(0).integers(
        (0, first_col), np.subtract(image.shape, side), (count, 2)
    )
    return [image[row : row + side, col : col + side] for row, col in places]


def disc(side):
    return np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < side / 2


@pytest.fixture(autouse=True)
def counts_equal_the_map(monkeypatch):
    counts = ledger.Ledger.counts

    def checked(self):
        found = counts(self)
        if found[-1].searchable:
            fates = np.bincount(self.fates(len(found) - 1).ravel(), minlength=4)
            assert fates[1:].tolist() == [found[-1].eliminated, found[-1].scored, found[-1].pivots]
        return found

    monkeypatch.setattr(ledger.Ledger, "counts", checked)


@pytest.mark.parametrize("method", ["auto", "lowpass"])
@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (2, 40)])
def test_a_line_of_pixels_is_a_template(shape, method):
    image = ground(0, (300, 320))
    template = image[100:, 100:][: shape[0], : shape[1]]
    result = core.find(image, template, 0.9, method=method, overlap=1)
    assert_peaks(result, fast_scores(image, template), 0.9)


@pytest.mark.parametrize(("dtype", "level", "depth"), [("f4", 5000, 6e-4), ("f2", 100, 0.1)])
def test_a_window_that_varies_only_by_rounding_beats_no_neighbour(dtype, level, depth):
    texture = brute.texture(np.random.default_rng(0), (90, 100), 3)
    image, template = (level + depth * texture).astype(dtype), texture[20:32, 30:42]
    scores = brute.score_map(image, template)
    assert 0.1 < np.isfinite(scores).mean() < 0.9
    for method in ("fft", "lowpass", "tea"):
        assert_peaks(core.find(image, template, 0.3, method=method, overlap=1), scores, 0.3)


def test_small_values_beside_a_huge_one_do_not_underflow_the_sieves(monkeypatch):
    monkeypatch.setattr("opta.core.costs.tile_ns", lambda *_: 1e18)
    texture = brute.texture(np.random.default_rng(0), (90, 110), 3)
    image, template = (1e-7 * texture).astype("f4"), texture[20:44, 30:54]
    image[:, 90:] = -3.4e38
    result = core.find(image, template, 0.6, method="lowpass", overlap=1)
    assert_peaks(result, brute.score_map(image, template), 0.6)


@pytest.mark.parametrize("method", ["fft", "lowpass"])
def test_a_squad_that_holds_too_much_works_in_parts(method, monkeypatch):
    monkeypatch.setattr("opta.core.lowpass._MOST_GROUPS_HELD", 3000)
    monkeypatch.setattr("opta.core.lowpass._GROUPS_AT_ONCE", 500)
    monkeypatch.setattr("opta.core.dense._WINDOWS_AT_ONCE", 500)
    monkeypatch.setattr("opta.core.methods._MOST_CANDIDATES", 20)
    image = ground(1, (330, 620))
    templates = cuts(image, 14, 24)
    options = {"method": method, "overlap": 1, "threads": 1}
    every = core.find_many(image, templates, 0.5, **options)
    few = core.find_many(image, templates, 0.5, 3, **options)
    for template, result, best in zip(templates, every, few):
        assert_peaks(result, fast_scores(image, template), 0.5)
        assert best.matches == result.matches[:3]


def test_faint_tiles_are_redone_in_float64_only_once(monkeypatch):
    image = (60000 + 2 * brute.texture(np.random.default_rng(2), (300, 400), 3)).astype("uint16")
    image[:, :220] = 0
    redone, tile_search = [], methods.tile_search

    def spy(hunt, chosen):
        redone.append(chosen)
        return tile_search(hunt, chosen)

    monkeypatch.setattr(methods, "tile_search", spy)
    monkeypatch.setattr("opta.core.costs.dense_ns", lambda *_: (1, 2))
    templates = cuts(image, 20, 24, 225)
    results = core.find_many(image, templates, 0.9, method="fft", overlap=1, threads=1)
    assert np.sum(redone, axis=0).max() == 1
    for template, result in zip(templates, results):
        scores = np.pad(fast_scores(image[:, 220:], template), ((0, 0), (220, 0)))
        assert_peaks(result, scores, 0.9)


@pytest.mark.parametrize("method", ["auto", "fft", "lowpass"])
@pytest.mark.parametrize(("count", "side", "masked"), [(1, 60, 1), (3, 150, 0), (40, 32, 0)])
def test_a_scene_with_a_collar_at_the_true_costs(count, side, masked, method):
    image = ground(3, (600, 700), 7)
    image[np.add(*np.indices(image.shape)) < 280] = 0
    mask = disc(side) if masked else np.ones((side, side), bool)
    templates = cuts(image, count, side, 280)
    index, given = core.Index(image), [np.ma.masked_array(one, ~mask) for one in templates]
    results = core.find_many(index, given, 0.8, method=method, overlap=1, threads=4)
    for template, result in zip(templates[:4], results):
        assert_peaks(result, fast_scores(image, template, mask), 0.8)
    for best, result in zip(core.find_many(index, given, 0.8, 1, method, threads=1), results):
        assert best.matches == result.matches[:1]


@pytest.mark.parametrize("threshold", [-0.5, 0.75])
@pytest.mark.parametrize("method", ["fft", "lowpass"])
def test_masked_spreads_from_running_sums(method, threshold, monkeypatch):
    monkeypatch.setattr("opta.core.costs.is_worth_running_sums", lambda *_: True)
    image, mask = ground(4, (200, 220)).astype("f4"), disc(30)
    template = image[50:80, 60:90]
    result = core.find(image, template, threshold, method=method, mask=mask, overlap=1)
    assert_peaks(result, fast_scores(image.astype(float), template.astype(float), mask), threshold)


@pytest.mark.parametrize("dear", ["spreads_ns", "square_ns"])
def test_members_given_up_by_coarse_cells_go_on_to_finer_ones(dear, monkeypatch):
    monkeypatch.setattr("opta.core.planner._best_served", lambda _, members, *__: members)
    monkeypatch.setattr("opta.core.costs.windows_worth_a_spread", lambda *_: 0)
    monkeypatch.setattr("opta.core.costs.dense_ns", lambda *_: (1e18, 1e18))
    monkeypatch.setattr(f"opta.core.costs.{dear}", lambda *_: 1e12)
    image = ground(5, (320, 340))
    templates = cuts(image, 3, 76)
    for template, result in zip(templates, core.find_many(image, templates, 0.4, overlap=1)):
        assert_peaks(result, fast_scores(image, template), 0.4)


def test_rounding_beats_no_neighbour_among_gaps_either():
    texture = brute.texture(np.random.default_rng(0), (70, 80), 3)
    image, template = (5000 + 6e-4 * texture).astype("f4"), texture[20:32, 30:42]
    valid = np.random.default_rng(1).random(image.shape) > 0.2
    image[~valid] = -9999
    result = core.find(image, template, 0.3, valid=valid, min_valid=0.6, overlap=1)
    assert_peaks(result, brute.score_map(image, template, valid, min_valid=0.6), 0.3)


@pytest.mark.parametrize("flat", [0, 255])
def test_a_flat_area_does_not_mislead_the_look_for_a_best_match(flat, monkeypatch):
    image = ground(21, (300, 400))
    image[np.add(*np.indices(image.shape)) < 200] = flat
    floors, find_peaks = [], work.find_peaks

    def watched(hunt, *others):
        floors.extend(hunt.floors)
        return find_peaks(hunt, *others)

    monkeypatch.setattr(work, "find_peaks", watched)
    core.find_many(image, cuts(image, 20, 29, first_col=200), 0.5, limit=1, threads=1)
    assert np.median(floors) > 0.99
