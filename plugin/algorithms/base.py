"""What the algorithms share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterNumber,
    QgsProcessingUtils,
    QgsProperty,
)
from qgis.PyQt.QtGui import QIcon

from ..resources import icon, missing_library_advice

if TYPE_CHECKING:
    from .call import Call

# `Call` reads more forms of these than QGIS accepts, and says better what is wrong with them.
_CHECKED_BY_CALL = ("raster", "multilayer", "source", "enum")
_COMPUTED = QgsProperty.Type.ExpressionBasedProperty, QgsProperty.Type.FieldBasedProperty
_FLAGS = QgsProcessingParameterDefinition.Flag


def is_empty(value: Any) -> bool:
    if isinstance(value, QgsProcessingOutputLayerDefinition):  # A batch's empty cell is one too.
        return is_empty(value.sink.staticValue()) and value.sink.propertyType() not in _COMPUTED
    is_nothing = value is None or (type(value) is type(NULL) and value.isNull())
    return is_nothing or (isinstance(value, (str, list, tuple)) and not value)


def drop_undefined_crs(layer: Any) -> None:
    """Older QGIS takes a GeoPackage's stand-in for no CRS as real, and fails to transform it."""
    if layer is not None and "Undefined Cartesian SRS" in layer.crs().toWkt():
        layer.setCrs(QgsCoordinateReferenceSystem())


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

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        for parameter in self.parameterDefinitions():
            name, kind = parameter.name(), parameter.type()
            value = parameters.get(name)
            if is_empty(value):
                if not parameter.flags() & _FLAGS.FlagOptional and parameter.defaultValue() is None:
                    return False, f"{name} ({parameter.description()}) is missing."
            elif kind == "number":  # Its range is the job's to check.
                if not QgsProcessingParameterNumber(name).checkValueIsAcceptable(value, context):
                    return False, f"{name} must be a number, not '{value}'."
            elif not (kind in _CHECKED_BY_CALL or parameter.checkValueIsAcceptable(value, context)):
                return False, f"{name} ({parameter.description()}) cannot be '{value}'."
        return True, ""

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

        call, failure = self._call, self._failure
        del self._call  # It points back here, and the cycle would keep input files open.
        call.context, call.feedback = context, feedback
        try:
            if failure is None:
                return self.execute(call)
        except Cancelled:
            failure = "Cancelled; nothing was written."
        except MemoryError:
            failure = "Out of memory; use fewer bands or variants, or a smaller template."
        except (OptaError, OSError) as error:
            failure = str(error)
        raise QgsProcessingException(failure)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        # The context keeps the layers opened here, and QGIS adds those very ones to the project.
        for source in context.layersToLoadOnCompletion():
            if source.partition("|")[0].lower().endswith(".gpkg"):
                drop_undefined_crs(QgsProcessingUtils.mapLayerFromString(source, context))
        return {}

    def add(self, parameter: Any, tip: str, advanced: bool = False) -> None:
        parameter.setHelp(tip)
        if advanced:
            parameter.setFlags(parameter.flags() | _FLAGS.FlagAdvanced)
        self.addParameter(parameter)

    def add_number(
        self,
        name: str,
        label: str,
        tip: str,
        whole: bool = False,
        advanced: bool = False,
        span: tuple[float, float] | None = None,
    ) -> None:
        """An optional number. `span` guides the spin box; the job knows its default and range."""
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if whole else kinds.Double
        parameter = QgsProcessingParameterNumber(name, label, kind, optional=True)
        if span:
            parameter.setMinimum(span[0])
            parameter.setMaximum(span[1])
        elif whole:
            parameter.setMinimum(0)
        self.add(parameter, tip, advanced)

    def add_figure(self, name: str, label: str) -> None:
        self.addOutput(QgsProcessingOutputNumber(name, label))
