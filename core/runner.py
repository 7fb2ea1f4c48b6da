"""Runs a search's tile jobs on this machine's threads."""

from __future__ import annotations

import collections
from collections.abc import Generator, Iterator

from .block import Block
from .box import Box
from .memo import Memo
from .progress import Progress
from .threads import core_count, in_parallel
from .work import Report, Work

# So many best matches gain more from knowing a good score in every block than a second read costs.
_WORTH_READING_TWICE = 16


def run_on_threads(work: Work, progress: Progress) -> Generator[Report, None, None]:
    """Each thread starts on a block of its own; they then share out the squads."""
    boxes, count = work.blocks.boxes, len(work.squads)
    threads = min(work.settings.threads or core_count(), len(boxes) * count)
    # The blocks of a single wave stay prepared from the scouting to the search.
    kept = Memo() if len(boxes) <= threads else None

    def jobs() -> Iterator[tuple[Box, Memo, int]]:
        for first in range(0, len(boxes), threads):
            wave = [(box, kept or Memo()) for box in boxes[first : first + threads]]
            for turn in range(count):
                for lead, (box, reader) in enumerate(wave):
                    yield box, reader, (turn + lead) % count

    def read(box: Box, reader: Memo) -> Block:
        progress.check()
        return reader.get(box, lambda: work.blocks.read(box))

    def scout_ahead(job: tuple[Box, Memo, int]) -> None:
        work.scout(job[0], read(*job[:2]), job[2], progress.check)

    def run(job: tuple[Box, Memo, int]) -> Report:
        return work.run(job[0], read(*job[:2]), [job[2]], progress.check)

    best_only = sum(work.goals[query].best_only for query in work.query_of)
    if work.scouts and len(boxes) > 1 and best_only >= (1 if kept else _WORTH_READING_TWICE):
        collections.deque(in_parallel(scout_ahead, jobs(), threads), 0)
    yield from in_parallel(run, jobs(), threads)
