"""How many labelled objects five examples find: `python -m benchmarks.objects`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from dataclasses import replace

import cv2
import numpy as np
from osgeo import gdal

from opta.core.box import Box
from opta.geo import FindJob, FindResult, find
from opta.geo.raster import Raster
from opta.geo.shapes import PIXEL, Shape

from .labels import Labelled, craters, crowns, trees

_SETS = {"trees": trees, "craters": craters, "crowns": crowns}
_EXAMPLES, _MARKS = 5, 20
# With more than so many matches for each label, F1 is below 0.4 and falling.
_MATCHES_PER_LABEL = 4
_OVERLAP = 0.3
_CLASS = "object"
_ROWS = (
    "OpenCV, one grey example: best",
    "One example: best",
    "Five examples: best",
    "Five examples: at the proposed threshold",
    "Refined with random marks: best",
    "Refined with random marks: at the proposed threshold",
    "Refined with corrections: best",
    "Refined with corrections: at the proposed threshold",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=_SETS, default=list(_SETS))
    parser.add_argument("--draws", type=int, default=8, help="for each scene")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    columns = []
    for name in options.sets:
        scenes, random = _SETS[name](), np.random.default_rng(options.seed)
        draws = [np.mean([trial(s, random) for s in scenes], axis=0) for _ in range(options.draws)]
        means, deviations = np.mean(draws, axis=0), np.std(draws, axis=0)
        columns.append([f"{mean:.3f} ± {spread:.3f}" for mean, spread in zip(means, deviations)])
    for cells in (("F1", *options.sets), ["---"] * (1 + len(columns)), *zip(_ROWS, *columns)):
        print("|", " | ".join(cells), "|")


def trial(scene: Labelled, random: np.random.Generator) -> list[float]:
    """The figures of `_ROWS` for one draw of examples."""
    boxes = scene.drawn(_EXAMPLES, random)
    examples = [_polygon(box) for box in boxes]
    job = FindJob(scene.path, examples=examples, scales=scene.scales)
    alone = replace(job, examples=examples[:1], scales=None)
    figures = [_opencv_f1(scene, boxes[0]), _searched(scene, alone)[0]]
    *f1s, shown = _searched(scene, job)
    figures += f1s
    for choose in (_random_marks, _corrections):
        figures += _searched(scene, replace(job, marks=choose(scene, shown, random)))[:2]
    return figures


def _random_marks(scene: Labelled, shown: np.ndarray, random: np.random.Generator) -> list[Shape]:
    """Some of the matches, each marked right or wrong."""
    claims = scene.claims(shown[:, :2])
    return [_mark(shown[i], wrong=claims[i] < 0) for i in random.permutation(len(shown))[:_MARKS]]


def _corrections(scene: Labelled, shown: np.ndarray, random: np.random.Generator) -> list[Shape]:
    """False matches marked wrong and missed labels added, half of each."""
    claims = scene.claims(shown[:, :2])
    false = random.permutation(shown[claims < 0])[: _MARKS // 2]
    missed = np.setdiff1d(np.flatnonzero(scene.inside), claims)
    added = random.permutation(scene.centres[missed])[: _MARKS - len(false)]
    return [_mark(match, wrong=True) for match in false] + [_mark([*centre, 1]) for centre in added]


def _mark(place: Iterable[float], wrong: bool = False) -> Shape:
    row, col, scale = place
    return Shape(f"POINT ({col + 0.5} {row + 0.5})", PIXEL, _CLASS, bool(wrong), scale=scale)


def _polygon(box: Box) -> Shape:
    top, left, bottom, right = box
    ring = f"{left} {top}, {right} {top}, {right} {bottom}, {left} {bottom}, {left} {top}"
    return Shape(f"POLYGON (({ring}))", PIXEL, _CLASS)


def _found(result: FindResult) -> np.ndarray:
    """Centre row, centre column and scale of what the search itself found; marks add nothing."""
    matches = result.matches
    with Raster(result.job.scene) as raster:
        cols, rows = raster.georef.to_pixel(matches["x"], matches["y"])
    found = np.column_stack([rows - 0.5, cols - 0.5, matches["scale"]])
    return found[np.isfinite(matches["score"])].round(6)


def _f1s(scene: Labelled, found: np.ndarray) -> np.ndarray:
    """F1 of the best 0, 1, 2... matches."""
    hits = np.append(0, np.cumsum(scene.claims(found[:, :2]) >= 0))
    return 2 * hits / (np.arange(len(hits)) + len(scene.centres))


def _searched(scene: Labelled, job: FindJob) -> tuple[float, float, np.ndarray]:
    """The best F1, the F1 at the job's own threshold, and the matches at that threshold."""
    result = find(job)
    shown = _found(result)
    # One example has no proposal. Otherwise F1 peaks well above half of it, and less is slow.
    lowest = result.thresholds[_CLASS] / 2 if len(result.classes[0].examples) > 1 else 0
    limit = _MATCHES_PER_LABEL * len(scene.centres)
    every = _found(find(replace(job, threshold=lowest, limit=limit)))
    return _f1s(scene, every).max(), _f1s(scene, shown)[-1], shown


def _opencv_f1(scene: Labelled, box: Box) -> float:
    bands = gdal.Open(str(scene.path)).ReadAsArray().reshape(-1, *scene.shape)
    grey = bands[:3].mean(axis=0, dtype=np.float32)
    scores = cv2.matchTemplate(grey, grey[box.slices], cv2.TM_CCOEFF_NORMED)
    rows, cols = np.nonzero((scores >= cv2.dilate(scores, np.ones((3, 3)))) & (scores > 0))
    limit = _MATCHES_PER_LABEL * len(scene.centres)
    peaks = [(col, row, *box.shape[::-1]) for row, col in zip(rows.tolist(), cols.tolist())]
    kept = cv2.dnn.NMSBoxes(peaks, scores[rows, cols], 0, _OVERLAP, top_k=4 * limit)[:limit]
    centres = np.column_stack([rows[kept], cols[kept]]) + (np.array(box.shape) - 1) / 2
    return _f1s(scene, centres).max()


if __name__ == "__main__":
    main()
