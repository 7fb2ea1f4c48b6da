"""The command names OpenBLAS's kernels by what the processor can do."""

import os
import subprocess
import sys
from unittest import mock

import pytest

from opta import __main__ as command

AVX_512 = "avx2 fma avx512f avx512cd avx512bw avx512dq avx512vl"


@pytest.mark.parametrize(
    ("flags", "users_choice", "expected"),
    [
        (AVX_512, None, "SkylakeX"),
        ("avx2 fma avx512f avx512cd", None, "Haswell"),
        ("sse3 avx fma", None, None),
        (None, None, None),
        (AVX_512, "Zen", "Zen"),
    ],
)
def test_the_choice(flags, users_choice, expected, tmp_path, monkeypatch):
    if flags:
        (tmp_path / "cpuinfo").write_text(f"processor\t: 0\nflags\t\t: fpu {flags}\n")
    monkeypatch.setattr(command, "_CPU_INFO", tmp_path / "cpuinfo")
    monkeypatch.setattr("opta.geo.cli.run", lambda _: os.environ.get("OPENBLAS_CORETYPE"))
    given = {"OPENBLAS_CORETYPE": users_choice} if users_choice else {}
    with mock.patch.dict(os.environ, given, clear=True):
        assert command.main() == expected


def test_numpy_is_not_loaded_before_the_choice():
    script = "import sys, opta.__main__; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-B", "-c", script]).returncode == 0
