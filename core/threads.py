"""Work spread over all cores. NumPy and SciPy release the interpreter lock while they compute."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Callable, TypeVar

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
    with _BLAS.single_threaded():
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


def blas_function(name: str) -> Any:
    """A function of the OpenBLAS that NumPy has loaded; None with any other BLAS."""
    for package in ("numpy._core", "numpy.core"):
        path = getattr(sys.modules.get(f"{package}._multiarray_umath"), "__file__", "")
        if not path or path.endswith(".py"):
            continue
        library = ctypes.CDLL(path)
        for symbol in (f"openblas_{name}", f"openblas_{name}64_", f"scipy_openblas_{name}64_"):
            if hasattr(library, symbol):
                return getattr(library, symbol)
    return None


class _Blas:
    """OpenBLAS's own threads fight ours, so it gets one while any search runs."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._former = 1

    @functools.cached_property
    def _controls(self) -> tuple[Callable[[], int], Callable[[int], None]]:
        getter, setter = blas_function("get_num_threads"), blas_function("set_num_threads")
        return (getter, setter) if getter and setter else ((lambda: 1), (lambda count: None))

    @contextlib.contextmanager
    def single_threaded(self) -> Iterator[None]:
        get_threads, set_threads = self._controls
        with self._lock:
            if self._users == 0:
                self._former = get_threads()
                set_threads(1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    set_threads(self._former)


_BLAS = _Blas()
