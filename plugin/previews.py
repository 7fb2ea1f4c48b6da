"""What the panel shows of the examples before a search. Both run off the main thread."""

from __future__ import annotations

from typing import NamedTuple

from qgis.PyQt.QtGui import QImage

from ..core.chip import Chip
from ..core.errors import OptaError
from ..core.progress import Progress
from ..geo.classes import classes_of
from ..geo.raster import Raster
from .chips import chip_image
from .picks import cut, warning_for
from .request import Request


class Preview(NamedTuple):
    """`image` has the example's own size, and is None if it could not be cut."""

    name: str
    image: QImage | None
    warning: str = ""
    is_wrong: bool = False
    threshold: float | None = None


def example_previews(request: Request, progress: Progress) -> list[Preview]:
    """One for each pick."""
    with Raster(request.pixels.path(progress), request.options["bands"], progress.check) as raster:
        return [
            Preview(pick.name, None, str(one))
            if isinstance(one, OptaError)
            else Preview(pick.name, _image(one.chip(), raster), warning_for(one), one.wrong)
            for pick, one in zip(request.picks, cut(request.picks, raster, progress))
        ]


def merged_previews(request: Request, progress: Progress) -> list[Preview]:
    """One for each class of several examples, with the threshold that they propose."""
    try:
        with request.opened(progress) as (job, raster):
            classes = [one for one in classes_of(job, raster, progress) if len(one.examples) > 1]
            learned = {one.name: one.learned(raster, progress) for one in classes}
            return [
                Preview(name, _image(one.preview, raster), threshold=one.threshold)
                for name, one in learned.items()
            ]
    except OptaError:  # Such as angles that are half typed. Find will say what is wrong.
        return []


def _image(chip: Chip, raster: Raster) -> QImage:
    return chip_image(chip, raster.dtype == "uint8", raster.georef.is_mirrored)
