"""Making sure that a file which GDAL has closed was written to its end."""

from __future__ import annotations

import os

_PROBE_BYTES = 1 << 16


def require_room_after(path: str | os.PathLike[str]) -> None:
    """Raises `OSError` if the file cannot grow, as it may then have been cut short.

    With libtiff 4.5 and later, some GDALs only print that a TIFF's buffered bytes were lost.
    """
    with open(path, "rb+", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            while file.tell() < size + _PROBE_BYTES:  # A write may succeed in part.
                file.write(os.urandom(_PROBE_BYTES))  # Zeros take no room on some disks.
        finally:
            file.truncate(size)
