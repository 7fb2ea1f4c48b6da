"""Prints the speed tables of docs/benchmarks.md; exits 1 if a target is missed."""

from __future__ import annotations

import argparse
import sys

import cv2
import numpy as np
import scipy
import skimage

from opta.core.blas import kernel_name
from opta.core.threads import core_count

from ..timing import run_parts
from . import angles, batch, choice, single

parser = argparse.ArgumentParser(prog="scripts/benchmark speed", description=__doc__)
parser.add_argument("--rounds", type=int, default=3, help="how often each contender runs")
parser.add_argument("--templates", type=int, default=200, help="in each case of the batch")
parser.add_argument("--plot", metavar="PNG", help="where to draw the batch's ratios")
libraries = {"NumPy": np, "SciPy": scipy, "OpenCV": cv2, "scikit-image": skimage}
print(f"{core_count()} cores;", ", ".join(f"{n} {m.__version__}" for n, m in libraries.items()))
print(f"OpenBLAS kernels: {kernel_name() or 'none'}")
parts = {"batch": batch.run, "single": single.run, "choice": choice.run, "angles": angles.run}
sys.exit(run_parts(parser, parts))
