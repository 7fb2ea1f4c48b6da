import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from benchmarks.contenders.amwu import Amwu
from benchmarks.contenders.pce import Pce
from benchmarks.contenders.sad import Sad
from benchmarks.contenders.windows import Windows
from benchmarks.contenders.zebc import Zebc


def ncc(windows, template):
    with np.errstate(invalid="ignore"):
        norms = np.sqrt((windows**2).sum((2, 3)) * (template**2).sum())
        return (windows * template).sum((2, 3)) / norms


def zncc(windows, template):
    return ncc(windows - windows.mean((2, 3), keepdims=True), template - template.mean())


def minus_sad(windows, template):
    return -np.abs(windows - template).sum((2, 3))


MEASURES = {Pce: zncc, Zebc: zncc, Amwu: ncc, Sad: minus_sad}


def case(contender, seed, noise):
    random = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(random.normal(size=(110, 120)), seed % 3 + 0.5)
    image = (120 + 30 * smooth / smooth.std()).clip(0, 255).astype((np.uint8, np.float32)[seed % 2])
    rows, cols = (8 << seed % 2,) * 2 if contender is Amwu else random.integers(5, 20, 2)
    top, left = random.integers(30, 90, 2)
    template = image[top : top + rows, left : left + cols] + random.normal(0, noise, (rows, cols))
    image[:25, :25] = 0
    return image, template.clip(0, 255).astype(image.dtype)


@pytest.mark.parametrize("noise", [0, 10, 60])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("contender", MEASURES)
def test_the_best_window_is_that_of_brute_force(contender, seed, noise):
    image, template = case(contender, seed, noise)
    windows = sliding_window_view(image.astype(float), template.shape)
    scores = MEASURES[contender](windows, template.astype(float))
    best = contender(image, template.shape).best(template, 0.1)
    assert (best.row, best.col) == np.unravel_index(np.nanargmax(scores), scores.shape)
    assert best.score == pytest.approx(abs(np.nanmax(scores)), abs=1e-8)


@pytest.mark.parametrize("contender", [Pce, Zebc, Amwu])
def test_the_threshold_decides_whether_there_is_a_position(contender):
    image, template = case(contender, 1, 20)
    search = contender(image, template.shape)
    score = search.best(template, 0.1).score
    assert search.best(template, score - 1e-6).row is not None
    assert search.best(template, score + 1e-6)[:3] == (None, None, None)


@pytest.mark.parametrize("contender", MEASURES)
def test_eliminated_pixels_are_never_read(contender, monkeypatch):
    read, map_strips = [], Windows.map_strips

    def counting(self, reduce, *where):
        return map_strips(
            self, lambda pixels: (read.append(pixels.size), reduce(pixels))[1], *where
        )

    monkeypatch.setattr(Windows, "map_strips", counting)
    image, template = case(contender, 5, 5)
    best = contender(image, template.shape).best(template, 0.8)
    exhaustive = sliding_window_view(image, template.shape).size
    assert 0.5 < best.eliminated <= 1 - sum(read) / exhaustive + 1e-12


def test_amwu_refuses_a_side_that_is_no_power_of_two():
    with pytest.raises(ValueError, match="square"):
        Amwu(np.ones((40, 40)), (12, 12))
