"""Calling GDAL quietly, in either exception mode, without touching process-wide settings."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from osgeo import gdal, ogr, osr

from ..core.box import Box
from ..core.errors import OptaError

# GDAL only warns of these, though pixels were made up or a sidecar was not written.
_LOSSES = re.compile(
    r"premature (end|EOF|EOL)|corrupt JPEG data(?!.*extraneous)|not enough data|unable to save aux",
    re.IGNORECASE,
)
_JARGON = re.compile(r"^(sqlite3_\w+\(.*\) failed: |_tiff\w+Proc: ?)", re.DOTALL)


@contextmanager
def gdal_errors(failure: str, strict: bool = True, **options: str) -> Iterator[list[str]]:
    """Turns GDAL's errors in this thread into an `OptaError` that reads "`failure`: cause."

    `options` are configuration options for the block. Where not `strict`, errors that GDAL
    recovered from are let pass. Yields the errors so far.
    """
    causes: list[str] = []

    def collect(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure or (level == gdal.CE_Warning and _LOSSES.search(message)):
            causes.append(message)
            if strict:  # Or, in exception mode, a dataset that fails to close prints a traceback.
                gdal.ErrorReset()

    with _return_codes(), gdal_options(**options):
        gdal.PushErrorHandler(collect)
        gdal.ErrorReset()
        try:
            yield causes
        except RuntimeError as error:
            raise OptaError(one_line(failure, causes[0] if causes else str(error))) from None
        finally:
            gdal.PopErrorHandler()
            gdal.ErrorReset()
    if strict and causes:
        raise OptaError(one_line(failure, causes[0]))


@contextmanager
def _return_codes() -> Iterator[None]:
    """From GDAL 3.7 on, exception mode hides errors from handlers, but a thread can leave it."""
    with ExitStack() as modes:
        if int(gdal.VersionInfo()) >= 3_07_00_00:
            for module in (gdal, ogr, osr):
                modes.enter_context(module.ExceptionMgr(useExceptions=False))
        yield


@contextmanager
def gdal_options(**options: str) -> Iterator[None]:
    """Configuration options for this thread and this block alone."""
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in options}
    for key, value in options.items():
        gdal.SetThreadLocalConfigOption(key, value)
    try:
        yield
    finally:
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


def require(succeeded: object) -> None:
    """Inside `gdal_errors`: stops as GDAL's exception mode would, given None or False."""
    if succeeded is None or succeeded is False:
        raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL gave no reason")


def open_dataset(name: str, flags: int = gdal.OF_RASTER) -> gdal.Dataset:
    """A handle of its own on a dataset, for one thread at a time."""
    with gdal_errors(f"Cannot open {name}", strict=False):
        dataset = gdal.OpenEx(name, flags | gdal.OF_VERBOSE_ERROR)
        require(dataset)
    return dataset


def try_open(name: str, flags: int = gdal.OF_RASTER) -> gdal.Dataset | None:
    """As `open_dataset`, but None where it fails."""
    try:
        return open_dataset(name, flags)
    except OptaError:
        return None


def vectors_in_memory() -> gdal.Dataset:
    name = "MEM" if int(gdal.VersionInfo()) >= 3_11_00_00 else "Memory"
    return gdal.GetDriverByName(name).Create("", 0, 0, 0, gdal.GDT_Unknown)


def gdal_type(dtype: np.dtype) -> int:
    """GDAL's code for a NumPy type; 0 if it has none."""
    names = {"uint8": "Byte", "complex64": "CFloat32", "complex128": "CFloat64"}
    return gdal.GetDataTypeByName(names.get(dtype.name, dtype.name))


def gdal_window(box: Box) -> tuple[int, ...]:
    """Left, top, width and height, as the plain integers that GDAL insists on."""
    return (int(box.left), int(box.top), int(box.shape[1]), int(box.shape[0]))


def one_line(failure: str, cause: str) -> str:
    return " ".join(f"{failure}: {_JARGON.sub('', cause)}".splitlines()).rstrip(". ") + "."
