"""Tie points and displacement on real imagery: `python -m benchmarks.motion`."""
