"""Template search in arrays, with NumPy and SciPy alone."""

from .api import find, find_many, merge
from .errors import Cancelled, OptaError
from .index import Index
from .result import Match, Result

__all__ = ["Cancelled", "Index", "Match", "OptaError", "Result", "find", "find_many", "merge"]
