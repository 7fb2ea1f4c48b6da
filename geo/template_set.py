"""Examples and search settings, saved as one GeoTIFF. docs/formats.md describes the file."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ..core.errors import OptaError
from ..core.example import Example
from .example_bands import follows_band_choice, stored_band_count, with_pixels, with_scene_bands
from .example_grid import on_scene_grid
from .gdal_calls import gdal_errors, open_dataset, try_open
from .georef import Georef
from .raster import Raster
from .staging import Outputs, PathName
from .template_manifest import describe, parse_manifest
from .template_pages import Pages, read_description, write_pages

_VERSION = 1
_VERSION_KEY = "OPTA_TEMPLATE_SET"
_CHECKSUM_KEY = "OPTA_MANIFEST_CRC32"


@dataclass(frozen=True, eq=False)
class TemplateSet:
    """Examples on one grid, and `settings`, which are any JSON values.

    `georef` gives the grid; `example_georef` has the one that shows the first example in its
    place. `bands` are the numbers of the raster's bands that were cut, if known.
    """

    examples: Sequence[Example]
    settings: dict[str, Any] = field(default_factory=dict)
    georef: Georef | None = None
    bands: tuple[int, ...] = ()


def save_template_set(path: PathName, template_set: TemplateSet, overwrite: bool = False) -> None:
    if not template_set.examples:
        raise OptaError("A template set needs at least one example.")
    georef = template_set.georef
    manifest = {
        "examples": [describe(example) for example in template_set.examples],
        "settings": template_set.settings,
        "georef": georef and asdict(georef),
        "bands": [int(number) for number in template_set.bands],
    }
    try:
        text = json.dumps(manifest, allow_nan=False)
        parse_manifest(text)  # What could not be loaded is not saved.
    except (TypeError, ValueError) as error:
        raise OptaError(f"Cannot save the template set {path}: {error}.") from None
    metadata = {_VERSION_KEY: str(_VERSION), _CHECKSUM_KEY: _checksum(text)}
    with Outputs(overwrite=overwrite) as outputs:
        write_pages(outputs.stage(path), template_set.examples, georef or Georef(), metadata, text)


def is_template_set(path: PathName) -> bool:
    """Whether a file says that it is one, of whichever version."""
    dataset = try_open(os.fspath(path))
    with gdal_errors(f"Cannot read {path}", strict=False):
        return dataset is not None and dataset.GetMetadataItem(_VERSION_KEY) is not None


def load_template_set(path: PathName, scene: Raster | None = None) -> TemplateSet:
    """The set as it was saved or, given a scene, on that scene's grid and in its bands."""
    name = os.fspath(path)
    with gdal_errors(f"Cannot read {name}", strict=False):
        metadata = open_dataset(name).GetMetadata() or {}
    version = metadata.get(_VERSION_KEY)
    if version is None:
        raise OptaError(f"{name} is not a template set.")
    if version.isdecimal() and float(version) > _VERSION:
        raise OptaError(
            f"{name} is a template set of format {version}, and this version of OptA reads up to "
            f"format {_VERSION}; update OptA."
        )
    try:
        saved = _read(name, version, metadata.get(_CHECKSUM_KEY))
    except ValueError as error:
        cause = str(error).rstrip(".")
        raise OptaError(f"The template set {name} is damaged ({cause}); save it again.") from None
    return saved if scene is None else _adapted(saved, scene)


def _checksum(text: str) -> str:
    return str(zlib.crc32(text.encode("ascii", "replace")))


def _read(path: str, version: str, checksum: str | None) -> TemplateSet:
    if version != str(_VERSION):
        raise ValueError("its format version is unknown")
    text = read_description(path)
    if _checksum(text) != checksum:
        raise ValueError("its list of examples has changed")
    manifest = parse_manifest(text)
    with Pages(path) as pages:
        examples = [pages.read_next(entry) for entry in manifest.entries]
    return TemplateSet(examples, manifest.settings, manifest.georef, manifest.bands)


def _adapted(saved: TemplateSet, scene: Raster) -> TemplateSet:
    counts = {len(example.surroundings.pixels) for example in saved.examples}
    choices = {count: _chosen_bands(saved.bands, count, scene) for count in counts}
    examples = []
    for example in saved.examples:
        pixels = example.surroundings.pixels
        example = with_scene_bands(with_pixels(example, pixels[choices[len(pixels)]]), scene)
        examples.append(on_scene_grid(example, saved.georef or Georef(), scene))
    pairs = zip(examples, saved.examples)
    is_unmoved = all(new.outline is old.outline for new, old in pairs)
    georef = saved.georef if is_unmoved else scene.georef
    return replace(saved, examples=examples, georef=georef, bands=scene.bands)


def _chosen_bands(numbers: tuple[int, ...], count: int, scene: Raster) -> list[int]:
    """Which of an example's `count` bands the scene's choice leaves."""
    if len(numbers) == count:
        follows = set(scene.bands) <= set(numbers) and max(numbers) <= stored_band_count(scene)
    else:
        numbers = tuple(range(1, count + 1))
        follows = follows_band_choice(numbers, count, scene)
    return [numbers.index(number) for number in scene.bands] if follows else list(range(count))
