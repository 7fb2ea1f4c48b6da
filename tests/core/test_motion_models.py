import numpy as np
import pytest

from opta.core.box import Box
from opta.core.motion.models import beats_chance, fit_model
from opta.core.motion.neighbours import flag_outliers
from opta.core.motion.picking import pick_chips
from opta.core.motion.tracking import TRACK, Flag
from opta.core.progress import Progress
from opta.core.scene import ArrayScene
from support.ground import ground

MATRICES = {
    "shift": [[1, 0, 12.5], [0, 1, -7]],
    "similarity": [[0.6, -0.9, 40], [0.9, 0.6, -300]],
    "affine": [[1.1, 0.05, 3], [0.02, 0.93, 8]],
}


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("is_named", [True, False])
def test_a_model_is_recovered_from_mostly_wrong_points(kind, is_named):
    random, matrix = np.random.default_rng(0), np.array(MATRICES[kind])
    sources = random.uniform(0, 1000, (150, 2))
    targets = sources @ matrix[:, :2].T + matrix[:, 2] + random.normal(0, 0.2, (150, 2))
    targets[50:] += random.uniform(5, 60, (100, 2)) * random.choice([-1, 1], (100, 2))
    fit = fit_model(kind if is_named else "auto", sources, targets, 1.5)
    assert fit.kind == kind
    assert fit.inliers.tolist() == [True] * 50 + [False] * 100
    np.testing.assert_allclose(fit.matrix[:, :2], matrix[:, :2], atol=5e-4)
    assert fit.rms == pytest.approx(0.2 * 2**0.5, rel=0.2)


def test_points_on_a_line_fix_no_affine_model():
    sources = np.column_stack([np.arange(40.0) * 20, np.arange(40) % 2])
    assert fit_model("affine", sources, sources + 3, 1.5) is None


@pytest.mark.parametrize("reach", [4, 10, 60])
def test_random_matches_do_not_beat_chance(reach):
    random = np.random.default_rng(reach)
    sources = random.uniform(0, 3000, (200, 2))
    fit = fit_model("auto", sources, sources + random.uniform(-reach, reach, (200, 2)), 1.5)
    assert not beats_chance(fit, sources, 32, np.pi * 1.5**2 / (2 * reach) ** 2)


def test_overlapping_chips_count_as_one_witness():
    places = np.random.default_rng(0).uniform(0, 1, (20, 2))
    for extent, holds in ((20, False), (500, True)):
        fit = fit_model("shift", places * extent, places * extent + 5, 1.5)
        assert beats_chance(fit, places * extent, 32, 0.001) == holds


def flagged(shifts, weak=None):
    tracks = np.zeros(shifts.shape[:2], TRACK)
    tracks["shift"] = shifts
    if weak is not None:
        tracks["flag"][weak] = Flag.WEAK
    flag_outliers(tracks, 32, 16, Progress())
    return tracks["flag"] == Flag.OUTLIER


def test_lone_and_clustered_wrong_vectors_are_flagged_in_a_turning_field():
    rows, cols = np.indices((20, 300))
    shifts, wrong = 0.5 * np.dstack([cols, -rows]), np.zeros((20, 300), bool)
    wrong[0, 0] = wrong[5, 256] = wrong[10:12, 40:42] = True
    shifts[wrong] += 9
    assert np.array_equal(flagged(shifts), wrong)


def test_both_sides_of_a_fault_stay_valid():
    rows, cols = np.indices((20, 20))
    assert not flagged(np.dstack([(cols > 9) * 20.0, rows * 0])).any()


def test_a_vector_alone_among_failures_is_flagged_but_an_only_one_is_not():
    weak = np.ones((9, 9), bool)
    weak[4, 4] = False
    assert flagged(np.zeros((9, 9, 2)), weak)[4, 4]
    assert not flagged(np.zeros((1, 1, 2))).any()


def test_chips_are_spread_and_avoid_nodata_and_flat_ground():
    pixels = ground((400, 400))
    pixels[:, :100], pixels[300:] = 7, np.nan
    corners = pick_chips(ArrayScene(pixels), Box(0, 0, 400, 400), 24, 60, Progress(), 1)
    assert 25 <= len(corners) <= 60
    assert all(pixels[row : row + 24, col : col + 24].std() > 0 for row, col in corners)
    assert np.histogram2d(*corners.T, 3, [[0, 276], [100, 376]])[0].all()
