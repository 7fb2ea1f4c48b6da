"""Sends a search's tile jobs to a Dask cluster, whose workers read the raster themselves."""

from __future__ import annotations

import functools
import itertools
import time
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from typing import Any

from ..core.box import Box
from ..core.errors import Cancelled, OptaError
from ..core.progress import Progress
from ..core.search import Runner
from ..core.threads import in_parallel
from ..core.work import Report, Work

_CONNECT_S = 10
_NO_WORKER_S = 60
_POLL_S = 0.25
_JOBS_PER_THREAD = 3


def cluster_runner(address: str) -> Runner:
    try:
        import distributed
    except ImportError:
        raise OptaError(
            "A scheduler needs Dask; install it with: python -m pip install distributed"
        ) from None
    return functools.partial(_run, distributed, address)


def _run(
    distributed: Any, address: str, work: Work, progress: Progress
) -> Generator[Report, None, None]:
    with ExitStack() as stack:
        try:
            client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OptaError(f"Cannot reach the Dask scheduler {address}: {error}") from None
        stack.callback(client.close)  # Which also cancels all that is left.
        try:
            yield from _reports(distributed, client, work, progress)
        except (OptaError, Cancelled):
            raise
        except Exception as error:  # Whatever a worker raised arrives here.
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise OptaError(
                f"The Dask cluster at {address} failed ({cause}). Every worker needs this version "
                "of OptA, GDAL, and the raster at the same path."
            ) from None


def _reports(
    distributed: Any, client: Any, work: Work, progress: Progress
) -> Generator[Report, None, None]:
    # A task's result, unlike scattered data, is made again when the worker that held it dies.
    shared = client.submit(_unchanged, work, pure=False)
    boxes = iter(work.blocks.boxes)
    running: set[Any] = set()
    staffed_at = time.monotonic()
    while True:
        progress.check()
        threads = sum(client.nthreads().values())
        if threads:
            staffed_at = time.monotonic()
        elif time.monotonic() - staffed_at > _NO_WORKER_S:
            raise OptaError(f"The Dask cluster has had no worker for {_NO_WORKER_S} s.")
        floors = [goal.floor for goal in work.goals]
        room = max(_JOBS_PER_THREAD * max(threads, 1) - len(running), 0)
        for box in itertools.islice(boxes, room):
            running.add(client.submit(_search_block, shared, list(box), floors, pure=False))
        if not running:
            return
        try:
            done, running = distributed.wait(running, _POLL_S, "FIRST_COMPLETED")
        except distributed.TimeoutError:
            continue
        for future in done:
            try:
                report = future.result(_POLL_S)
            except distributed.TimeoutError:  # Lost with its worker, and being made again.
                running.add(future)
            else:
                yield report


def _unchanged(work: Work) -> Work:
    return work


def _search_block(work: Work, edges: Sequence[int], floors: Sequence[float]) -> Report:
    for goal, floor in zip(work.goals, floors):
        goal.raise_to(floor)

    def run(box: Box) -> Report:
        return work.run(box, work.blocks.read(box), work.order, Progress().check)

    (report,) = in_parallel(run, [Box(*edges)], threads=1)
    return report
