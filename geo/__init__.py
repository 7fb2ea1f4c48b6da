"""Jobs on raster files, through GDAL. Each takes a frozen job and returns a result."""

try:
    import osgeo.gdal  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Raster files need GDAL's Python bindings. Use the Python that comes with QGIS, or install "
        "them: 'apt-get install python3-gdal', or 'conda install -c conda-forge gdal'."
    ) from error

from .find_job import FindJob
from .find_result import FindResult
from .finding import find
from .motion.displacement import displacement
from .motion.field import DisplacementResult
from .motion.jobs import DisplacementJob, TiePointsJob
from .motion.tie_report import TiePointsResult
from .motion.tiepoints import tiepoints
from .optimizing import OptimizeJob, OptimizeResult, optimize
from .scene_cache import SceneCache

__all__ = [
    "DisplacementJob",
    "DisplacementResult",
    "FindJob",
    "FindResult",
    "OptimizeJob",
    "OptimizeResult",
    "SceneCache",
    "TiePointsJob",
    "TiePointsResult",
    "displacement",
    "find",
    "optimize",
    "tiepoints",
]
