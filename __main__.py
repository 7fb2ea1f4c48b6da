"""The `opta` command."""

import os
import sys
from pathlib import Path

_CPU_INFO = Path("/proc/cpuinfo")
# OpenBLAS's kernels, best first, with the instructions that they need.
_KERNELS = {
    "SkylakeX": {"avx512f", "avx512cd", "avx512bw", "avx512dq", "avx512vl"},
    "Haswell": {"avx2", "fma"},
}


def _choose_blas_kernels() -> None:
    """OpenBLAS goes by the processor's model, and gives one newer than itself its slowest kernels.
    It reads this variable as NumPy loads."""
    try:
        flags = set(_CPU_INFO.read_text(errors="replace").split())
    except OSError:
        return
    for name, needed in _KERNELS.items():
        if needed <= flags:
            os.environ.setdefault("OPENBLAS_CORETYPE", name)


def main() -> int:
    _choose_blas_kernels()
    try:
        from .geo.cli import run
    except ImportError as error:  # Without GDAL, its text says how to get it.
        print(f"opta: {error}", file=sys.stderr)
        return 1
    return run(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
