"""From a job's templates, examples and marks to one query for each class."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.chip import Chip
from ..core.errors import OptaError
from ..core.example import Example
from ..core.learning import Learned, learn
from ..core.progress import Progress
from ..core.query import Query, require_affordable
from ..core.ranges import angles_for, scales_for
from ..core.settings import DEFAULT_THRESHOLD
from .examples import example_from_file, example_georef, examples_from_shapes
from .find_job import FindJob, saved_settings, shapes_of, with_saved_settings
from .outlines import outline_of, placed_shape
from .raster import Raster
from .shapes import Shape
from .template_set import TemplateSet, is_template_set, load_template_set


@dataclass(frozen=True)
class TemplateClass:
    """The examples of one name. `job` has the settings of the template set they came from."""

    name: str
    examples: tuple[Example, ...]
    job: FindJob

    def learned(self, raster: Raster, progress: Progress) -> Learned:
        shape = self.examples[0].chip().shape
        return learn(
            self.examples,
            raster,
            angles=angles_for(self._stored_angles(raster, shape), shape),
            scales=scales_for(self.job.scales, shape),
            whiten=self.job.whiten is not False,
            checks=self.job.checks is not False,
            progress=progress,
        )

    def query(self, raster: Raster, learned: Learned, progress: Progress) -> Query:
        chip = learned.chip
        thresholds = self.job.threshold, learned.threshold, DEFAULT_THRESHOLD
        threshold = next(value for value in thresholds if value is not None)
        poses = self._stored_angles(raster, chip.shape), scales_for(self.job.scales, chip.shape)
        return Query.of(self.name, chip, threshold, *poses, learned.check, progress)

    def _stored_angles(self, raster: Raster, shape: tuple[int, int]) -> list[float]:
        """Users see angles on the map, which shows a south-up raster mirrored."""
        sense = -1 if raster.georef.is_mirrored else 1
        return [sense * angle + 0.0 for angle in angles_for(self.job.angles, shape)]


def with_template_sets(job: FindJob) -> FindJob:
    """The job with the settings of its template sets; the first that has one decides."""
    for path in job.templates:
        if not isinstance(path, Example) and is_template_set(path):
            job = with_saved_settings(job, load_template_set(path).settings, path)
    return job


def classes_of(job: FindJob, raster: Raster, progress: Progress) -> list[TemplateClass]:
    """Examples of one name form a class; a file's name is its stem."""
    examples: dict[str, list[Example]] = {}
    jobs: dict[str, FindJob] = {}

    def add(found: Sequence[Example], own_job: FindJob) -> None:
        for example in found:
            examples.setdefault(example.name, []).append(example)
            jobs.setdefault(example.name, own_job)

    for source in job.templates:
        progress.check()
        if isinstance(source, Example):
            add([source], job)
        elif is_template_set(source):
            saved = load_template_set(source, raster)
            add(saved.examples, with_saved_settings(job, saved.settings, os.fspath(source)))
        else:
            add([example_from_file(source, raster)], job)
    shapes = shapes_of(job.examples, job.class_field, job.examples_crs)
    if shapes:
        add(examples_from_shapes(raster, shapes, job.template_size), job)
    if not examples:
        raise OptaError("There is no template: give a picture, a raster or examples on the scene.")
    classes = [TemplateClass(name, tuple(found), jobs[name]) for name, found in examples.items()]
    chips = [template_class.examples[0].chip() for template_class in classes]
    shape = chips[0].shape
    require_affordable(chips, angles_for(job.angles, shape), scales_for(job.scales, shape))
    return classes


def refined(
    classes: Sequence[TemplateClass], marks: Sequence[Shape], raster: Raster, progress: Progress
) -> list[TemplateClass]:
    """The classes, with each marked point as one more example or counter-example."""
    names = [template_class.name for template_class in classes]
    for mark in marks:
        if mark.name not in names:
            raise OptaError(
                f"A mark is of the class '{mark.name}', but the classes are {', '.join(names)}."
            )
    result = []
    for template_class in classes:
        own = [mark for mark in marks if mark.name == template_class.name]
        if own:
            outline = outline_of(_plain_chip(template_class, raster, progress))
            more = examples_from_shapes(raster, [placed_shape(m, outline, raster) for m in own])
            examples = (*template_class.examples, *more)
            template_class = dataclasses.replace(template_class, examples=examples)
        result.append(template_class)
    return result


def template_set_of(job: FindJob, classes: Sequence[TemplateClass], raster: Raster) -> TemplateSet:
    """What is saved of a job. The first example is shown where it was cut, if that is known."""
    examples = [example for template_class in classes for example in template_class.examples]
    shapes = [] if job.templates else shapes_of(job.examples, job.class_field, job.examples_crs)
    georef = example_georef(raster, shapes[0], job.template_size) if shapes else raster.georef
    return TemplateSet(examples, saved_settings(job), georef, raster.bands)


def _plain_chip(template_class: TemplateClass, raster: Raster, progress: Progress) -> Chip:
    job = dataclasses.replace(template_class.job, whiten=False, checks=False)
    return dataclasses.replace(template_class, job=job).learned(raster, progress.part(0, 0)).chip
