"""OptA Template Matching: exact, fast template search in rasters.

`opta.core` works on arrays and `opta.geo` on raster files. Importing this package loads neither.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .plugin.entry import OptaPlugin

    return OptaPlugin(iface)
