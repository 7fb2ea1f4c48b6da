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
# The pair is about as large as the paper's satellite image, and these are its range of sizes.
_SCENE, _SIZES = "sea ice", range(21, 122, 20)
_SWEEP_SIZES = (29, 39, 49)


def methods(_: argparse.Namespace) -> bool:
    print(f"Seconds for {TEMPLATES} templates, and the share eliminated.\n")
    _compare(_SIZES, _CONTENDERS)
    print("\nAt the sizes that AMWU takes.\n")
    _compare(range(32, 65, 32), {"AMWU": Amwu})
    return True


def _compare(sizes: range, contenders: dict) -> None:
    print_head("Size", *_METHODS, *contenders)
    hits, eliminated = (collections.defaultdict[str, list](list) for _ in range(2))
    for size_px in sizes:
        work = workload(_SCENE, size_px, TEMPLATES)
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
        work = workload(_SCENE, size_px, TEMPLATES)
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
    works = [workload(_SCENE, size_px, TEMPLATES) for size_px in _SWEEP_SIZES]
    truths = [ours(*work, 0.7) for work in works]
    print_head("Setting", "Seconds (eliminated)", "Within 4 px")
    for change in changes:
        trials = [ours(*work, method="opta", **change) for work in works]
        lowest = change.get("threshold", 0.8)
        hits = [hit for trial, truth in zip(trials, truths) for hit in trial.hits(truth, lowest)]
        seconds, shares = sum(t.seconds for t in trials), [t.eliminated for t in trials]
        setting = ", ".join(f"{name} {value}" for name, value in change.items())
        print_row(setting, _cell(Trial(seconds, float(np.mean(shares)), [])), share(hits))
    return True


def _cell(trial: Trial) -> str:
    seconds = f"{trial.seconds:.{0 if trial.seconds >= 10 else 1 if trial.seconds >= 1 else 2}f}"
    return f"{seconds} ({trial.eliminated:.1%})" if trial.eliminated else seconds


parser = argparse.ArgumentParser(prog="scripts/benchmark paper", description=__doc__)
sys.exit(run_parts(parser, {"guarantee": guarantee, "methods": methods, "sweeps": sweeps}))
