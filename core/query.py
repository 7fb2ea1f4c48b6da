"""One thing to find: a template in all its poses, with its threshold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .chip import Chip
from .errors import OptaError
from .hunt import Check
from .limits import MAX_TEMPLATE_SIDE_PX, MAX_TEMPLATE_VALUES, MAX_VARIANTS
from .progress import Progress
from .scene import usable
from .settings import require_threshold
from .template import Template
from .variants import posed


@dataclass(frozen=True)
class Query:
    """The first of `templates` is the one closest to the chip as it was given."""

    name: str
    templates: tuple[Template, ...]
    threshold: float
    check: Check | None = None

    @classmethod
    def of(
        cls,
        name: str,
        chip: Chip,
        threshold: float,
        angles: Sequence[float] = (0.0,),
        scales: Sequence[float] = (1.0,),
        check: Check | None = None,
        progress: Progress | None = None,
    ) -> Query:
        require_threshold(threshold)
        plain = Template(chip, name)
        if tuple(angles) == (0,) and tuple(scales) == (1,):
            return cls(name, (plain,), float(threshold), check)
        require_affordable([chip], angles, scales)
        chip = Chip(chip.pixels, usable(chip.pixels, chip.mask))
        poses = [(angle, scale) for scale in scales for angle in angles]
        poses.sort(key=lambda pose: (abs(math.log(pose[1])), abs((pose[0] + 180) % 360 - 180)))
        templates: list[Template] = []
        for angle, scale in poses:
            (progress or Progress()).report(len(templates) / len(poses))
            templates.append(Template(posed(chip, angle, scale), name, angle, scale))
        return cls(name, tuple(templates), float(threshold), check)


def require_affordable(
    chips: Sequence[Chip], angles: Sequence[float], scales: Sequence[float]
) -> None:
    """Refuses, before any is made, more or larger variants than fit in memory."""
    count = len(angles) * len(scales)
    if count > MAX_VARIANTS:
        raise OptaError(
            f"{len(angles)} angles times {len(scales)} scales make {count} variants; the limit is "
            f"{MAX_VARIANTS}. Use a larger angle step or fewer scales."
        )
    longest = max(max(chip.shape) for chip in chips) * max(scales)
    if longest > MAX_TEMPLATE_SIDE_PX:
        raise OptaError(
            f"At scale {max(scales):g} a template is {longest:.0f} px long; the limit is "
            f"{MAX_TEMPLATE_SIDE_PX} px. Use a smaller template or smaller scales."
        )
    turning = 1.6 if any(angle % 90 for angle in angles) else 1
    area = len(angles) * turning * sum(scale**2 for scale in scales)
    if area * sum(chip.pixels.size for chip in chips) > MAX_TEMPLATE_VALUES:
        raise OptaError(
            f"The templates at all angles and scales exceed {MAX_TEMPLATE_VALUES:,} values. "
            "Use fewer angles, scales or bands, or smaller templates."
        )
