"""One method's search for the best match of many templates, on one core."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any, NamedTuple, Optional

import numpy as np

from opta.core import Index
from opta.core.chip import Chip
from opta.core.progress import Progress
from opta.core.query import Query
from opta.core.search import search
from opta.core.settings import Settings

from ..workloads import THRESHOLD

TEMPLATES = 200
# The contenders share little between templates and are slow, so a few give their time for all.
CONTENDER_TEMPLATES = 10
_NEAR_PX = 4

Found = Optional[tuple[Any, Any, Any]]


class Trial(NamedTuple):
    """`found` holds each template's row, column and score, or None."""

    seconds: float
    eliminated: float
    found: Sequence[Found]

    def hits(self, truth: Trial, lowest: float = -1, highest: float = np.inf) -> list[bool]:
        """For each template whose true best score is in this span: was it found within 4 px?"""
        return [
            found is not None and np.abs(np.subtract(found[:2], true[:2])).max() <= _NEAR_PX
            for found, true in zip(self.found, truth.found)
            if true is not None and lowest <= true[2] < highest
        ]


def ours(
    image: np.ndarray, templates: Sequence[np.ndarray], threshold: float = THRESHOLD, **options: Any
) -> Trial:
    start = time.perf_counter()
    queries = [Query.of("", Chip(template[None], None), threshold) for template in templates]
    settings = Settings(limit=1, threads=1, independent=True, **options)
    results = search(Index(image, memory_bytes=0), queries, settings, Progress())
    seconds = time.perf_counter() - start
    found = [next(((m.row, m.col, m.score) for m in result.matches), None) for result in results]
    return Trial(seconds, float(np.mean([result.eliminated for result in results])), found)


def contender(kind: Any, image: np.ndarray, templates: Sequence[np.ndarray]) -> Trial:
    start = time.perf_counter()
    prepared = kind(image, templates[0].shape)
    ready = time.perf_counter()
    bests = [prepared.best(template, THRESHOLD) for template in templates[:CONTENDER_TEMPLATES]]
    seconds = ready - start + (time.perf_counter() - ready) * len(templates) / len(bests)
    found = [None if best.row is None else best[:3] for best in bests]
    return Trial(seconds, float(np.mean([best.eliminated for best in bests])), found)


def share(hits: Sequence[bool]) -> str:
    return f"{sum(hits)} of {len(hits)}"
