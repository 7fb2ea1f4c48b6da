"""Every exact method gives the list that scoring each window in float64 gives."""

import itertools

import numpy as np
import pytest

from opta import core
from opta.core.chip import Chip
from opta.core.variants import posed
from support import brute

EXACT = ("auto", "fft", "lowpass", "tea", "egs")
DTYPES = ("uint8", "int16", "uint16", "int32", "int64", "float16", "float32", "float64", "bool")


def random_case(seed, masked=False, sides=(3, 26)):
    """An image with exact copies, flat ground and perhaps nodata, and a template from its edge."""
    random = np.random.default_rng(seed)
    high, wide = random.integers(*sides, 2)
    shape = (
        random.choice([1, 1, 2, 3]),
        high + random.integers(0, 60),
        wide + random.integers(0, 60),
    )
    image = brute.texture(random, shape, random.choice([0.3, 1.5, 3, 6])) * 20 + 100

    def place():
        row, col = (random.integers(-8, n + 8) for n in (shape[1] - high, shape[2] - wide))
        row, col = np.clip(row, 0, shape[1] - high), np.clip(col, 0, shape[2] - wide)
        return np.s_[..., row : row + high, col : col + wide]

    template = image[place()].copy()
    image[:, : random.integers(shape[1] // 2), : random.integers(shape[2])] = 0
    for _ in range(3):
        image[place()] = template
    dtype = DTYPES[seed % len(DTYPES)]
    image = image > 100 if dtype == "bool" else image.clip(0, 255).astype(dtype)
    template = template + random.normal(size=template.shape) * random.choice([0, 2, 8])
    valid = random.random(shape[1:]) > 0.3 / (high * wide) if seed % 3 == 0 else None
    mask = None
    if masked:
        mask = brute.texture(random, (high, wide), random.choice([0.5, 4])) > -0.8
        mask[high // 2 - 1 : high // 2 + 1, wide // 2 - 1 : wide // 2 + 1] = True
    options = {
        "threshold": random.choice([-1, 0, 0.3, 0.6, 0.8, 0.8, 0.95]),
        "limit": [None, None, 1, 1, 2, 7][random.integers(6)],
        "overlap": random.choice([0, 0.3, 0.3, 0.7]),
    }
    return image, template, valid, mask, options


def expected(image, template, valid, mask, options, min_valid=1.0):
    scores = brute.score_map(image, template, valid, mask, min_valid)
    cover = np.ones(template.shape[-2:], bool) if mask is None else mask
    return brute.matches([scores], [cover], **options)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("seed", range(36))
def test_every_method_and_tiling_equals_brute_force(seed, masked):
    image, template, valid, mask, options = case = random_case(seed, masked)
    truth = expected(*case)
    for number, method in enumerate(EXACT):
        tiling = {"tile_size": [None, 17, 40][(seed + number) % 3], "threads": 1 + seed % 2}
        result = core.find(
            image, template, method=method, valid=valid, mask=mask, **options, **tiling
        )
        brute.assert_same(result.matches, truth)


@pytest.mark.parametrize("seed", range(100, 124))
def test_lowpass_is_exact_at_every_group_size(seed, monkeypatch):
    image, template, valid, mask, options = case = random_case(seed, seed % 4 == 0, (12, 40))
    options["threshold"] = max(options["threshold"], 0.5)
    truth = expected(*case)
    # Small scenes would otherwise fall back on the FFT, and never reach the later sieves.
    monkeypatch.setattr("opta.core.costs.tile_ns", lambda *_: 1e18)
    masked = np.ma.masked_array(
        template, mask is not None and np.broadcast_to(~mask, template.shape)
    )
    for side in (2, 3, 4, 6, 8, 12):
        monkeypatch.setattr("opta.core.planner._SIDES", (side,))
        # Many templates share the exact spread; one uses a bound on it.
        for copies, pivot_ns in itertools.product((1, 12), [(0, 1), (1, 0)]):
            monkeypatch.setattr("opta.core.costs.pivot_ns", lambda *_, both=pivot_ns: both)
            templates = [masked] * copies
            results = core.find_many(image, templates, method="lowpass", valid=valid, **options)
            brute.assert_same(results[-1].matches, truth)


@pytest.mark.parametrize("seed", range(400, 412))
def test_templates_searched_together_each_equal_brute_force(seed, monkeypatch):
    random = np.random.default_rng(seed)
    image, template, valid, _, options = random_case(seed, sides=(14, 30))
    image = np.concatenate([image, image[:, ::-1, ::-1]], axis=2)
    valid = None if valid is None else np.hstack([valid, valid])
    options["threshold"] = random.choice([0.4, 0.7, 0.85])
    templates = []
    for noise in (0, 1, 3, 10, 30):
        row, col = (random.integers(n - m + 1) for n, m in zip(image.shape[1:], template.shape[1:]))
        cut = image[:, row:, col:][:, : template.shape[1], : template.shape[2]]
        templates.append(cut + (noise + 0.1) * random.normal(size=template.shape))
    truths = [expected(image, one, valid, None, options) for one in templates]
    # Small scenes would otherwise skip the steps that only large ones pay for.
    monkeypatch.setattr("opta.core.columns._PATCH_VALUES", 0)
    monkeypatch.setattr("opta.core.columns._LEAST_MATRIX_ROWS", 5)
    monkeypatch.setattr(
        "opta.core.costs.is_worth_tightening", lambda *given: given[-1] >= seed % 2 * 30
    )
    monkeypatch.setattr("opta.core.costs.tile_ns", lambda *_: 1e18)
    monkeypatch.setattr("opta.core.costs.dense_ns", lambda *_: (1e17, 1e18))
    monkeypatch.setattr("opta.core.costs.square_ns", lambda *_: 1e6)
    for method, tile_size in itertools.product(("auto", "lowpass", "fft"), (None, 45)):
        results = core.find_many(
            image, templates * 4, method=method, valid=valid, tile_size=tile_size, **options
        )
        for result, truth in zip(results, truths * 4):
            brute.assert_same(result.matches, truth)


@pytest.mark.parametrize("group", [1, 2, (3, 7), (4, 5), 9, 31])
def test_tea_is_exact_at_every_group_size(group):
    image, template, valid, _, options = case = random_case(3)
    result = core.find(image, template, method="tea", valid=valid, group_size=group, **options)
    brute.assert_same(result.matches, expected(*case))


@pytest.mark.parametrize("seed", range(200, 212))
def test_a_minimum_valid_share_scores_the_valid_pixels(seed):
    image, template, _, mask, options = random_case(seed, seed % 2 == 0, (6, 20))
    valid = np.ones(image.shape[1:], bool)
    valid[::7] = valid[10:25, 5:20] = False
    result = core.find(
        image, template, valid=valid, mask=mask, min_valid=0.6, tile_size=33, **options
    )
    brute.assert_same(result.matches, expected(image, template, valid, mask, options, 0.6))


@pytest.mark.parametrize("seed", range(300, 306))
def test_turned_and_scaled_searches_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    image = brute.texture(random, (1 + seed % 2, 48, 52), 2)
    chip = Chip(
        image[:, 20:31, 15:30], brute.texture(random, (11, 15), 3) > -1 if seed % 3 else None
    )
    angles, scales = (0, 40, 90, 215), (1, 1.3)
    poses = [(angle, scale) for angle in angles for scale in scales]
    variants = [posed(chip, *pose) for pose in poses]
    maps = [brute.score_map(image, v.pixels, mask=v.mask) for v in variants]
    masks = [np.ones(v.shape, bool) if v.mask is None else v.mask for v in variants]
    options = {"threshold": 0.55, "limit": [None, 1, 4][seed % 3]}
    truth = brute.matches(maps, masks, **options)
    for method in EXACT:
        found = core.find(
            image, chip.pixels, mask=chip.mask, angles=angles, scales=scales, method=method,
            tile_size=29, **options,
        ).matches  # fmt: skip
        brute.assert_same(found, truth)
        assert [(m.angle, m.scale) for m in found] == [poses[match[3]] for match in truth]


def faint_scenes():
    random = np.random.default_rng(7)
    ground = brute.texture(random, (70, 90))
    yield "heights", 5000 + 0.01 * ground
    bright = (60000 + 2 * ground).astype("uint16")
    yield "bright", bright
    yield "beside black", np.where(np.arange(90) < 50, 0, bright).astype("uint16")
    yield "beside undeclared nodata", np.where(np.arange(90) < 30, -3.4e38, ground).astype("f4")
    yield "tiny", ground * 1e-30
    yield "huge", ground * 1e100
    yield "one spike", np.where(ground == ground.min(), 1e9, ground)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("image", [pytest.param(image, id=name) for name, image in faint_scenes()])
def test_faint_texture_gets_the_float64_scores(image, method):
    template = image[30:49, 60:79]
    truth = expected(image, template, None, None, {"threshold": 0.3})
    assert len(truth) > 3
    brute.assert_same(core.find(image, template, 0.3, method=method).matches, truth)


@pytest.mark.parametrize("method", EXACT)
def test_ties_go_to_the_smaller_row_then_column(method):
    cell = np.random.default_rng(0).integers(0, 255, (10, 10))
    found = core.find(
        np.tile(cell, (5, 6)), cell, 1.0, limit=8, method=method, tile_size=23
    ).matches
    assert [(m.row, m.col, m.score) for m in found] == [
        (row, col, 1.0) for row in (0, 10) for col in range(0, 60, 10)
    ][:8]


def test_an_index_gives_the_same_matches_search_after_search():
    image = brute.texture(np.random.default_rng(1), (80, 90), 2)
    index = core.Index(image)
    for size, method in [(20, "auto"), (22, "fft"), (20, "lowpass"), (9, "egs"), (20, "tea")]:
        template = image[5 : 5 + size, size : 2 * size]
        truth = expected(image, template, None, None, {"threshold": 0.4})
        brute.assert_same(core.find(index, template, 0.4, method=method).matches, truth)
