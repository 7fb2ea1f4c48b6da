"""The parameters of a search of a raster file."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Union

from ..core.errors import OptaError
from ..core.example import Example
from ..core.ranges import Range
from ..core.settings import Settings
from .shapes import Shape, read_shapes
from .staging import PathName

Shapes = Union[PathName, Sequence[Shape], None]

# What a template set keeps, and the types that it may have there.
_SAVED_TYPES: dict[str, tuple[type, ...]] = {
    "bands": (list,),
    "threshold": (int, float),
    "limit": (int,),
    "angles": (str, int, float, list),
    "scales": (str, int, float, list),
    "overlap": (int, float),
    "min_valid": (int, float),
    "independent": (bool,),
    "whiten": (bool,),
    "checks": (bool,),
}


@dataclass(frozen=True)
class FindJob:
    """The fields are the options of `opta find`. Give those after `output` by name.

    One left as None takes its value from a template set among `templates`, or else its default.
    """

    scene: PathName
    templates: Sequence[PathName | Example] = ()
    output: PathName | None = None
    examples: Shapes = None
    examples_crs: str | None = None
    class_field: str | None = None
    template_size: int | None = None
    marks: Shapes = None
    area: Shapes = None
    bands: Sequence[int] | None = None
    threshold: float | None = None
    limit: int | None = None
    method: str | None = None
    angles: Range = None
    scales: Range = None
    overlap: float | None = None
    min_valid: float | None = None
    independent: bool | None = None
    whiten: bool | None = None
    checks: bool | None = None
    rho_max: float | None = None
    group_size: int | None = None
    footprints: PathName | None = None
    score_map: PathName | None = None
    elimination_map: PathName | None = None
    blur_map: PathName | None = None
    blurred_map: PathName | None = None
    autocorrelation_map: PathName | None = None
    save_templates: PathName | None = None
    threads: int | None = None
    scheduler: str | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.templates, (str, os.PathLike)):
            object.__setattr__(self, "templates", (self.templates,))


def settings_of(job: Any) -> Settings:
    """The engine's settings among a job's fields, checked."""
    given = {field.name: getattr(job, field.name, None) for field in dataclasses.fields(Settings)}
    return Settings(**{name: value for name, value in given.items() if value is not None})


def saved_settings(job: FindJob) -> dict[str, Any]:
    """What a template set keeps of a job, as plain JSON values."""
    values = {name: getattr(job, name) for name in _SAVED_TYPES}
    return {name: _plain(value) for name, value in values.items() if value is not None}


def with_saved_settings(job: FindJob, saved: Mapping[str, Any], source: object) -> FindJob:
    """The job, with what it leaves open taken from a template set."""
    taken = {name: saved[name] for name in _SAVED_TYPES if saved.get(name) is not None}
    for name, value in taken.items():
        if not isinstance(value, _SAVED_TYPES[name]):
            raise OptaError(f"The template set {source} is damaged: its {name} is {value!r}.")
    open_ones = {name: value for name, value in taken.items() if getattr(job, name) is None}
    return dataclasses.replace(job, **open_ones)


def shapes_of(given: Shapes, class_field: str | None = None, crs: str | None = None) -> list[Shape]:
    if isinstance(given, (str, os.PathLike)):
        return read_shapes(given, class_field, crs)
    return list(given or ())


def files_among(*values: object) -> list[PathName]:
    return [value for value in values if isinstance(value, (str, os.PathLike))]


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item) for item in value] if isinstance(value, (tuple, list, range)) else value
