"""Which bands of a dataset are read, and what their stored samples mean."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from osgeo import gdal

from ..core.box import Box
from ..core.errors import OptaError
from ..core.scene import usable
from .dataset_files import is_sequential
from .gdal_calls import gdal_type, gdal_window, require

Pixels = tuple[np.ndarray, "np.ndarray | None"]

_COLOURS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand)
_COMPLEX_TYPES = {"CInt32": "complex128", "CFloat64": "complex128"}
# Headers round the largest float32, a common nodata value, in many ways.
_ABOUT_FLOAT32_MAX = 3.4e38
# A band labelled alpha is judged by a grid of so many by so many small windows.
_PROBES, _PROBE_PX, _PROBED_TOP_ROWS = 3, 64, 512
_LEAST_CLEAR_OR_OPAQUE = 0.05


class Bands:
    """The chosen bands. `fetch` takes their samples from a dataset; `interpret` makes pixels."""

    def __init__(self, dataset: gdal.Dataset, numbers: Sequence[int] | None, name: str) -> None:
        every = range(1, dataset.RasterCount + 1)
        asked = () if numbers is None else numbers
        alphas = [n for n in every if n not in asked and _is_alpha(dataset, n)]
        if numbers is None or len(numbers) == 0:
            numbers = [n for n in every if n not in alphas] or every
        for number in numbers:
            if number not in every:
                count = f"{len(every)} band{'s' * (len(every) > 1)}"
                raise OptaError(f"There is no band {number} in {name}, which has {count}.")
        self.numbers = tuple(int(number) for number in numbers)
        bands = [dataset.GetRasterBand(number) for number in self.numbers]
        self._fetched = [*self.numbers, *[n for n in alphas if n not in self.numbers][:1]]
        self._masked = _bands_with_masks(bands)
        self.stored_dtype = np.result_type(
            *(_dtype(dataset.GetRasterBand(n)) for n in self._fetched)
        )
        self.stored_count = len(self._fetched) + bool(self._masked)
        self._nodata = [_nodata(band) for band in bands]
        self._all_must_be_nodata = _nodata_may_be_a_colour(bands, self._nodata)
        self._palette = _palette(bands[0]) if len(bands) == 1 else None
        scaling = [(band.GetScale() or 1.0, band.GetOffset() or 0.0) for band in bands]
        # A scale that all bands share changes no score.
        self._scaling = np.array(scaling).T[..., None, None] if len(set(scaling)) > 1 else None
        pixels, _ = self.interpret(np.zeros((self.stored_count, 1, 1), self.stored_dtype))
        self.count: int = len(pixels)
        self.dtype: np.dtype = pixels.dtype

    def fetch(self, dataset: gdal.Dataset, box: Box) -> np.ndarray:
        """The chosen bands, then any alpha band and mask. Call it inside `gdal_errors`."""
        window = gdal_window(box)
        buffer_type = gdal_type(self.stored_dtype) or gdal.GDT_Byte  # int8 came with GDAL 3.7.
        data = dataset.ReadRaster(*window, buf_type=buffer_type, band_list=self._fetched)
        require(data)
        samples = np.frombuffer(data, self.stored_dtype).reshape(-1, *box.shape)
        if not self._masked:
            return samples if samples.flags.writeable else samples.copy()
        shown = np.ones((1, *box.shape), bool)
        for number in self._masked:
            data = dataset.GetRasterBand(number).GetMaskBand().ReadRaster(*window)
            require(data)
            shown &= np.frombuffer(data, np.uint8).reshape(box.shape) != 0
        return np.concatenate([samples, shown])

    def interpret(self, samples: np.ndarray) -> Pixels:
        """Pixels and their validity, as `Scene.read` gives them."""
        pixels, masks = samples[: len(self.numbers)], list(samples[len(self.numbers) :] != 0)
        held = [_differs(b, value) for b, value in zip(pixels, self._nodata) if value is not None]
        masks += [np.logical_or.reduce(held)] if self._all_must_be_nodata else held
        if self._palette is not None:
            colours = self._palette.take(pixels[0], axis=1, mode="clip")
            pixels = colours[:-1]
            masks.append(colours[-1] != 0)
        if pixels.dtype.kind == "c":
            pixels = np.abs(pixels)
        if self._scaling is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                pixels = pixels * self._scaling[0] + self._scaling[1]
        return pixels, usable(pixels, np.logical_and.reduce(masks) if masks else None)


def _is_alpha(dataset: gdal.Dataset, number: int) -> bool:
    """Whether a band is labelled alpha and looks it; near infrared is often mislabelled so."""
    band = dataset.GetRasterBand(number)
    if band.GetColorInterpretation() != gdal.GCI_AlphaBand:
        return False
    rows = min(band.YSize, _PROBED_TOP_ROWS) if is_sequential(dataset) else band.YSize
    probes = []
    for part in Box.of((rows, band.XSize)).split(-(-rows // _PROBES), -(-band.XSize // _PROBES)):
        top, left = ((a + b - _PROBE_PX) // 2 for a, b in zip(part[:2], part[2:]))
        probe = Box.of((_PROBE_PX, _PROBE_PX), top, left).clipped(part)
        data = band.ReadRaster(*gdal_window(probe), buf_type=gdal.GDT_Float64)
        require(data)
        probes.append(np.frombuffer(data))
    dataset.FlushCache()
    values = np.concatenate(probes)
    values = values[np.isfinite(values) & (values != band.GetNoDataValue())]
    # Opaque is 1, 255 or 65535, whatever the type, so the highest value stands for it.
    clear_or_opaque = (values == 0) | (values == values.max(initial=0))
    return bool(clear_or_opaque.sum() >= _LEAST_CLEAR_OR_OPAQUE * values.size)


def _dtype(band: gdal.Band) -> np.dtype:
    name = gdal.GetDataTypeName(band.DataType)
    if gdal.DataTypeIsComplex(band.DataType):
        return np.dtype(_COMPLEX_TYPES.get(name, "complex64"))
    if name == "Byte":
        signed = band.GetMetadata("IMAGE_STRUCTURE").get("PIXELTYPE") == "SIGNEDBYTE"
        return np.dtype(np.int8 if signed else np.uint8)
    return np.dtype(np.float32 if name == "Float16" else name.lower())


def _bands_with_masks(bands: list[gdal.Band]) -> list[int]:
    """The numbers of the bands whose mask says more than nodata and alpha do."""
    numbers = []
    for band in bands:
        flags = band.GetMaskFlags()
        by_nodata = flags & gdal.GMF_NODATA and band.GetNoDataValue() is not None
        if not (flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA) or by_nodata):
            numbers.append(band.GetBand())
            if flags & gdal.GMF_PER_DATASET:
                break
    return numbers


def _nodata(band: gdal.Band) -> np.generic | None:
    """The nodata value in the band's type; None if no finite sample can equal it."""
    value, dtype = band.GetNoDataValue(), _dtype(band)
    if value is None or not np.isfinite(float(value)):
        return None
    if dtype.kind in "iu":
        fits = value == int(value) and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
        return dtype.type(value) if fits else None
    largest = float(np.finfo(dtype).max)
    return dtype.type(min(max(value, -largest), largest))


