"""Sorts a search's templates into squads: those of one footprint, searched together."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from .settings import TRANSITIVE_METHODS, Settings
from .template import Template
from .threads import core_count

_MOST_MEMBERS, _MOST_VALUES = 128, 2_000_000
_FEWEST_MEMBERS_TO_STAGGER = 32


class Roster(NamedTuple):
    """The numbers of a squad's templates, and how many in all have their footprint."""

    numbers: list[int]
    uses: int


def rosters(templates: Sequence[Template], settings: Settings, blocks: int) -> Iterator[Roster]:
    """Squads of one footprint follow each other, while what they share is at hand."""
    kinds: dict[Hashable, list[int]] = {}
    for number, template in enumerate(templates):
        kinds.setdefault((template.footprint, template.band_count), []).append(number)
    for numbers in kinds.values():
        size = _squad_size(len(numbers), templates[numbers[0]], settings, blocks)
        for start in range(0, len(numbers), size):
            yield Roster(numbers[start : start + size], len(numbers))


def _squad_size(count: int, template: Template, settings: Settings, blocks: int) -> int:
    if settings.method in TRANSITIVE_METHODS:
        return 1
    most = max(min(_MOST_MEMBERS, _MOST_VALUES // template.pixels.size), 1)
    threads = settings.threads or core_count()
    # With a squad each, threads in different blocks need not wait for the same preparation.
    staggered = min(threads, count // _FEWEST_MEMBERS_TO_STAGGER)
    return math.ceil(count / max(math.ceil(count / most), math.ceil(threads / blocks), staggered))
