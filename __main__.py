"""The `opta` command."""

import sys


def main() -> int:
    try:
        from .geo.cli import run
    except ImportError as error:  # Without GDAL, its text says how to get it.
        print(f"opta: {error}", file=sys.stderr)
        return 1
    return run(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
