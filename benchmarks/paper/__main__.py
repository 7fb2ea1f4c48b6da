"""Prints the tables of the paper's comparison in docs/benchmarks.md."""

from __future__ import annotations

import argparse
import collections
import sys

import numpy as np

from ..contenders.amwu import Amwu
from ..contenders.pce import Pce
from ..contenders.sad import Sad
from ..contenders.zebc import Zebc
from ..timing import print_head, print_row, run_parts
from ..workloads import SIZES_PX, workload
from .trials import TEMPLATES, Trial, contender, ours, share

_METHODS = {"OptA": "opta", "EGS": "egs", "TEA": "tea", "`lowpass`": "lowpass", "FFT": "fft"}
_CONTENDERS = {"PCE": Pce, "ZEBC": Zebc, "SAD": Sad}
# Our stand-ins for the paper's satellite and aerial images, with its range of sizes for each.
_SIZES = {"sea ice": range(21, 122, 20), "Las Vegas": range(29, 130, 20)}
_SWEEP_SIZES = (29, 39, 49)


def methods(_: argparse.Namespace) -> bool:
    for scene, sizes in _SIZES.items():
        print(f"\n{scene}: seconds for {TEMPLATES} templates, and the share eliminated\n")
        _compare(scene, sizes, _CONTENDERS)
    print("\nsea ice, at the sizes that AMWU takes\n")
    _compare("sea ice", range(32, 65, 32), {"AMWU": Amwu})
    return True


def _compare(scene: str, sizes: range, contenders: dict) -> None:
    print_head("Size", *_METHODS, *contenders)
    hits, eliminated = (collections.defaultdict[str, list](list) for _ in range(2))
    for size_px in sizes:
        work = workload(scene, size_px, TEMPLATES)
        trials = {name: ours(*work, method=method) for name, method in _METHODS.items()}
        trials |= {name: contender(kind, *work) for name, kind in contenders.items()}
        print_row(size_px, *map(_cell, trials.values()))
        for name, trial in trials.items():
            hits[name] += trial.hits(trials["FFT"])
            eliminated[name].append(trial.eliminated)
    print_row("Mean eliminated", *(f"{np.mean(shares):.1%}" for shares in eliminated.values()))
    print_row("Within 4 px", *map(share, hits.values()))


def guarantee(_: argparse.Namespace) -> bool:
    """OptA on the sea ice, by the true best score."""
    print_head("Size", "0.85 or more", "0.80 to 0.85", "OptA eliminates", "EGS eliminates")
    is_met = True
    for size_px in SIZES_PX:
        work = workload("sea ice", size_px, TEMPLATES)
        truth, opta, egs = (ours(*work, method=method) for method in ("fft", "opta", "egs"))
        strong, weak = opta.hits(truth, 0.85), opta.hits(truth, highest=0.85)
        shares = opta.eliminated, egs.eliminated
        print_row(size_px, share(strong), share(weak), *(f"{value:.1%}" for value in shares))
        is_met &= all(strong) and (size_px < 61 or min(shares) > 0.92)
    return is_met


def sweeps(_: argparse.Namespace) -> bool:
    """OptA with one setting changed, summed over three sizes as in the paper."""
    changes: list[dict] = [{"threshold": value} for value in (0.7, 0.75, 0.8, 0.85, 0.9)]
    changes += [{"rho_max": 0.9}, {"rho_max": 1.0}, {"two_scans": False}]
    works = {scene: [workload(scene, s, TEMPLATES) for s in _SWEEP_SIZES] for scene in _SIZES}
    truths = {scene: [ours(*work, 0.7) for work in own] for scene, own in works.items()}
    print_head("Setting", *(f"{scene}: {part}" for scene in works for part in ("s", "within 4 px")))
    for change in changes:
        cells = []
        for scene, own in works.items():
            trials = [ours(*work, method="opta", **change) for work in own]
            lowest = change.get("threshold", 0.8)
            hits = [hit for a, b in zip(trials, truths[scene]) for hit in a.hits(b, lowest)]
            seconds, shares = sum(t.seconds for t in trials), [t.eliminated for t in trials]
            cells += [_cell(Trial(seconds, float(np.mean(shares)), [])), share(hits)]
        print_row(", ".join(f"{name} {value}" for name, value in change.items()), *cells)
    return True


def _cell(trial: Trial) -> str:
    seconds = f"{trial.seconds:.{0 if trial.seconds >= 10 else 1 if trial.seconds >= 1 else 2}f}"
    return f"{seconds} ({trial.eliminated:.1%})" if trial.eliminated else seconds


parser = argparse.ArgumentParser(prog="scripts/benchmark paper", description=__doc__)
sys.exit(run_parts(parser, {"guarantee": guarantee, "methods": methods, "sweeps": sweeps}))
