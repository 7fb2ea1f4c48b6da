"""Work spread over all cores. NumPy and SciPy release the interpreter lock while they compute."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Callable, TypeVar

from . import blas

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int | None = None
) -> Generator[Outcome, None, None]:
    """`map` on threads, in order, never far ahead of the consumer, so that memory stays bounded."""
    threads = threads or core_count()
    with blas.single_threaded():
        if threads == 1:
            yield from map(work, items)
            return
        with ThreadPoolExecutor(threads, thread_name_prefix="opta") as pool:
            running: deque[Future[Outcome]] = deque()
            try:
                for item in items:
                    running.append(pool.submit(work, item))
                    if len(running) > 3 * threads:
                        yield running.popleft().result()
                while running:
                    yield running.popleft().result()
            finally:
                for future in running:
                    future.cancel()
