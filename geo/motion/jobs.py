"""The parameters of the two jobs: their defaults and their checks."""

from __future__ import annotations

import dataclasses
import datetime
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Union

from ...core.errors import OptaError
from ...core.motion.models import SAMPLE_SIZES
from ...core.ranges import Range
from ...core.settings import require_count, require_number, require_threshold
from ..staging import PathName

Date = Union[str, datetime.date, None]

MODELS = ("auto", *SAMPLE_SIZES)
DEFAULT_REACH_PX = 60
MAX_REACH_PX = 1000
MIN_CHIP_PX, MAX_CHIP_PX = 8, 512
MAX_TIE_POINTS = 10_000
MAX_VECTORS = 4_000_000


@dataclass(frozen=True)
class TiePointsJob:
    """The fields are the options of `opta tiepoints`. None is the default.

    Give those after `output` by name.
    """

    image: PathName
    reference: PathName
    output: PathName | None = None
    points_file: PathName | None = None
    corrected: PathName | None = None
    distance: float | None = None
    anywhere: bool = False
    angles: Range = None
    scales: Range = None
    model: str = "auto"
    tolerance: float = 1.5
    count: int = 200
    chip_size: int | None = None
    threshold: float = 0.4
    bands: Sequence[int] | None = None
    reference_bands: Sequence[int] | None = None
    threads: int | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        _complete(self)
        if self.model not in MODELS:
            raise OptaError(f"The model must be one of {', '.join(MODELS)}, not '{self.model}'.")
        if self.anywhere and self.distance is not None:
            raise OptaError("Give either a search distance or a search anywhere, not both.")
        require_number("tolerance, in pixels,", self.tolerance, 0.05, 100)
        require_count("number of chips", self.count, MAX_TIE_POINTS)


@dataclass(frozen=True)
class DisplacementJob:
    """The fields are the options of `opta displacement`. None is the default.

    Give those after `output` by name.
    """

    before: PathName
    after: PathName
    output: PathName | None = None
    dx_map: PathName | None = None
    dy_map: PathName | None = None
    score_map: PathName | None = None
    distance: float | None = None
    chip_size: int = 32
    step: int | None = None
    threshold: float = 0.5
    before_date: Date = None
    after_date: Date = None
    bands: Sequence[int] | None = None
    after_bands: Sequence[int] | None = None
    threads: int | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        _complete(self)
        if self.step is not None:
            require_count("step", self.step)
        days_between(self.before_date, self.after_date)


def days_between(before: Date, after: Date) -> float | None:
    """None if neither date is given. A time without a zone is taken as UTC."""
    if not before and not after:
        return None
    if not (before and after):
        raise OptaError("Speed needs both dates: that of the earlier and of the later raster.")
    days = (_moment(after) - _moment(before)) / datetime.timedelta(days=1)
    if days == 0:
        raise OptaError("The two dates are the same; add the time, as in 2020-03-01T08:30.")
    return abs(days)


def _moment(date: Date) -> datetime.datetime:
    try:
        moment = datetime.datetime.fromisoformat(str(date).strip().replace("Z", "+00:00"))
    except ValueError:
        raise OptaError(
            f"Dates are written 2020-03-01 or 2020-03-01T08:30, year first, not '{date}'."
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.timezone.utc)


def _complete(job: Any) -> None:
    """Puts defaults in place of None, and checks what both jobs have."""
    for field in dataclasses.fields(job):
        if getattr(job, field.name) is None:
            if field.default is dataclasses.MISSING:
                raise OptaError(f"The {field.name} raster is missing.")
            object.__setattr__(job, field.name, field.default)
    require_threshold(job.threshold)
    if job.threads is not None:
        require_count("number of threads", job.threads)
    if job.chip_size is not None:
        require_number("chip size, in pixels,", job.chip_size, MIN_CHIP_PX, MAX_CHIP_PX)
        require_count("chip size", job.chip_size)
    distance = job.distance
    if distance is not None and not (
        isinstance(distance, numbers.Real) and 0 < float(distance) < math.inf
    ):
        raise OptaError(f"The search distance must be a number above 0, not {distance}.")
