"""The library behind NumPy's matrix products: which kernels it has, and its threads."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

_AVX_512_KERNELS = ("skylakex", "cooperlake", "sapphirerapids")


@functools.cache
def kernel_name() -> str:
    """OpenBLAS's name for the processor; empty with any other library."""
    get_name = _function("get_corename")
    if get_name is None:
        return ""
    get_name.restype = ctypes.c_char_p
    return str(get_name().decode())


def has_small_kernels() -> bool:
    """Whether small products are done without repacking. They then beat NumPy's own additions;
    otherwise they are half as fast as those."""
    return kernel_name().lower() in _AVX_512_KERNELS


@functools.cache
def _function(name: str) -> Any:
    for package in ("numpy._core", "numpy.core"):
        path = getattr(sys.modules.get(f"{package}._multiarray_umath"), "__file__", "")
        if not path or path.endswith(".py"):
            continue
        library = ctypes.CDLL(path)
        for symbol in (f"openblas_{name}", f"openblas_{name}64_", f"scipy_openblas_{name}64_"):
            if hasattr(library, symbol):
                return getattr(library, symbol)
    return None


class _Threads:
    """OpenBLAS's own threads fight ours, so it gets one while any search runs."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._former = 1

    @contextlib.contextmanager
    def single(self) -> Iterator[None]:
        get_threads = _function("get_num_threads") or (lambda: 1)
        set_threads = _function("set_num_threads") or (lambda count: None)
        with self._lock:
            if self._users == 0:
                self._former = get_threads()
                set_threads(1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    set_threads(self._former)


single_threaded = _Threads().single
