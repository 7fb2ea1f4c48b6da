"""Ground that can be sampled anywhere, so that moves and turns have an exact truth."""

import numpy as np
from scipy import fft, ndimage

from support.brute import texture


def ground(shape=(240, 280), seed=0):
    random = np.random.default_rng(seed)
    return (120 + 15 * texture(random, shape, 1.3) + 10 * texture(random, shape, 4)).astype("f4")


def moved(pixels, down, right):
    """By a shift of phase; what leaves one side comes in at the other."""
    return fft.ifft2(ndimage.fourier_shift(fft.fft2(pixels), (down, right))).real.astype("f4")


def stripes(shape=(200, 220), seed=0, slope=0.0, noise=1.0):
    """With a period of 8 px along the rows."""
    rows, cols = np.indices(shape)
    waves = 100 + 30 * np.sin((cols + slope * rows) * np.pi / 4)
    return (waves + np.random.default_rng(seed).normal(0, noise, shape)).astype("f4")
