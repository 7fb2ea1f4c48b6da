"""The JSON that lists a template set's contents."""

from __future__ import annotations

import json
import math
import zlib
from typing import Any, NamedTuple

import numpy as np

from ..core.example import Example
from ..core.limits import MAX_TEMPLATE_SIDE_PX
from .crs import spatial_reference
from .georef import Georef

OUTLINE_FLAG, VALID_FLAG = 1, 2

_TYPES = [f"{kind}{bits}" for kind in ("uint", "int") for bits in (8, 16, 32, 64)]
_TYPES += ["float16", "float32", "float64"]
# The largest object with its surroundings, turned.
_LONGEST_SIDE_PX = 4 * MAX_TEMPLATE_SIDE_PX
_MOST_SAMPLES = 1 << 30


class Entry(NamedTuple):
    """One example. `shape` is that of its surroundings: bands, rows and columns."""

    name: str
    wrong: bool
    angle: float
    scale: float
    dtype: str
    shape: tuple[int, ...]
    crc32: int


class Manifest(NamedTuple):
    entries: list[Entry]
    settings: dict[str, Any]
    georef: Georef | None
    bands: tuple[int, ...]


def flags_of(example: Example) -> np.ndarray:
    valid = True if example.surroundings.mask is None else example.surroundings.mask
    return (example.outline * OUTLINE_FLAG + valid * VALID_FLAG).astype(np.uint8)


def checksum(pixels: np.ndarray, flags: np.ndarray) -> int:
    little_endian = pixels.astype(pixels.dtype.newbyteorder("<"))
    return zlib.crc32(flags.tobytes(), zlib.crc32(little_endian.tobytes()))


def describe(example: Example) -> dict[str, Any]:
    pixels = example.surroundings.pixels
    pose = float(example.angle), float(example.scale)
    crc32 = checksum(pixels, flags_of(example))
    entry = Entry(example.name, bool(example.wrong), *pose, pixels.dtype.name, pixels.shape, crc32)
    return entry._asdict()


def parse_manifest(text: str) -> Manifest:
    """Raises a `ValueError` that names what is wrong. Unknown keys are ignored."""
    try:
        content = json.loads(text)
        entries = [_entry(entry) for entry in _field(content, "examples", list)]
        georef = None if content.get("georef") is None else _georef(content["georef"])
    except (RecursionError, OverflowError) as error:
        raise ValueError(str(error)) from None
    _require(bool(entries), "examples")
    if sum(math.prod(entry.shape) for entry in entries) > _MOST_SAMPLES:
        raise ValueError(f"its examples hold more than {_MOST_SAMPLES:,} values")
    return Manifest(entries, _field(content, "settings", dict), georef, _counts(content, "bands"))


def _entry(content: Any) -> Entry:
    angle, scale = (_field(content, key, int, float) for key in ("angle", "scale"))
    _require(math.isfinite(angle), "angle")
    _require(0 < scale < math.inf, "scale")
    dtype, shape = _field(content, "dtype", str), _counts(content, "shape")
    _require(dtype in _TYPES, "dtype")
    _require(len(shape) == 3 and max(shape) <= _LONGEST_SIDE_PX, "shape")
    name, wrong = _field(content, "name", str), _field(content, "wrong", bool)
    return Entry(
        name, wrong, float(angle), float(scale), dtype, shape, _field(content, "crc32", int)
    )


def _georef(content: Any) -> Georef:
    crs_wkt, rpc = _field(content, "crs_wkt", str), _field(content, "rpc", list)
    if crs_wkt:
        # GDAL would take other text for a file or an address to fetch.
        _require(crs_wkt.partition("[")[0].replace("_", "").isalpha() and "[" in crs_wkt, "crs_wkt")
        spatial_reference(crs_wkt)
    _require(all(type(pair) is list and list(map(type, pair)) == [str, str] for pair in rpc), "rpc")
    geotransform = content.get("geotransform")
    return Georef(
        crs_wkt,
        None if geotransform is None else _numbers(geotransform, 6, "geotransform"),
        tuple(_numbers(point, 5, "gcps") for point in _field(content, "gcps", list)),
        tuple((key, value) for key, value in rpc),
        _numbers(content.get("origin_px"), 2, "origin_px"),
    )


def _field(content: Any, key: str, *types: type) -> Any:
    _require(type(content) is dict and type(content.get(key)) in types, key)
    return content[key]


def _counts(content: Any, key: str) -> tuple[int, ...]:
    values = _field(content, key, list)
    _require(all(type(value) is int and value > 0 for value in values), key)
    return tuple(values)


def _numbers(values: Any, count: int, key: str) -> Any:
    _require(type(values) is list and len(values) == count, key)
    _require(all(type(value) in (int, float) and math.isfinite(value) for value in values), key)
    return tuple(values)


def _require(holds: bool, key: str) -> None:
    if not holds:
        raise ValueError(f"'{key}' is missing or not valid")
