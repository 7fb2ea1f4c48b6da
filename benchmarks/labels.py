"""Labelled scenes, examples drawn from their labels, and which matches hit one."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal

from opta.core.box import Box

from .workloads import data_path


@dataclass(frozen=True, eq=False)
class Labelled:
    """`centres` are (row, col) with pixel centres at whole numbers. `sizes_px` are the rows and
    columns of the box round each label, and `typical` marks those that may serve as examples."""

    path: Path
    centres: np.ndarray
    sizes_px: np.ndarray
    typical: np.ndarray
    hit_px: float = 6
    scales: tuple[float, ...] = (1.0,)

    @functools.cached_property
    def shape(self) -> tuple[int, int]:
        dataset = gdal.Open(str(self.path))
        return dataset.RasterYSize, dataset.RasterXSize

    @functools.cached_property
    def boxes(self) -> list[Box]:
        corners = np.rint(self.centres - (self.sizes_px - 1) / 2).astype(int)
        return [Box.of(size, *at) for size, at in zip(self.sizes_px.tolist(), corners.tolist())]

    @property
    def inside(self) -> np.ndarray:
        """Which labels' boxes lie wholly in the image."""
        return np.array([box.clipped(Box.of(self.shape)) == box for box in self.boxes])

    def drawn(self, count: int, random: np.random.Generator) -> list[Box]:
        chosen = random.choice(np.flatnonzero(self.inside & self.typical), count, replace=False)
        return [self.boxes[index] for index in chosen]

    def claims(self, centres: np.ndarray) -> np.ndarray:
        """For each match, best first, the nearest free label within `hit_px`, or -1."""
        free = np.ones(len(self.centres), bool)
        claims = np.full(len(centres), -1)
        for index, centre in enumerate(centres):
            distances = np.where(free, np.hypot(*(self.centres - centre).T), np.inf)
            if distances.min() <= self.hit_px:
                claims[index] = distances.argmin()
                free[claims[index]] = False
        return claims


def trees() -> list[Labelled]:
    tiles = []
    for number in range(1, 9):
        centres = _table(f"trees_{number}.csv", "y", "x")
        sizes, typical = np.full(centres.shape, 17), np.ones(len(centres), bool)
        tiles.append(Labelled(_path(f"trees_{number}.tif"), centres, sizes, typical))
    return tiles


def craters() -> list[Labelled]:
    table = _table("craters.csv", "lat", "long", "diameter")
    centres, typical = table[:, :2], (table[:, 2] >= 14) & (table[:, 2] <= 20)
    sizes, scales = np.full(centres.shape, 27), tuple(np.geomspace(13, 63, 9) / 27)
    return [Labelled(_path("craters.png"), centres, sizes, typical, scales=scales)]


def crowns() -> list[Labelled]:
    """Each example is its label's own box. A hit is within about a third of a crown's width."""
    boxes = _table("crowns.csv", "ymin", "xmin", "ymax", "xmax").astype(int)
    centres, sizes = (boxes[:, :2] + boxes[:, 2:] - 1) / 2, boxes[:, 2:] - boxes[:, :2]
    return [Labelled(_path("crowns.tif"), centres, sizes, np.ones(len(boxes), bool), hit_px=13)]


def _path(name: str) -> Path:
    return data_path(f"objects/{name}")


def _table(name: str, *columns: str) -> np.ndarray:
    table = np.genfromtxt(_path(name), delimiter=",", names=True)
    return np.column_stack([table[column] for column in columns])
