"""What the commands share. An option is named after its job's field, and left out unless given."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, Callable, NoReturn

from ...core.settings import DEFAULT_THRESHOLD, Settings

_NEGATIVE_RANGE = re.compile(r"-[\d.]+:.*")


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")

    def parse_command(self, arguments: Sequence[str]) -> dict[str, Any]:
        """Also takes `--angles -20:20`, and more templates after the options."""
        joined: list[str] = []
        for argument in arguments:
            if joined and joined[-1].startswith("--") and _NEGATIVE_RANGE.fullmatch(argument):
                joined[-1] += f"={argument}"
            else:
                joined.append(argument)
        namespace, rest = self.parse_known_args(joined)
        options = vars(namespace)
        if "templates" in options and not any(word.startswith("-") for word in rest):
            options["templates"] = [*options["templates"], *rest]
        elif rest:
            self.error(f"unrecognized arguments: {' '.join(rest)}")
        return options


def add_command(
    commands: Any, name: str, purpose: str, job_type: type, run_job: Callable[..., Any]
) -> argparse.ArgumentParser:
    # No abbreviations: a later option must not make a working command line ambiguous.
    parser = commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.set_defaults(job_type=job_type, run_job=run_job)
    parser.add_argument("--overwrite", action="store_true", help="replace existing outputs")
    return parser


def band_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"bands are numbers such as 1,2,3, not {text!r}") from None


def add_scene_options(group: Any) -> None:
    add = group.add_argument
    add("--bands", type=band_numbers, metavar="1,2,3", help="default: all but alpha")
    add("--area", metavar="FILE", help="search only within these polygons")
    add("--threshold", type=float, help=f"least score, -1 to 1 (default {DEFAULT_THRESHOLD})")
    add("--threads", type=int, metavar="N", help="default: all cores")


def add_opta_options(group: Any) -> None:
    add = group.add_argument
    add(
        "--rho-max",
        type=float,
        metavar="SCORE",
        help=f"OptA keeps every match that scores this much (default {Settings.rho_max})",
    )
    add("--group-size", type=int, metavar="N", help="side of the groups of tea, egs and opta")