def _differs(samples: np.ndarray, nodata: np.generic) -> np.ndarray:
    if isinstance(nodata, np.float32) and abs(nodata) > _ABOUT_FLOAT32_MAX:
        return np.abs(samples) < _ABOUT_FLOAT32_MAX
    return samples != nodata


def _nodata_may_be_a_colour(bands: list[gdal.Band], nodata: list[np.generic | None]) -> bool:
    """Whether one band may hold the nodata value by chance, as 0 in a shadow or 255 in snow.

    A marker such as -9999 in one band of a stack is never a measurement.
    """
    is_colour = any(band.GetColorInterpretation() in _COLOURS for band in bands)
    return len(bands) > 1 and all(
        value is not None
        and (value == 0 or value.dtype == np.uint8 or (is_colour and value.dtype.kind == "u"))
        for value in nodata
    )


def _palette(band: gdal.Band) -> np.ndarray | None:
    """Rows of red, green and blue, or of grey alone, then of alpha; a column for each index."""
    table = band.GetColorTable()
    if table is None or table.GetCount() == 0 or _dtype(band).kind not in "iu":
        return None
    entries = [table.GetColorEntry(index) for index in range(table.GetCount())]
    # QGIS draws nothing for an index beyond the table.
    palette = np.array([*entries, (0, 0, 0, 0)]).clip(0, 255).astype(np.uint8).T
    return palette[2:] if (palette[:3] == palette[0]).all() else palette
