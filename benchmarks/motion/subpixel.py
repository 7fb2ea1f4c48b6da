"""The error on real scenes that were shifted by known fractions of a pixel."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from opta import geo

from ..workloads import grey
from .peer import opencv_shifts, saved, shifts_of

_SCENES = {
    "Sea ice": "pairs/seaice_1.tif",
    "Prairie": "pairs/prairie_2018.tif",
    "Las Vegas": "scenes/urban_vegas.tif",
    "Craters": "objects/craters.png",
    "Farm": "scenes/farm_seneca.jpg",
    "Volcano radar": "scenes/volcano_sar.tif",
}
_CROP_PX, _RIM_PX, _CHIP_PX, _REACH_PX = 400, 16, 32, 6
_BINNING = 5
_NOISE = 0.1
_TARGET_PX = 0.05

Case = tuple[np.ndarray, np.ndarray, np.ndarray]


def _by_phase(image: np.ndarray) -> Iterator[Case]:
    """Shifted in the Fourier domain, by tenths of a pixel; the rim, which wraps round, is cut."""
    image = image[: _CROP_PX + 2 * _RIM_PX, : _CROP_PX + 2 * _RIM_PX]
    inner = np.s_[_RIM_PX:-_RIM_PX, _RIM_PX:-_RIM_PX]
    for tenths in range(10):
        shift = np.array([2 + tenths / 10, -1 - (3 * tenths % 10) / 10])
        moved = fft.ifft2(ndimage.fourier_shift(fft.fft2(image), shift)).real
        yield image[inner], moved[inner], shift


def _with_noise(image: np.ndarray) -> Iterator[Case]:
    """The same, with noise in both of a tenth of a typical chip's deviation."""
    random = np.random.default_rng(0)
    for before, after, shift in _by_phase(image):
        chips = before[:384, :384].reshape(-1, _CHIP_PX, 384 // _CHIP_PX, _CHIP_PX)
        noise = random.normal(0, _NOISE * np.median(chips.std(axis=(1, 3))), (2, *before.shape))
        yield before + noise[0], after + noise[1], shift


def _by_binning(image: np.ndarray) -> Iterator[Case]:
    """As a coarser sensor would see it from two places: nothing is interpolated, and it aliases."""
    rows, cols = (min(side // _BINNING - 2, _CROP_PX) for side in image.shape)

    def binned(top: int, left: int) -> np.ndarray:
        part = image[top : top + rows * _BINNING, left : left + cols * _BINNING]
        return part.reshape(rows, _BINNING, cols, _BINNING).mean(axis=(1, 3))

    for top in range(_BINNING):
        left = _BINNING + 2 * top % _BINNING
        yield binned(0, 0), binned(top, left), -np.array([top, left]) / _BINNING


def _errors(cases: Iterator[Case], folder: Path) -> tuple[list[float], list[float], float]:
    """Ours, then OpenCV's on the same valid chips: RMS distance and the largest mean error."""
    ours, theirs, valid = [], [], []
    for before, after, shift in cases:
        pair = before.astype(np.float32), after.astype(np.float32)
        paths = saved(folder / "before.tif", pair[0]), saved(folder / "after.tif", pair[1])
        vectors = geo.displacement(geo.DisplacementJob(*paths, distance=_REACH_PX)).vectors
        corners, shifts = shifts_of(vectors, _CHIP_PX)
        inside = ((corners >= 4) & (corners + _CHIP_PX + 4 <= before.shape)).all(axis=1)
        kept = inside & (vectors["valid"] == 1)
        valid.append(kept.sum() / inside.sum())
        ours.append(shifts[kept] - shift)
        theirs.append(opencv_shifts(*pair, corners[kept], _CHIP_PX, _REACH_PX, 1) - shift)
    rms = [float(np.sqrt((np.vstack(e) ** 2).sum(axis=1).mean())) for e in (ours, theirs)]
    pull = [max(np.abs(part.mean(axis=0)).max() for part in e) for e in (ours, theirs)]
    return rms, pull, float(np.mean(valid))


def run(folder: Path) -> bool:
    print("| Scene | Shifted by | Valid | RMS, px | OpenCV | Pull, px | OpenCV |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    ways = {"phase": _by_phase, "phase, with noise": _with_noise, "binning": _by_binning}
    pooled_px = {}
    for way, cases in ways.items():
        errors_px = []
        for scene, name in _SCENES.items():
            rms, pull, valid = _errors(cases(grey(name).astype(float)), folder)
            figures = " | ".join(f"{figure:.3f}" for figure in (*rms, *pull))
            print(f"| {scene} | {way} | {valid:.0%} | {figures} |", flush=True)
            errors_px.append(rms)
        pooled_px[way] = np.sqrt(np.mean(np.square(errors_px), axis=0))
    for way, (ours, theirs) in pooled_px.items():
        print(f"| All | {way} | | {ours:.3f} | {theirs:.3f} | | |")
    return all(ours < _TARGET_PX for ours, _ in pooled_px.values())
