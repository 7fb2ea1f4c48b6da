"""What the algorithms share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterNumber,
)
from qgis.PyQt.QtGui import QIcon

from ..resources import icon, missing_library_advice

if TYPE_CHECKING:
    from .call import Call


class JobAlgorithm(QgsProcessingAlgorithm):
    """A thin front on a job. A parameter that is left empty leaves the job its default."""

    key: ClassVar[str]
    title: ClassVar[str]
    help_html: ClassVar[str]

    def read(self, call: Call) -> None:
        """Copies what the job needs from layers; QGIS calls this on the main thread."""

    def execute(self, call: Call) -> dict[str, Any]:
        """Runs the job, perhaps on another thread, and returns the outputs."""
        raise NotImplementedError

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.help_html

    def icon(self) -> QIcon:
        return icon()

    def createInstance(self) -> JobAlgorithm:
        return type(self)()

    def canExecute(self) -> tuple[bool, str]:
        advice = missing_library_advice()
        return advice is None, advice or ""

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        if advice := missing_library_advice():
            raise QgsProcessingException(advice)
        from ...core.errors import OptaError
        from .call import Call

        self._call = Call(self, parameters, context, feedback)
        self._failure: str | None = None
        try:
            self.read(self._call)
        except OptaError as error:  # Raised here, QGIS would put a message of its own in front.
            self._failure = str(error)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        from ...core.errors import Cancelled, OptaError

        self._call.context, self._call.feedback = context, feedback
        failure = self._failure
        try:
            if failure is None:
                return self.execute(self._call)
        except Cancelled:
            failure = "Cancelled; nothing was written."
        except MemoryError:
            failure = "Out of memory; use fewer bands or variants, or a smaller template."
        except (OptaError, OSError) as error:
            failure = str(error)
        raise QgsProcessingException(failure)

    def add(self, parameter: Any, tip: str, advanced: bool = False) -> None:
        parameter.setHelp(tip)
        if advanced:
            flag = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | flag)
        self.addParameter(parameter)

    def add_number(
        self, name: str, label: str, tip: str, whole: bool = False, advanced: bool = False
    ) -> None:
        """An optional number; the job knows its default and its range."""
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if whole else kinds.Double
        self.add(QgsProcessingParameterNumber(name, label, kind, optional=True), tip, advanced)

    def add_figure(self, name: str, label: str) -> None:
        self.addOutput(QgsProcessingOutputNumber(name, label))
