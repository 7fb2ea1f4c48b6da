"""Arrays of the kinds that break other template matchers."""

import tracemalloc

import numpy as np
import pytest

from opta import core
from opta.core.errors import OptaError
from support import brute

METHODS = ["auto", "fft", "tea", "egs", "lowpass"]


def ground(shape, seed=0):
    return brute.texture(np.random.default_rng(seed), shape)


def test_a_template_of_one_value_is_flat():
    with pytest.raises(OptaError, match="flat"):
        core.find(ground((40, 40)), np.full((9, 9), 0.1))


@pytest.mark.parametrize("method", [*METHODS, "opta"])
@pytest.mark.parametrize("is_masked", [False, True])
def test_black_and_saturated_areas_hold_no_match(method, is_masked):
    scene = (128 + 30 * ground((70, 90))).astype(np.uint8)
    scene[:30, :40], scene[35:, 50:] = 0, 255
    mask = np.hypot(*np.mgrid[-5:6, -5:6]) <= (5 if is_masked else 9)
    found = core.find(scene, scene[45:56, 10:21], -1, method=method, mask=mask).matches
    assert (found[0].row, found[0].col) == (45, 10)
    for match in found:
        assert -1 <= match.score <= 1
        assert np.ptp(scene[match.row : match.row + 11, match.col : match.col + 11][mask]) > 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("level", "relief", "dtype"), [(5000, 0.01, float), (65000, 2, np.uint16)])
def test_faint_texture_on_a_high_level(method, level, relief, dtype):
    scene = (level + relief * ground((70, 90))).astype(dtype)
    template = scene[20:33, 30:43]
    expected = brute.matches([brute.score_map(scene, template)], [np.ones((13, 13), bool)], 0.3)
    brute.assert_same(core.find(scene, template, 0.3, method=method).matches, expected)
    assert len(expected) > 5


def test_a_very_large_template_takes_a_few_hundred_megabytes():
    scene = (128 + 30 * ground((1080, 2400))).astype(np.uint8)
    tracemalloc.start()
    try:
        found = core.find(scene, scene[200:968, 1500:2023], threads=2).matches
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert [(match.row, match.col) for match in found] == [(200, 1500)]
    assert peak < 400e6


@pytest.mark.parametrize("method", [*METHODS, "opta"])
def test_four_blobs_give_four_matches_also_between_pixels(method):
    def blobs(shape, centres):
        rows, cols = np.indices(shape)
        return sum(np.exp(-((rows - r) ** 2 + (cols - c) ** 2) / 32) for r, c in centres)

    centres = [(25, 25), (25, 75), (75, 25), (75, 75.5)]
    found = core.find(blobs((100, 100), centres), blobs((21, 21), [(10, 10)]), 0.7, method=method)
    places = sorted((m.row + 10, m.col + m.col_offset + 10) for m in found.matches)
    np.testing.assert_allclose(places, centres, atol=0.05)


def test_tens_of_thousands_of_objects_come_once_each_across_seams():
    thing = ground((7, 7))
    scene = np.tile(np.pad(thing, 2), (150, 150))
    found = core.find(scene, thing, 0.95, tile_size=300).matches
    expected = [(row, col) for row in range(2, 1650, 11) for col in range(2, 1650, 11)]
    assert sorted((match.row, match.col) for match in found) == expected
