"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.displacement import DisplacementAlgorithm
from .algorithms.find import FindAlgorithm
from .algorithms.optimize import OptimizeAlgorithm
from .algorithms.tiepoints import TiePointsAlgorithm
from .resources import NAME, icon

ALGORITHMS = (FindAlgorithm, OptimizeAlgorithm, TiePointsAlgorithm, DisplacementAlgorithm)


class OptaProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "opta"

    def name(self) -> str:
        return NAME

    def icon(self) -> QIcon:
        return icon()

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif"]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
