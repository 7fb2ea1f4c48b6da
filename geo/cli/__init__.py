"""The command line. Each command is a module with `add_to(commands)`."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from ...core.errors import Cancelled, OptaError
from ...version import VERSION
from . import displacement, find, optimize, tiepoints
from .options import Parser
from .terminal import Terminal

_COMMANDS = (find, optimize, tiepoints, displacement)


def run(arguments: Sequence[str]) -> int:
    """Returns 0 on success, 1 on an error, 2 on bad usage and 130 when interrupted."""
    parser = Parser(prog="opta", description="Exact, fast template search in rasters.")
    parser.add_argument("--version", action="version", version=f"opta {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_to(commands)
    try:
        options = parser.parse_command(arguments)
        job_type, run_job = options.pop("job_type"), options.pop("run_job")
        with Terminal() as terminal:
            result = run_job(job_type(**options), terminal.report)
    except SystemExit as stop:
        return int(stop.code or 0)
    except (Cancelled, KeyboardInterrupt):
        return _fail("Cancelled; nothing was written.", 130)
    except MemoryError:
        return _fail("Out of memory; use fewer threads, bands or variants, or a smaller template.")
    except (OptaError, OSError) as error:
        return _fail(str(error))
    encoding = sys.stdout.encoding or "utf-8"
    print(result.summary.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _fail(message: str, status: int = 1) -> int:
    print("opta:", " ".join(message.splitlines()), file=sys.stderr)
    return status
