"""Layers and runs of Processing algorithms, for tests."""

from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)


class Feedback(QgsProcessingFeedback):
    """Keeps the log. With `cancel_at`, it cancels once that percentage is reached."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.lines, self.errors, self.percents = [], [], []
        self.progressChanged.connect(self.percents.append)
        if cancel_at is not None:
            self.progressChanged.connect(lambda done: done >= cancel_at and self.cancel())

    def pushInfo(self, text):
        self.lines.append(text)

    def reportError(self, text, fatal=False):
        self.errors.append(text)


def new_context():
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


def memory_layer(definition, rows, name="things"):
    """`rows` are a WKT, or a WKT and the attributes."""
    layer = QgsVectorLayer(definition, name, "memory")
    for wkt, *values in ([row] if isinstance(row, str) else row for row in rows):
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes(values)
        assert layer.dataProvider().addFeature(feature)
    return layer


def layer_corners(layer):
    layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
    return sorted((int(f["row"]), int(f["col"])) for f in layer.getFeatures())
