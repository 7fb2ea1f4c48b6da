"""What a user has picked as examples. They are cut anew for each raster and choice of bands."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Union

from qgis.core import QgsProcessingUtils

from ..core.errors import OptaError
from ..core.example import Example
from ..core.progress import Progress
from ..core.template import Template
from ..geo.classes import classes_of, refined
from ..geo.examples import example_cut_from, example_from_file, example_georef, examples_from_shapes
from ..geo.find_job import FindJob, saved_settings, shapes_of, with_saved_settings
from ..geo.raster import Raster
from ..geo.shapes import Shape
from ..geo.staging import Outputs
from ..geo.template_set import TemplateSet, is_template_set, load_template_set, save_template_set
from .pixels import Pixels

# Below this, so many windows look alike that most matches are chance.
_TINY_PX = 7


@dataclass(frozen=True, eq=False)
class Drawn:
    """A shape in the `crs` of the raster that it is cut from. A point needs `size_px`."""

    name: str
    pixels: Pixels
    shape: Shape
    crs: Any
    size_px: int | None = None


@dataclass(frozen=True, eq=False)
class Loaded:
    """A picture, or the example of that `number` in a template set."""

    name: str
    path: str
    number: int | None = None


Pick = Union[Drawn, Loaded]


def load_picks(paths: Sequence[str]) -> tuple[list[Pick], dict[str, Any]]:
    """The examples in some files, and the settings of the first template set among them."""
    picks: list[Pick] = []
    settings: dict[str, Any] = {}
    for path in paths:
        if not is_template_set(path):
            with Raster(path) as picture:
                picks.append(Loaded(picture.name, path))
            continue
        saved = load_template_set(path)
        settings = settings or saved_settings(
            with_saved_settings(FindJob(""), saved.settings, path)
        )
        # A copy, as the user may save over the file.
        copy = shutil.copyfile(path, QgsProcessingUtils.generateTempFilename("templates.tif"))
        picks += [Loaded(one.name, copy, number) for number, one in enumerate(saved.examples)]
    return picks, settings


def cut(picks: Sequence[Pick], scene: Raster, progress: Progress) -> list[Example | OptaError]:
    """Each pick on the scene's grid and in its bands, or why it cannot be."""
    sets: dict[str, TemplateSet] = {}
    examples: list[Example | OptaError] = []
    for number, pick in enumerate(picks):
        stage = progress.part(number / len(picks), (number + 1) / len(picks))
        stage.check()
        try:
            examples.append(replace(_cut(pick, scene, sets, stage), name=pick.name))
        except OptaError as error:
            examples.append(error)
    return examples


def with_examples(
    job: FindJob, picks: Sequence[Pick], scene: Raster, progress: Progress
) -> FindJob:
    examples = []
    for example in cut(picks, scene, progress):
        if isinstance(example, OptaError):
            raise example
        examples.append(example)
    return replace(job, templates=examples)


def warning_for(example: Example) -> str:
    """Why an example will not work, or not well; empty if it looks fine."""
    try:
        template = Template(example.chip(), example.name)
    except OptaError as error:
        return "" if example.wrong else str(error)
    if min(template.shape) < _TINY_PX:
        return (
            f"{template.label} is tiny ({template.size_text}), so most matches will be chance. "
            "Take in the whole object and a little ground."
        )
    return ""


def save_picks(
    path: str | Path, job: FindJob, picks: Sequence[Pick], scene: Raster, progress: Progress
) -> None:
    """Saves the examples that `with_examples` gave the job, and its marks and settings."""
    classes = refined(classes_of(job, scene, progress), shapes_of(job.marks), scene, progress)
    examples = [example for one in classes for example in one.examples]
    first, georef = picks[0], scene.georef
    if isinstance(first, Drawn) and first.pixels.path(progress) == job.scene:
        georef = example_georef(scene, first.shape, first.size_px)
    inputs = [p.path if isinstance(p, Loaded) else p.pixels.path(progress) for p in picks]
    with Outputs({job.scene, *inputs}, overwrite=True) as outputs:
        saved = TemplateSet(examples, saved_settings(job), georef, scene.bands)
        save_template_set(outputs.stage(path), saved)


def _cut(pick: Pick, scene: Raster, sets: dict[str, TemplateSet], progress: Progress) -> Example:
    if isinstance(pick, Drawn):
        path, shape = pick.pixels.path(progress), replace(pick.shape, name=pick.name)
        if path == scene.path:
            return examples_from_shapes(scene, [shape], pick.size_px)[0]
        with Raster(path, check=progress.check) as other:
            return example_cut_from(other, shape, scene, pick.size_px)
    if pick.number is None:
        return example_from_file(pick.path, scene, pick.name)
    if pick.path not in sets:
        sets[pick.path] = load_template_set(pick.path, scene)
    return sets[pick.path].examples[pick.number]
