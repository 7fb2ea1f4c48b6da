"""The TIFF pages of a template set: a preview with its mask, all pixels, and all flags."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..core.box import Box
from ..core.chip import Chip
from ..core.errors import OptaError
from ..core.example import Example
from .gdal_calls import gdal_errors, gdal_type, gdal_window, require, try_open
from .georef import Georef
from .template_manifest import OUTLINE_FLAG, VALID_FLAG, Entry, checksum, flags_of

# The preview and its mask are the first two directories.
_PIXELS_DIRECTORY, _FLAGS_DIRECTORY = 3, 4
_DESCRIPTION = "TIFFTAG_IMAGEDESCRIPTION"
# Types that every supported GDAL writes, smallest first.
_STORED_TYPES = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64")
_APPENDED = ["APPEND_SUBDATASET=YES", "PHOTOMETRIC=MINISBLACK", "INTERLEAVE=BAND"]


def write_pages(
    path: Path, examples: Sequence[Example], georef: Georef, metadata: dict[str, str], text: str
) -> None:
    """`metadata` goes on the preview, and `text` describes the page of pixels."""
    with gdal_errors(f"Cannot write {path}", GDAL_TIFF_INTERNAL_MASK="YES", GDAL_PAM_ENABLED="NO"):
        _write_preview(path, examples[0], georef, metadata)
        _write_stack(path, [example.surroundings.pixels for example in examples], text)
        _write_stack(path, [flags_of(example)[None] for example in examples], "flags")


def read_description(path: str) -> str:
    with gdal_errors("cannot read its list of examples", strict=False):
        text = _open_page(path, _PIXELS_DIRECTORY).GetMetadataItem(_DESCRIPTION)
    return text if isinstance(text, str) else ""


class Pages:
    """Reads examples in the order of the manifest, inside a `with` block."""

    def __init__(self, path: str) -> None:
        self._pages = [_open_page(path, page) for page in (_PIXELS_DIRECTORY, _FLAGS_DIRECTORY)]
        self._top = 0

    def __enter__(self) -> Pages:
        return self

    def __exit__(self, *_: object) -> None:
        self._pages.clear()

    def read_next(self, entry: Entry) -> Example:
        box = Box.of(entry.shape, self._top)
        self._top = box.bottom
        with np.errstate(all="ignore"):
            pixels = self._read(0, box, entry.shape[0], "float64").astype(entry.dtype)
        flags = self._read(1, box, 1, "uint8")[0]
        if checksum(pixels, flags) != entry.crc32:
            raise ValueError(f"the pixels of {entry.name!r} have changed")
        valid, outline = flags & VALID_FLAG != 0, flags & OUTLINE_FLAG != 0
        chip = Chip(pixels, None if valid.all() else valid)
        return Example(chip, outline, entry.name, entry.wrong, entry.angle, entry.scale)

    def _read(self, page: int, box: Box, count: int, dtype: str) -> np.ndarray:
        with gdal_errors("cannot read its pixels", strict=False):
            data = self._pages[page].ReadRaster(
                *gdal_window(box),
                buf_type=gdal_type(np.dtype(dtype)),
                band_list=list(range(1, count + 1)),
            )
            require(data)
        return np.frombuffer(data, dtype).reshape(count, *box.shape)


def _open_page(path: str, directory: int) -> gdal.Dataset:
    page = try_open(f"GTIFF_DIR:{directory}:{path}")
    if page is None:
        raise ValueError("pages are missing, as after a cut-off copy or a conversion")
    return page


def _write_preview(path: Path, example: Example, georef: Georef, metadata: dict[str, str]) -> None:
    chip = example.chip()
    top, left = (int(np.flatnonzero(example.outline.any(axis))[0]) for axis in (1, 0))
    dtype = _stored_type([chip.pixels])
    photometric = "RGB" if (len(chip.pixels), dtype.name) == (3, "uint8") else "MINISBLACK"
    mask = np.ones(chip.shape, bool) if chip.mask is None else chip.mask
    box = Box.of(chip.shape)
    with _new_page(path, chip.pixels.shape, dtype, [f"PHOTOMETRIC={photometric}"]) as page:
        page[0].SetMetadata(metadata)
        if georef.is_georeferenced:
            georef.window(box.moved(top, left)).apply_to(page[0])
        page[0].CreateMaskBand(gdal.GMF_PER_DATASET)
        page[0].WriteRaster(*gdal_window(box), chip.pixels.astype(dtype).tobytes())
        shown = (mask * np.uint8(255)).tobytes()
        page[0].GetRasterBand(1).GetMaskBand().WriteRaster(*gdal_window(box), shown)


def _write_stack(path: Path, arrays: list[np.ndarray], description: str) -> None:
    """One page that holds the arrays one below the other, against its left edge."""
    shapes, dtype = np.array([array.shape for array in arrays]), _stored_type(arrays)
    shape = shapes[:, 0].max(), shapes[:, 1].sum(), shapes[:, 2].max()
    with _new_page(path, shape, dtype, _APPENDED) as page:
        page[0].SetMetadataItem(_DESCRIPTION, description)
        for array, bottom in zip(arrays, shapes[:, 1].cumsum()):
            window = gdal_window(Box.of(array.shape, bottom - array.shape[1]))
            bands = list(range(1, len(array) + 1))
            page[0].WriteRaster(*window, array.astype(dtype).tobytes(), band_list=bands)


@contextmanager
def _new_page(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, options: list[str]
) -> Iterator[list[gdal.Dataset]]:
    """Yields a list that holds the only reference to the dataset, so that leaving closes it."""
    count, rows, cols = map(int, shape)
    driver, options = gdal.GetDriverByName("GTiff"), [*options, "COMPRESS=DEFLATE"]
    page = [driver.Create(str(path), cols, rows, count, gdal_type(dtype), options)]
    try:
        require(page[0])
        yield page
    finally:
        page.clear()


def _stored_type(arrays: list[np.ndarray]) -> np.dtype:
    fitting = (name for name in _STORED_TYPES if all(np.can_cast(a.dtype, name) for a in arrays))
    dtype = np.dtype(next(fitting))
    for array in arrays:
        if array.dtype.kind in "iu" and max(int(array.max()), -int(array.min())) > 2**53:
            raise OptaError("Cannot save a template whose whole numbers are beyond 2^53.")
    return dtype
