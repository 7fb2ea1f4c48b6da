"""Sends a search's tile jobs to a Dask cluster, whose workers read the raster themselves."""

from __future__ import annotations

import asyncio
import copy
import functools
import itertools
import math
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, cast

from ..core.box import Box
from ..core.errors import Cancelled, OptaError
from ..core.progress import Progress
from ..core.search import Runner
from ..core.threads import in_parallel
from ..core.work import Report, Work
from .gdal_calls import one_line
from .raster import Raster
from .raster_bands import Pixels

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
            with ThreadPoolExecutor(1) as thread:  # In a notebook, this thread has a loop already.
                thread.submit(asyncio.run, _greet(distributed, address, progress)).result()
            client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except Cancelled:
            raise
        except Exception as error:  # Another kind of server can cause any error.
            cause = str(error) or type(error).__name__
            raise OptaError(one_line(f"Cannot reach the Dask scheduler {address}", cause)) from None
        stack.callback(client.close)  # Which also cancels all that is left.
        try:
            yield from _reports(distributed, client, work, progress)
        except Cancelled:
            raise
        except OptaError as error:
            raise OptaError(f"On the Dask cluster at {address}: {error}") from None
        except Exception as error:  # Whatever a worker raised arrives here.
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise OptaError(
                f"The Dask cluster at {address} failed ({cause}). Every worker needs this version "
                "of OptA and GDAL, and so does the scheduler."
            ) from None


async def _greet(distributed: Any, address: str, progress: Progress) -> None:
    """A Dask client would wait for ever, and past Cancel, on a port that is open but silent."""
    security = distributed.Security().get_connection_args("client")
    connecting = asyncio.ensure_future(distributed.comm.connect(address, _CONNECT_S, **security))
    for _ in range(math.ceil(_CONNECT_S / _POLL_S)):
        progress.check()
        await asyncio.wait([connecting], timeout=_POLL_S)
        if connecting.done():
            await connecting.result().close()
            return
    raise TimeoutError(f"no answer in {_CONNECT_S} s")


def _reports(
    distributed: Any, client: Any, work: Work, progress: Progress
) -> Generator[Report, None, None]:
    # A task's result, unlike scattered data, is made again when the worker that held it dies.
    shared = client.submit(_unchanged, _for_workers(work), pure=False)
    boxes = iter(work.blocks.boxes)
    running: set[Any] = set()
    staffed_at = time.monotonic()
    while True:
        progress.check()
        threads = sum(client.nthreads().values())
        if threads:
            staffed_at = time.monotonic()
        elif time.monotonic() - staffed_at > _NO_WORKER_S:
            raise OptaError(f"There has been no worker for {_NO_WORKER_S} s.")
        floors = [goal.floor for goal in work.goals]
        room = max(_JOBS_PER_THREAD * max(threads, 1) - len(running), 0)
        for box in itertools.islice(boxes, room):
            running.add(client.submit(_search_block, shared, list(box), floors, pure=False))
        if not running:
            return
        try:
            with client.as_current():  # `wait` asks for one, and ours is not the default.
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


def _for_workers(work: Work) -> Work:
    sent = copy.copy(work)
    sent.blocks = copy.copy(work.blocks)
    sent.blocks.scene = _WorkerScene(cast(Raster, work.blocks.scene))
    return sent


class _WorkerScene:
    """A raster that is opened at its first read, as the scheduler unpacks all that it passes on."""

    def __init__(self, raster: Raster) -> None:
        self.shape, self.band_count = raster.shape, raster.band_count
        self._path, self._bands = raster.absolute_path, raster.bands

    def read(self, box: Box) -> Pixels:
        return self._raster.read(box)

    def is_empty(self, box: Box) -> bool:
        return self._raster.is_empty(box)

    @functools.cached_property
    def _raster(self) -> Raster:
        try:
            return Raster(self._path, self._bands)
        except OptaError as error:
            raise OptaError(f"{error} Every worker needs the raster at the same path.") from None


def _unchanged(work: Work) -> Work:
    return work


def _search_block(work: Work, edges: Sequence[int], floors: Sequence[float]) -> Report:
    for goal, floor in zip(work.goals, floors):
        goal.raise_to(floor)

    def run(box: Box) -> Report:
        return work.run(box, work.blocks.read(box), range(len(work.squads)), Progress().check)

    (report,) = in_parallel(run, [Box(*edges)], threads=1)
    return report
