import numpy as np
import pytest

from opta.core.chip import Chip
from opta.core.variants import default_angle_step, default_scale_count, posed


def offsets(shape):
    return np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2


def noise(*shape):
    return np.random.default_rng(0).random(shape)


def test_the_plain_pose_is_the_chip_itself():
    chip = Chip(noise(2, 9, 12))
    assert posed(chip, 0, 1) is chip
    assert posed(chip, 360, 1) is chip


def test_a_right_angle_is_exact_and_counter_clockwise():
    chip = Chip(np.array([[[1, 2, 3], [4, 5, 6]]]), np.array([[1, 1, 0], [1, 1, 1]], bool))
    turned = posed(chip, 90, 1)
    assert turned.pixels.tolist() == [[[3, 6], [2, 5], [1, 4]]]
    assert turned.mask.tolist() == [[False, True], [True, True], [True, True]]


@pytest.mark.parametrize("angle", [0, 17, 45, 100, 200, -60])
@pytest.mark.parametrize("scale", [0.6, 1, 1.7])
def test_a_spot_moves_about_the_centre(angle, scale):
    down, right = offsets((31, 40))
    result = posed(Chip(np.exp(-(down**2 + (right - 9) ** 2) / 8)[None]), angle, scale)
    spot = result.pixels[0] / result.pixels.sum()
    expected = 9 * scale * np.array([-np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    assert (offsets(result.shape) * spot).sum(axis=(1, 2)) == pytest.approx(expected, abs=0.05)


def test_a_turned_chip_has_no_invented_corners():
    result = posed(Chip(100 + noise(1, 30, 50)), 30, 1.2)
    assert result.mask.sum() == pytest.approx(30 * 50 * 1.2**2, rel=0.01)
    assert result.pixels[0, result.mask].min() >= 100


@pytest.mark.parametrize("scale", [0.5, 1.5])
def test_masked_pixels_do_not_leak(scale):
    pixels, mask = noise(1, 21, 21), np.hypot(*offsets((21, 21))) < 8
    clean = posed(Chip(pixels, mask), 25, scale)
    spoilt = posed(Chip(np.where(mask, pixels, np.nan), mask), 25, scale)
    assert np.array_equal(clean.pixels, spoilt.pixels)


def test_a_resized_rectangle_needs_no_mask():
    for side in range(4, 12):
        for scale in (0.5, 0.7, 1.1, 1.5, 2):
            assert posed(Chip(noise(1, side, 9)), 90, scale).mask is None


def test_shrinking_does_not_alias():
    stripes = np.tile([0.0, 1.0], (1, 60, 30))
    assert posed(Chip(stripes), 0, 1 / 3).pixels[0, :, 2:-2].std() < 0.02


def test_larger_templates_get_finer_steps():
    steps = [default_angle_step((side, side)) for side in (5, 17, 61, 500)]
    assert steps == sorted(set(steps), reverse=True)
    assert all(360 % step == 0 for step in steps)
    assert default_scale_count((17, 17), 0.5, 2) < default_scale_count((99, 99), 0.5, 2)
    assert default_scale_count((17, 17), 1.5, 1.5) == 1
