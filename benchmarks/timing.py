"""Times contenders in turn, and prints tables."""

from __future__ import annotations

import argparse
import time
from collections.abc import Mapping, Sequence
from typing import Any, Callable, NamedTuple

import numpy as np


class Ratio(NamedTuple):
    """The median of the rounds, and their range."""

    median: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.median:.1f}x ({self.low:.1f} to {self.high:.1f})"


class Race:
    """Runs each contender once a round, so that a machine whose speed drifts favours none."""

    def __init__(self, contenders: Mapping[str, Callable[[], Any]], rounds: int) -> None:
        self.answers: dict[str, Any] = {}
        self._seconds = {name: np.empty(rounds) for name in contenders}
        for number in range(rounds):
            for name, run in contenders.items():
                start = time.perf_counter()
                self.answers[name] = run()
                self._seconds[name][number] = time.perf_counter() - start

    def seconds(self, name: str) -> float:
        return float(np.median(self._seconds[name]))

    def ratio(self, slower: str, faster: str) -> Ratio:
        ratios = self._seconds[slower] / self._seconds[faster]
        return Ratio(float(np.median(ratios)), ratios.min(), ratios.max())


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def print_head(*titles: object) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def run_parts(
    parser: argparse.ArgumentParser, parts: Mapping[str, Callable[[argparse.Namespace], bool]]
) -> int:
    """Runs the parts named on the command line, or all. Each says whether it met its target."""
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    options = parser.parse_args()
    if set(options.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    missed = []
    for name in options.parts or parts:
        print(f"\n## {name.capitalize()}\n")
        if not parts[name](options):
            missed.append(name)
    print(f"\nTargets missed: {', '.join(missed)}" if missed else "\nAll targets met.")
    return int(bool(missed))
